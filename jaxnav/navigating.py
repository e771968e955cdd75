"""`navigate`: from a picture, and whatever is known about it, to a navigation that is checked."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxnav.cameras import FixedGrid, Frame, PolynomialWindow
from jaxnav.errors import InputError, NoSolutionError
from jaxnav.fitting.fit import fit
from jaxnav.fitting.landmarks import Landmarks, concatenate
from jaxnav.geometry.time import Time
from jaxnav.geometry.vectors import wrap
from jaxnav.matching import starts
from jaxnav.matching.coasts import CHIP, find_coasts
from jaxnav.matching.disk import find_disks
from jaxnav.matching.pyramid import Pyramid
from jaxnav.matching.refine import NEAR, STRICTNESS, Lock, fitted, refine
from jaxnav.matching.verdict import NavigateResult, doubt
from jaxnav.missions import satellites
from jaxnav.model import DEGREE, require, require_x64
from jaxnav.navigation import Navigation
from jaxnav.scene import Scene

_LEAST_SIDE = 64
_MOST_TOGETHER = 200
_STATIONS = sorted(
    {round(s.lon) for s in satellites.SATELLITES.values() if s.lon is not None and not s.time}
)


class _Hints(NamedTuple):
    satellite: str | None
    lon: float | None
    time: Time | None
    landmarks: Landmarks | None


class _Solved(NamedTuple):
    lock: Lock
    before: Navigation
    warnings: list[str]


def navigate(
    scene: Scene | Sequence[Scene],
    *,
    satellite: str | None = None,
    lon: float | None = None,
    time: Time | None = None,
    landmarks: Any = None,
    progress: Callable[[float], None] = lambda share: None,
) -> NavigateResult:
    """Navigate a picture from its coastlines and its limb.

    A picture's own navigation is corrected. One that has none must show part of the limb, or come
    with `landmarks`, and is taken for a geostationary view. `NoSolutionError` is raised when the
    evidence is too weak.

    Args:
        scene: a picture; or a sequence from one satellite, which then shares what is constant.
        satellite: a named satellite, which gives the kind of camera and a longitude.
        lon: roughly the satellite's longitude, in degrees east.
        time: the picture's start, if it does not carry one.
        landmarks: a few rough landmarks to start from, as `fit` takes them.
        progress: told the share of the pictures that is done.
    """
    require_x64()
    scenes = list(scene) if isinstance(scene, Sequence) else [scene]
    require(
        scenes and all(isinstance(one, Scene) for one in scenes),
        "navigate needs a Scene, or a sequence of them; open a file with jaxnav.open_scene",
    )
    require(
        len(scenes) <= _MOST_TOGETHER,
        f"at most {_MOST_TOGETHER} pictures can be navigated together",
    )
    require(len(scenes) == 1 or not time, "one time cannot be that of several pictures")
    given = None if landmarks is None else Landmarks.of(landmarks)
    if given is not None:
        given.validate()
    hints, solved = _Hints(satellite, lon, time, given), list[_Solved]()
    for one in scenes:
        solved.append(_solve(one, hints, solved[-1].lock if solved else None))
        progress(len(solved) / len(scenes))
    locks = [one.lock for one in solved]
    together = locks[0].result if len(locks) == 1 else _together(locks)
    result = NavigateResult(
        together, [one.before for one in solved], [CHIP * k.found.factor for k in locks]
    )
    result.warnings += dict.fromkeys(warning for one in solved for warning in one.warnings)
    return result


def _model(scene: Scene, hints: _Hints) -> Navigation:
    """The view to search with: a named satellite's geometry, standing still."""
    time, lon = hints.time or scene.time, hints.lon
    if lon is None and scene.nav and not hints.satellite:
        lon = float(scene.nav.subpoint()[0])
    named = satellites.satellite(hints.satellite or "meteosat", time=time, lon=lon)
    camera = named.camera
    if not hints.satellite:
        named = named.replace({"camera.line_seconds": 0.0})
    elif not isinstance(camera, FixedGrid | Frame):
        seconds = (camera.time(camera.centre_line + 80) - camera.time(camera.centre_line)) / 80
        first = camera.centre_line - (camera.time(camera.centre_line) - camera.start) / seconds
        keys = ("centre_line", "centre_element", "line_step", "element_step")
        grid = FixedGrid(
            **{k: vars(camera)[k] for k in keys}, first_line=first, line_seconds=seconds
        )
        over = float(named.subpoint()[0])
        named = satellites.satellite("meteosat", time=time, lon=over).replace(camera=grid)
    return named.replace(shape=scene.shape[:2])


def _starts(
    pyramid: Pyramid, scene: Scene, hints: _Hints, previous: Lock | None
) -> Iterator[tuple[starts.Start, bool]]:
    """Each start, and whether it comes from a search."""
    header, model = scene.nav, _model(scene, hints)
    if header:
        if hints.time and header.start_time is None:
            header = header.starting_at(hints.time)
        yield from ((start, False) for start in starts.near(pyramid, header))
    yield from (
        (start, True) for start in _searches(pyramid, scene, header, model, hints, previous)
    )


def _searches(
    pyramid: Pyramid,
    scene: Scene,
    header: Navigation | None,
    model: Navigation,
    hints: _Hints,
    previous: Lock | None,
) -> Iterator[starts.Start]:
    """For a header that is well off or missing, the likeliest first."""
    if header:
        rough = [header]
        if hints.lon is not None:
            rough.insert(0, _moved(header, hints.lon))
        if hints.landmarks is not None:
            rough.insert(0, fit(header, hints.landmarks).navs[0])
        yield from starts.far(pyramid, rough)
    elif previous and previous.start.shape == pyramid.shape:
        last = previous.result.nav
        dated = {"epoch": model.epoch, "earth.greenwich_angle": model.earth.greenwich_angle}
        yield from starts.far(pyramid, [last.replace(dated)])
    disks = find_disks(pyramid)
    hinted = bool(header or hints.satellite or hints.lon is not None)
    if hints.landmarks is not None and not header:
        rough = starts.through_landmarks(model, hints.landmarks, disks, hinted)
        yield from starts.far(pyramid, rough)
    if not disks and not header and hints.landmarks is None:
        raise NoSolutionError(
            f"{scene.label} has no navigation, and shows no edge of the Earth to start from. "
            "Give a few landmarks (--landmarks), or a rough navigation (--nav)"
        )
    yield from starts.on_disk(pyramid, disks, model, hinted, not header)
    if hinted and not header:
        yield from starts.far(pyramid, starts.upright(disks, model))
    elif disks and not header:
        yield from starts.at_stations(pyramid, disks, model, _STATIONS)


def _moved(nav: Navigation, lon: float) -> Navigation:
    change = wrap(lon - float(nav.subpoint()[0]), 180) * DEGREE
    for name in ("orbit.longitude", "orbit.mean_longitude"):
        if name in nav.parameters():
            return nav.replace({name: nav.parameters()[name].value + change})
    raise InputError(f"a {nav.orbit.kind} orbit cannot be moved to another longitude")


def _solve(scene: Scene, hints: _Hints, previous: Lock | None) -> _Solved:
    require(
        min(scene.shape[:2]) >= _LEAST_SIDE,
        f"{scene.label} is too small: navigating needs {_LEAST_SIDE} pixels a side",
    )
    pyramid = Pyramid(scene, gaps_are_space=scene.nav is None)
    reason = "no coastline matches, so it may be all cloud, night or water vapour"
    for start, searched in _starts(pyramid, scene, hints, previous):
        ours = not scene.nav or type(start.nav.window) is not type(scene.nav.window)
        base = start.nav if scene.nav else start.nav.replace(window=_unwarped(start.nav.window))
        lock = refine(pyramid, base, start.nav, start.found)
        if lock and ours and scene.nav:
            lock = _in_own_model(pyramid, scene.nav, lock)
        elif lock and ours and isinstance(base.camera, FixedGrid) and not hints.satellite:
            lock = _with_better_sweep(lock)
        if lock is None:
            continue
        if (objection := doubt(pyramid, lock, searched)) is None:
            return _Solved(lock, scene.nav or start.nav, _warnings(scene, hints, lock))
        reason = objection
    advice = (
        "Keep its own navigation, or" if scene.nav else "Try --satellite, --lon or --landmarks, or"
    )
    raise NoSolutionError(
        f"cannot navigate {scene.label}: {reason}. {advice} try a visible or infrared window "
        "channel with more clear coast"
    )


def _unwarped(window: Any) -> PolynomialWindow:
    none = 0 * window.line_coefficients
    return window.replace(line_coefficients=none, element_coefficients=none)


def _in_own_model(pyramid: Pyramid, header: Navigation, lock: Lock) -> Lock:
    """The header's orbit and camera, moved to what a search has found, if they fit as well."""
    result = fitted(header, lock.result.landmarks)
    if result is None or result._solution.scale > 1.3 * lock.result._solution.scale:
        return lock
    found = find_coasts(pyramid, result.nav, lock.found.factor, NEAR)
    return refine(pyramid, header, result.nav, found) or lock


def _with_better_sweep(lock: Lock) -> Lock:
    """The sweep axis moves coasts by up to 25 km. The right one needs no warp to make up for it."""
    other = lock.start.replace(
        {"camera.sweep": "x" if vars(lock.start.camera)["sweep"] == "y" else "y"}
    )
    result = fitted(other, lock.result.landmarks)
    if result is None:
        return lock
    ours, theirs = (
        ("window.line_coefficients[0]" in r.names, r._solution.scale) for r in (lock.result, result)
    )
    better = theirs < ours
    return lock._replace(start=other, result=result) if better else lock


def _warnings(scene: Scene, hints: _Hints, lock: Lock) -> list[str]:
    nav, notes = lock.result.nav, []
    if scene.nav and type(scene.nav.window) is not type(nav.window):
        notes.append("the picture's own navigation does not fit it, and was replaced")
    if not scene.nav and nav.window._determinant() < 0:  # type: ignore[attr-defined]
        notes.append("the picture is mirrored; the navigation allows for that")
    lon = float(nav.subpoint()[0])
    if hints.lon is not None and abs(wrap(lon - hints.lon, 180)) > 3:
        notes.append(f"the coasts put the satellite at longitude {lon:.1f}, not {hints.lon:g}")
    return notes


def _together(locks: list[Lock]) -> Any:
    """One fit to all the pictures' landmarks, in which their orbit and camera move as one."""
    navs = [lock.start for lock in locks]
    if isinstance(navs[0].window, PolynomialWindow) and isinstance(navs[0].camera, FixedGrid):
        first = locks[0].result.nav
        common = {
            name: first.parameters()[name].value for name in ("orbit.longitude", "orbit.latitude")
        }
        common["camera.sweep"] = vars(first.camera)["sweep"]
        navs = [nav.replace(common) for nav in navs]
    tables = [lock.result.landmarks.replace(picture=n) for n, lock in enumerate(locks)]
    # The same coasts err alike in every picture, so more pictures prove little more.
    result = fitted(navs, concatenate(tables), STRICTNESS * len(locks))
    alone = np.sqrt(np.mean([lock.result._solution.scale**2 for lock in locks]))
    if result is None or result._solution.scale > 1.5 * alone:
        raise NoSolutionError("the pictures do not share one orbit and camera; navigate each alone")
    return result
