"""`fit`: the one fitter."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxnav.compiling import under_jit
from jaxnav.fitting import diagnosis
from jaxnav.fitting.defaults import Choice, default_choice, supported
from jaxnav.fitting.landmarks import Landmarks
from jaxnav.fitting.parameters import prior_sigmas, scopes
from jaxnav.fitting.result import FitResult
from jaxnav.fitting.setup import Setup, pictures, set_up
from jaxnav.fitting.solvers import SOLVERS, solve
from jaxnav.model import is_traced, require, require_x64
from jaxnav.navigation import Navigation

Free = str | Iterable[str] | Choice | None


def fit(
    nav: Navigation | Sequence[Navigation],
    landmarks: Any,
    free: Free = None,
    *,
    priors: Mapping[str, float] | None = None,
    solver: str = "lm",
    loss: str = "squared",
    cost: str = "pixels",
) -> FitResult:
    """Move the free parameters until the landmarks fall where they were measured.

    The call can be traced. Map it over data sets with `jax.vmap`, or differentiate its result
    by the landmarks; the checks that need concrete numbers are then skipped.

    Args:
        nav: where to start. One navigation serves all the pictures that the landmarks'
            `image_start` tells apart; or give one for each picture.
        landmarks: `Landmarks`, or a mapping or data frame with the same columns.
        free: names such as ``"yaw"``, ``"camera.skew"`` or the group ``"orbit"``. Attitude
            angles and the start time are one for each picture, and the rest are shared, unless
            the name ends in ``:shared`` or ``:each``. By default: the usual parameters of this
            kind of navigation, and further ones as far as the data support them.
        priors: standard deviations about the starting values, by name, in degrees, kilometres,
            pixels or seconds.
        solver: "lm" (Levenberg-Marquardt), "newton" (Kuhlow and Chatters's) or "lbfgs".
        loss: "squared", or the robust "huber", "cauchy" or "tukey".
        cost: "pixels", or "pointing" for Kuhlow and Chatters's pointing vectors.
    """
    require(solver in SOLVERS, f"unknown solver {solver!r}; choose from {', '.join(SOLVERS)}")
    setup, groups = arranged(nav, landmarks, free, priors, cost, loss)
    problem = setup.problem
    if is_traced(problem) or under_jit():
        return FitResult(setup, solve(problem, np.zeros(problem.layout.count), solver), solver)
    diagnosis.check_before(setup, problem.active * ~np.any(groups, axis=0))
    strictness = free.strictness if isinstance(free, Choice) else 1.0
    problem, solution = supported(problem, groups, solver, strictness)
    result = FitResult(setup._replace(problem=problem), solution, solver)
    result._objection = diagnosis.objection(result)
    result.warnings += filter(None, [diagnosis.arrangement(setup)])
    return result


def arranged(
    nav: Navigation | Sequence[Navigation],
    landmarks: Any,
    free: Free,
    priors: Mapping[str, float] | None,
    cost: str = "pixels",
    loss: str = "squared",
) -> tuple[Setup, list[np.ndarray]]:
    """The problem with everything free, and a mask over its vector for each optional group."""
    require_x64()
    landmarks = Landmarks.of(landmarks)
    landmarks.validate()
    navs, index = pictures(nav, landmarks)
    first = navs[0]
    if free is None:
        free = default_choice(navs)
    choice = (
        free
        if isinstance(free, Choice)
        else Choice([free] if isinstance(free, str) else list(free), (), {})
    )
    chosen = scopes(first, choice.always)
    optional = [scopes(first, group) for group in choice.optional]
    optional = [
        {leaf: each for leaf, each in group.items() if leaf not in chosen} for group in optional
    ]
    for group in optional:
        chosen |= group
    for name in priors or {}:
        require(
            chosen.keys() & prior_sigmas(first, {name: 1.0}).keys(),
            f"{name} has a prior but is not free",
        )
    priors = {**choice.priors, **(priors or {})}
    setup = set_up(navs, index, landmarks, chosen, priors, cost, loss, choice.room)
    masks = [setup.problem.layout.spread(dict.fromkeys(group, 1.0), 0.0) > 0 for group in optional]
    return setup, [mask for mask in masks if mask.any()]
