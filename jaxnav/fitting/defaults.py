"""What a fit frees when it is not told, and how it finds what the data support."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxnav.attitude import SpinAxis
from jaxnav.cameras import Frame, MirrorScan, Window
from jaxnav.fitting.costs import LOSSES
from jaxnav.fitting.parameters import leaves_named
from jaxnav.fitting.problem import Problem
from jaxnav.fitting.solvers import CONVERGED, Solution, solve
from jaxnav.navigation import Navigation

ARC_SECONDS = 2 * 3600.0
_LEAST_VARIANCE = 1e-4


class Choice(NamedTuple):
    """Names that are always free, groups to keep if they help (likeliest first), and priors.

    `strictness` raises the bar for the groups. `room` pads each picture's landmarks to at least
    that many, so that a run of fits shares one program.
    """

    always: Sequence[str]
    optional: Sequence[str]
    priors: Mapping[str, float]
    strictness: float = 1.0
    room: int = 0

    def within(self, nav: Navigation) -> "Choice":
        """Without the names that this kind of navigation lacks."""

        def present(names: Iterable[str]) -> list[str]:
            return [n for n in names if leaves_named(nav, n.split()[0].partition(":")[0])]

        priors = {name: self.priors[name] for name in present(self.priors)}
        return self._replace(
            always=present(self.always), optional=present(self.optional), priors=priors
        )


ORBIT_PRIORS = {
    "orbit.semi_major_axis": 1000.0,
    "orbit.mean_longitude": 10.0,
    "eccentricity": 0.02,
    "inclination": 5.0,
}


def default_choice(navs: Sequence[Navigation]) -> Choice:
    """A sensible set for this kind of navigation. The priors only keep the solver in bounds."""
    nav = navs[0]
    always, optional, priors = ["attitude"], list[str](), dict[str, float]()
    if isinstance(nav.attitude, SpinAxis):
        always.append("camera.roll")
        arc = np.ptp([one.epoch + one.camera.start for one in navs])
        (always if arc >= ARC_SECONDS else optional).append("orbit")
        (always if arc >= ARC_SECONDS else optional).append("camera.pitch camera.yaw")
        optional.append("field_of_view")
        optional += ["line_offset:each", "start_time", "element_offset:each"] * (len(navs) > 1)
        priors = ORBIT_PRIORS | {"misalignment": 2.0, "start_time": 30.0}
        priors |= {"line_offset": 20.0, "element_offset": 20.0}
    elif leaves_named(nav, "series"):
        knots = any(np.any(nav.parameters()[leaf].value) for leaf in leaves_named(nav, "series"))
        misaligned = "misalignment" if leaves_named(nav, "misalignment") else "attitude:shared"
        always = [misaligned] if knots else ["attitude:shared", "series"]
        priors = {} if knots else {"series": 0.1}
    if isinstance(nav.camera, MirrorScan):
        optional += ["field_of_view", "skew cross_terms"]
    elif isinstance(nav.camera, Frame):
        optional += ["position", "focal_length", "k1", "principal_point", "k2"]
    elif nav.orbit.stationary and isinstance(nav.window, Window):
        optional += ["field_of_view", "orbit.longitude", "orbit.latitude"]
    elif nav.orbit.stationary:
        always, optional = ["affine:each"], ["orbit.longitude", "orbit.latitude", "warp:each"]
    return Choice(always, optional, priors).within(nav)


def supported(
    problem: Problem, groups: Sequence[np.ndarray], solver: str, strictness: float = 1.0
) -> tuple[Problem, Solution]:
    """Hold each group, last first, unless freeing it lowers the cost by more than chance would.

    `groups` are masks over the vector. The bar is the Bayesian information criterion's, times
    `strictness`. A group is also held if it would leave under two measurements a parameter.
    """
    measurements, groups = float(np.sum(problem.dimensions())), list(groups)

    def solved(active: np.ndarray, start: np.ndarray) -> Solution:
        return jax.device_get(solve(problem.replace(active=active), start * active, solver))

    active = np.array(problem.active)
    while (
        groups
        and (active * (problem.precision == 0)).sum() + (active * sum(groups)).sum()
        > measurements / 1.5
    ):
        active = active * ~groups.pop()
    best = solved(active, 0 * active)
    scale = best.scale

    def deviance(solution: Solution) -> float:
        square = solution.at.residuals.square / scale**2
        robust = square if problem.loss == "squared" else np.asarray(LOSSES[problem.loss](square))
        return float(robust.sum() * scale**2) if solution.status == CONVERGED else np.inf

    variance = np.nan
    for group in reversed(groups):
        if not np.isfinite(variance):
            variance = max(deviance(best) / max(measurements - active.sum(), 1), _LEAST_VARIANCE)
        simpler = solved(active * ~group, best.x if best.status == CONVERGED else 0 * active)
        bar = strictness * (active * group).sum() * max(np.log(measurements), 4.0)
        if not deviance(simpler) - deviance(best) > bar * variance:
            active, best = active * ~group, simpler
    return problem.replace(active=active), best
