"""Rough navigations to try, the likeliest and cheapest first."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxnav.cameras import Frame, PolynomialWindow
from jaxnav.fitting.landmarks import Landmarks
from jaxnav.matching import views
from jaxnav.matching.coasts import Found, find_coasts
from jaxnav.matching.consensus import supported
from jaxnav.matching.disk import Disk
from jaxnav.matching.pyramid import Pyramid
from jaxnav.matching.refine import MIDDLING, NEAR, WIDE
from jaxnav.matching.search import affine, ideal, search
from jaxnav.model import DEGREE, require
from jaxnav.navigation import Navigation

_LEAST_EVIDENCE = 14.0
_CONVINCING = 100.0
_HINT_DEGREES = 16.0
_CHECKED_RADIUS = 400


class Start(NamedTuple):
    """Matches made through `nav`, and the evidence that some are true."""

    evidence: float
    nav: Navigation
    found: Found


def _promising(pyramid: Pyramid, tries: Iterable[tuple[Navigation, int, int]]) -> Iterator[Start]:
    """Those of (navigation, level, reach) whose matches agree among themselves."""
    starts = []
    for nav, factor, reach in tries:
        found = find_coasts(pyramid, nav, factor, reach, most=1200)
        start = Start(supported(found)[1], nav, found)
        if start.evidence > _CONVINCING:
            yield start
        elif start.evidence > _LEAST_EVIDENCE:
            starts.append(start)
    yield from sorted(starts, key=lambda start: -start.evidence)[:2]


def near(pyramid: Pyramid, nav: Navigation) -> Iterator[Start]:
    """For a navigation that is within a few pixels."""
    return _promising(pyramid, [(nav, pyramid.finest, NEAR)])


def far(pyramid: Pyramid, navs: Iterable[Navigation]) -> Iterator[Start]:
    """For navigations that may be off by a good part of the picture."""
    factors = sorted(
        {pyramid.factor_near(2**n) for n in range(7)}, key=lambda f: abs(np.log2(f / 3))
    )
    return _promising(pyramid, ((nav, factor, WIDE) for nav in navs for factor in factors))


def warpable(nav: Navigation) -> Navigation:
    """An ideal view, with a cubic warp that is still zero."""
    camera, distance = vars(nav.camera), vars(nav.orbit)["radius"]
    radius = 6.37e6 / distance * (camera.get("focal_length") or 1 / camera["line_step"])
    none = {"line_coefficients": np.zeros(7), "element_coefficients": np.zeros(7)}
    centred = {"warp_line": 0, "warp_element": 0, "warp_scale": radius}
    return nav.replace(window=PolynomialWindow(**(vars(nav.window) | centred | none)))


def on_disk(
    pyramid: Pyramid, disks: list[Disk], model: Navigation, hinted: bool, thorough: bool
) -> Iterator[Start]:
    """Views of `model` that fill a disk. If its position is `hinted`, those near it come first."""
    lon, lat = (float(vars(model.orbit)[name] / DEGREE) for name in ("longitude", "latitude"))
    nearby, anywhere = (lon - _HINT_DEGREES, lon + _HINT_DEGREES), (-180.0, 180.0)
    if isinstance(model.camera, Frame):
        stages = [(48, nearby, lat + np.arange(-12, 12.1, 1.5))] * (
            hinted and model.start_time is not None
        )
        stages += [
            (32, anywhere, np.arange(-32, 32.1, 2.0)),
            (48, anywhere, np.arange(-30, 30.1, 1.5)),
        ]
    else:
        level = np.zeros(1)
        stages = [(64, nearby, level), (128, nearby, level)][: 1 + thorough] * hinted
        # Old geostationary satellites wander up to 15 degrees from the equator.
        stages += [(64, anywhere, level), (96, anywhere, level)][: 1 + thorough]
        stages += [
            (48, nearby if hinted else anywhere, np.setdiff1d(np.arange(-12, 12.1, 2), 0))
        ] * thorough
    for radius, lons, lats in stages:
        for disk in disks:
            guesses = search(pyramid, disk, model, radius, lons, lats, 3 if lons is nearby else 5)
            factor = pyramid.factor_near(disk.radius / _CHECKED_RADIUS)
            yield from _promising(pyramid, ((warpable(nav), factor, MIDDLING) for nav in guesses))


def upright(disks: list[Disk], model: Navigation) -> list[Navigation]:
    """`model` on the first disk, north up and south up: for coasts too faint for the search."""
    return [
        warpable(ideal(model, disk.radius).replace(window=affine(matrix, disk.centre)))
        for disk in disks[:1]
        for matrix in np.multiply.outer([1, -1], np.linalg.inv(disk.axes) * disk.radius)
    ]


def at_stations(
    pyramid: Pyramid, disks: list[Disk], model: Navigation, lons: Iterable[float]
) -> Iterator[Start]:
    """Upright views from these longitudes, for when nothing is known and the search has failed."""
    pairs = (upright(disks, model.replace({"orbit.longitude": lon * DEGREE})) for lon in lons)
    factor = pyramid.factor_near(disks[0].radius / _CHECKED_RADIUS)
    return _promising(pyramid, ((nav, factor, MIDDLING) for pair in pairs for nav in pair))


def through_landmarks(
    model: Navigation, landmarks: Landmarks, disks: list[Disk], hinted: bool
) -> list[Navigation]:
    """Views of `model` that put a few landmarks near where the user found them."""
    pixel = np.stack(np.broadcast_arrays(*landmarks.measured), -1)
    least = 2 if disks or hinted else 3
    require(
        not landmarks.instrument and np.isfinite(pixel).all() and len(pixel) >= least,
        f"this picture needs at least {least} landmarks to start from, each with a row and a col",
    )
    own = float(vars(model.orbit)["longitude"] / DEGREE)
    lons = np.array([own]) if hinted and not disks else np.arange(-180, 180, 0.5)
    lats = np.arange(-30.0, 31) if isinstance(model.camera, Frame) else np.zeros(1)
    unit = ideal(model, 1.0).replace({"orbit.longitude": 0.0})
    seen = [
        views.pixels_of(
            unit.replace({"orbit.latitude": lat * DEGREE}),
            landmarks.lon - lons[:, None],
            landmarks.lat,
        )
        for lat in lats
    ]
    points, place = np.concatenate(seen), np.stack(np.meshgrid(lons, lats), -1).reshape(-1, 2)
    visible = np.isfinite(points).all((1, 2))
    require(visible.any(), "no satellite of this kind sees all those landmarks at once")
    points, place = points[visible], place[visible]
    navs = []
    for axes, centre in _placements(points, pixel, disks):
        misses = np.sum((points @ axes.mT + centre[:, None] - pixel) ** 2, (1, 2))
        best = misses.argmin()
        radius = np.sqrt(abs(np.linalg.det(axes[best])))
        require(radius > 1, "the landmarks to start from are coincident or collinear")
        position = dict(
            zip(("orbit.longitude", "orbit.latitude"), place[best] * DEGREE, strict=True)
        )
        window = affine(np.linalg.inv(axes[best]) * radius, centre[best])
        navs.append(warpable(ideal(model, radius).replace(position, window=window)))
    return navs


def _placements(
    points: np.ndarray, pixel: np.ndarray, disks: list[Disk]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each view's points on the unit disk, the axes and centre that take them to `pixel`."""

    def turned(ours: np.ndarray, theirs: np.ndarray, mirror: bool) -> tuple[np.ndarray, np.ndarray]:
        left, values, right = np.linalg.svd(theirs.T @ ours)
        if not mirror:
            sign = np.stack([np.ones(len(left)), np.sign(np.linalg.det(left @ right))], -1)
            left, values = left * sign[:, None], values * sign
        return left @ right, values.sum(1) / (np.sum(ours * ours, (1, 2)) + 1e-30)

    for disk in disks:
        turn, _ = turned(points, (pixel - disk.centre) @ np.linalg.inv(disk.axes), len(pixel) > 2)
        yield disk.axes @ turn, np.broadcast_to(disk.centre, (len(points), 2))
    middle = points.mean(1)
    ours, theirs = points - middle[:, None], pixel - pixel.mean(0)
    turn, scale = turned(ours, theirs, len(pixel) > 2)
    options = [turn * scale[:, None, None]] * (len(pixel) > 2 or len(points) == 1)
    options += [(np.linalg.pinv(ours) @ theirs).mT] * (len(pixel) > 3 - (len(points) == 1))
    for axes in options:
        yield axes, pixel.mean(0) - (axes @ middle[..., None])[..., 0]
