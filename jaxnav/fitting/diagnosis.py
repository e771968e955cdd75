"""Naming the cause when landmarks cannot give an answer."""

import jax
import numpy as np

from jaxnav.compiling import tuned
from jaxnav.errors import InputError
from jaxnav.fitting.problem import Problem
from jaxnav.fitting.result import FitResult
from jaxnav.fitting.setup import Setup
from jaxnav.fitting.solvers import NOT_FINITE
from jaxnav.geometry.vectors import Vector

_FAR_SIDE = -0.05
_SUSPECT_PIXELS = 5.0
_HOPELESS_SHARE = 0.05
_FILL_VALUES = (-999, -9999, -32768, 32767, 65534, 65535, 99999, -99999)

_residuals = tuned()(Problem.residuals)


def check_before(setup: Setup, active: np.ndarray) -> None:
    """Raise for fill values, and for too few measurements to fix the `active` numbers."""
    problem, landmarks = setup.problem, setup.landmarks
    filled = np.isin(np.broadcast_arrays(*landmarks.measured), _FILL_VALUES).any(0)
    if filled.any():
        raise InputError(f"landmark {landmarks.listed(filled)}: its position is a fill value")
    dimensions, at = problem.dimensions(), problem.layout.indices()
    unknown = active * (problem.precision == 0)
    if dimensions.sum() < unknown.sum():
        raise InputError(
            f"too few landmarks: {len(landmarks)} give {dimensions.sum():.0f} measurement(s) for "
            f"{unknown.sum():.0f} free parameters. Add landmarks, free fewer, or give priors"
        )
    needed = unknown[at[:, problem.layout.shared :]].sum(1)
    for picture in np.flatnonzero(dimensions.sum(1) < needed):
        raise InputError(
            f"too few landmarks in picture {picture}: {dimensions[picture].sum():.0f} "
            f"measurement(s) for its own {needed[picture]:.0f} parameters. Add landmarks, or "
            "share the parameters, as in yaw:shared"
        )


def arrangement(setup: Setup) -> str | None:
    """Whether the landmarks of a picture are coincident or collinear, in words."""
    first, second = np.broadcast_arrays(*setup.landmarks.measured)
    points = np.stack([first, second], axis=1)
    complete = np.isfinite(points).all(1)
    for picture in range(len(setup.navs)):
        own = points[complete & (setup.place[0] == picture)]
        if len(own) < 2:
            continue
        thin, long = np.sqrt(np.maximum(np.linalg.eigvalsh(np.cov(own.T)), 0))
        where = f" of picture {picture}" * (len(setup.navs) > 1)
        if long < 2:
            return f"the landmarks{where} are coincident: they all lie at one place"
        if len(own) > 2 and thin < max(1.0, 0.003 * long):
            return f"the landmarks{where} are collinear: they all lie along one line"
    return None


def objection(result: FitResult) -> str | None:
    """Raise if the table is at fault. Otherwise say why the minimum is no answer, if it is not."""
    setup, solution = result._setup, result._solution
    if solution.status == NOT_FINITE:
        return None
    typical = np.nanmedian(np.abs(result.residuals))
    hidden = solution.at.residuals.facing[setup.place] < _FAR_SIDE
    if hidden.any() or typical > _SUSPECT_PIXELS or not result.converged:
        _check_places(setup, hidden, typical)
    if not result.converged:
        return None
    nav = setup.navs[0]
    side = max(nav.shape) * (max(abs(nav.window.line_step), 1) if setup.problem.instrument else 1)
    if typical > _HOPELESS_SHARE * side:
        return (
            f"the landmarks miss by {typical:.0f} pixels as a rule, "
            "so they and this navigation cannot belong together"
        )
    try:
        for nav in result._reached:
            if any(slot.name.startswith("orbit") for slot in setup.problem.layout.slots):
                nav.validate()
    except InputError as error:
        return f"it ends on an impossible navigation: {error}"
    return _unfixed(result)


def _check_places(setup: Setup, hidden: np.ndarray, typical: float) -> None:
    problem, landmarks = setup.problem, setup.landmarks
    lon, lat = problem.seen.normal.to_angles()
    swapped = problem.replace(seen=problem.seen._replace(normal=Vector.from_angles(lat, lon)))
    given, other = (jax.device_get(_residuals(p, 0 * problem.active)) for p in (problem, swapped))
    misses = [np.median(np.hypot(*r.pixels)[setup.place]) for r in (given, other)]
    if misses[1] < misses[0] / 3 and other.facing[setup.place].min() > _FAR_SIDE:
        raise InputError(
            "longitude and latitude seem to be swapped: "
            "the landmarks fit far better the other way round"
        )
    behind = given.facing[setup.place] < _FAR_SIDE
    if (behind & (hidden | (typical > _SUSPECT_PIXELS))).any():
        raise InputError(
            f"landmark {landmarks.listed(behind)}: behind the Earth, as seen from this satellite. "
            "Check the satellite, and the sign of the longitudes, which are east-positive"
        )


def _unfixed(result: FitResult) -> str | None:
    """What the landmarks leave free does no harm unless it moves other parts of the picture."""
    noise = min(float(result._variance), 1.0)  # a perfect fit must not hide a free direction
    if np.diagonal(result._covariance)[result._free].max() < noise:
        return None
    setup = result._setup
    measured = [known.any() for known in setup.problem.seen.known]
    loose = np.diagonal(result._covariance)[setup.problem.layout.indices()].max(1)
    errors = result.uncertainty(int(loose.argmax()), samples=9)
    worst = np.nanmax([0.0, *np.array([errors.row_px, errors.col_px])[measured].ravel()])
    if worst / np.sqrt(noise) < _HOPELESS_SHARE * max(setup.navs[0].shape):
        return None
    causes = [arrangement(setup), *result.undetermined[:2]]
    return (
        "; ".join(filter(None, causes))
        + ". That leaves the rest of the picture unknown: spread the landmarks, or free less"
    )
