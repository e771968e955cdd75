"""What a schedule of landmarks will determine, before any is measured: Phillips (1981), V."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxnav.attitude import SpinAxis
from jaxnav.fitting.fit import Free, arranged
from jaxnav.fitting.landmarks import Landmarks
from jaxnav.fitting.result import FitResult
from jaxnav.fitting.setup import pictures
from jaxnav.fitting.solvers import CONVERGED, REASONS, evaluated
from jaxnav.model import DEGREE, require, require_x64
from jaxnav.navigation import Navigation

_SPINNER = "orbit spin_axis misalignment"
_FROM_LINES = ("orbit.inclination", "attitude.tilt", "camera.pitch")


class Outlook(NamedTuple):
    """What one schedule gives. `sigmas` are in `units`, and infinite where nothing is learnt."""

    landmarks: int
    sigmas: dict[str, float]
    units: dict[str, str]
    condition: float
    mapping_px: float
    undetermined: list[str]
    pitch_from_lines_px: float | None
    """A spinner's pitch error, in lines, when lines alone give plane, spin axis and pitch."""


class Plan(NamedTuple):
    """A schedule beside the best case: landmarks all over the picture, each hour for a day."""

    expected: Outlook
    best: Outlook
    unseen: int

    @property
    def pitch_determined(self) -> bool | None:
        """Whether lines give a spinner's pitch to better than one line."""
        error = self.expected.pitch_from_lines_px
        return None if error is None else error < 1


def plan(nav: Navigation, schedule: Any, free: Free = None, *, sigma: float = 1.0) -> Plan:
    """The errors to expect from landmarks at `lon`, `lat` in the pictures of `image_start`.

    Each is to be measured within `sigma` pixels. Those outside the picture are dropped.
    """
    require_x64()
    require(0 < sigma < np.inf, f"the landmarks' sigma must be positive, not {sigma}")
    nav.validate()
    schedule = Landmarks.of(schedule)
    if free is None and isinstance(nav.attitude, SpinAxis):
        free = _SPINNER
    seen = _as_seen(nav, schedule, sigma)
    require(len(seen), "none of the landmarks is in view of this satellite")
    row, col = np.meshgrid(*(np.linspace(0, size - 1, 11)[1:-1] for size in nav.shape))
    lon, lat = np.asarray(pictures(nav, seen)[0][0].to_earth(row.ravel(), col.ravel()))
    lon, lat = lon[np.isfinite(lon)], lat[np.isfinite(lon)]
    ideal = Landmarks(lon=lon, lat=lat)
    if seen.image_start:
        hours = min(seen.image_start) + 3600.0 * np.arange(24)
        ideal = Landmarks(
            lon=np.tile(lon, 24), lat=np.tile(lat, 24), image_start=hours.repeat(lon.size)
        )
    best = _outlook(nav, _as_seen(nav, ideal, sigma), free)
    return Plan(_outlook(nav, seen, free), best, len(schedule) - len(seen))


def _as_seen(nav: Navigation, schedule: Landmarks, sigma: float) -> Landmarks:
    navs, index = pictures(nav, schedule)
    places = np.empty((2, len(schedule)))
    for picture, one in enumerate(navs):
        found = np.asarray(one.to_image(schedule.lon, schedule.lat, schedule.height))
        places[:, index == picture] = found[:, index == picture]
    inside = ((places >= 0) & (places <= np.array(nav.shape)[:, None] - 1)).all(0)
    sigmas = sigma if schedule.sigma is None else schedule.sigma
    return schedule.replace(row=places[0], col=places[1], line=None, element=None, sigma=sigmas)[
        inside
    ]


def _outlook(nav: Navigation, landmarks: Landmarks, free: Free) -> Outlook:
    setup = arranged(nav, landmarks, free, None)[0]

    def outcome(problem: Any) -> FitResult:
        solution = jax.device_get(evaluated(problem))
        require(solution.status == CONVERGED, REASONS[float(solution.status)])
        return FitResult(setup._replace(problem=problem), solution, "lm")

    def sigmas(result: FitResult) -> dict[str, float]:
        bounded = np.where(result.sigmas < 100 * result._shown, result.sigmas, np.inf)
        return dict(zip(result.names, bounded.tolist(), strict=True))

    joint, pitch = outcome(setup.problem), None
    if isinstance(nav.attitude, SpinAxis) and "camera.pitch" in joint.names:
        rows, cols = setup.problem.whitening
        active = np.array([1.0 * name.startswith(_FROM_LINES) for name in joint.names])
        lines = outcome(
            setup.problem.replace(whitening=(rows, (cols[0], 0 * cols[1])), active=active)
        )
        pitch = float(
            sigmas(lines)["camera.pitch"]
            * DEGREE
            / abs(vars(nav.camera)["line_step"] * nav.window.line_step)
        )
    errors = joint.uncertainty(len(setup.navs) // 2, samples=21).px
    return Outlook(
        landmarks=len(landmarks),
        sigmas=sigmas(joint),
        units=dict(zip(joint.names, joint.units, strict=True)),
        condition=joint.condition,
        mapping_px=float(np.sqrt(np.nanmean(errors**2))),
        undetermined=joint.undetermined,
        pitch_from_lines_px=pitch,
    )
