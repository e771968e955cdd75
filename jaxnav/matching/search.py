"""Which part of the Earth a disk shows, and which way up.

The disk is cut into patches. Each is correlated with the land as seen from every longitude, at
every rotation, mirrored or not, in one matrix product. Land may be the brighter in one patch and
the darker in the next.
"""

import numpy as np
from scipy import ndimage

from jaxnav.cameras import AffineWindow, FixedGrid
from jaxnav.maps.shorelines import land
from jaxnav.matching import views
from jaxnav.matching.disk import Disk
from jaxnav.matching.pyramid import Pyramid, blurred, laplacian, relief, sample, to_level
from jaxnav.model import DEGREE
from jaxnav.navigation import Navigation

_PATCH = 16
_INNER = 0.93
_UPRIGHT_DEGREES, _UPRIGHT_SIGMAS = 4.0, 1.5


def ideal(nav: Navigation, radius: float) -> Navigation:
    """`nav` with the disk of this radius about line and element 0, and a plain window."""
    distance = vars(nav.orbit)["radius"]
    angle = np.arcsin((nav.earth.equatorial_radius + nav.earth.polar_radius) / 2 / distance)
    camera = nav.camera.replace(centre_line=0.0, centre_element=0.0)
    if isinstance(camera, FixedGrid):
        finer = camera.line_step * radius / angle
        camera = camera.replace(
            line_step=angle / radius,
            element_step=angle / radius,
            first_line=(camera.first_line - nav.camera.centre_line) * finer,
            line_seconds=camera.line_seconds / finer,
        )
    else:
        camera = camera.replace(focal_length=radius / np.tan(angle))
    return nav.replace(camera=camera, window=AffineWindow())


def _turns(count: int) -> np.ndarray:
    """Rotations, and then the same after mirroring, of shape (2 count, 2, 2)."""
    angle = np.arange(count) * 2 * np.pi / count
    turns = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    turns = np.moveaxis(turns, -1, 0)
    return np.concatenate([turns, turns * [1, -1]])


def _patches(radius: int) -> np.ndarray:
    """Indices into a square of side 2 radius, of shape (patches, pixels); -1 outside the disk."""
    index = np.arange(4 * radius * radius).reshape(2 * radius, 2 * radius)
    index[np.hypot(*(np.indices(index.shape) - radius + 0.5)) > _INNER * radius] = -1
    count = 2 * radius // _PATCH
    patches = index.reshape(count, _PATCH, count, _PATCH).swapaxes(1, 2).reshape(count**2, -1)
    return patches[(patches >= 0).mean(1) > 0.2]


def _unit(patches: np.ndarray, floor: float) -> np.ndarray:
    energy = np.einsum("...i,...i", patches, patches)[..., None]
    return patches / np.sqrt(energy + floor * energy.mean() + 1e-30)


def _seen(
    pyramid: Pyramid, disk: Disk, square: np.ndarray, radius: int, turns: np.ndarray
) -> list[np.ndarray]:
    """Each channel's patches at each turn, of shape (patches, turns, pixels)."""
    factor, patches = pyramid.factor_near(disk.radius / radius / 2), _patches(radius)
    # The disk is drawn at twice the size, so that turning it needs no interpolation.
    fine = (np.moveaxis(np.indices((4 * radius, 4 * radius)), 0, -1) - 2 * radius + 0.5) / (
        2 * radius
    )
    at = to_level(disk.centre + fine @ disk.axes, factor)
    y, x = 2 * square.reshape(-1, 2)[patches, None].astype(np.float32).transpose(3, 0, 2, 1)
    row, col = (
        (a[:, None] * y + b[:, None] * x + 2 * radius).astype(np.int32)
        for a, b in turns.transpose(1, 2, 0).astype(np.float32)
    )
    index = row * (4 * radius) + col
    channels = []
    for channel in pyramid.level(factor):
        values = np.where(np.hypot(*fine.T) < 0.97, sample(channel, at), np.nan)
        ridges = np.nan_to_num(relief(values.astype(np.float32), 1.4, 7)).ravel()
        channels.append(_unit(ridges.take(index, mode="clip") * (patches >= 0)[:, None], 0.05))
    return channels


def _expected(nav: Navigation, square: np.ndarray, radius: int, lons: np.ndarray) -> np.ndarray:
    """The land's patches from each longitude, of shape (patches, pixels, longitudes)."""
    place = np.nan_to_num(views.places_of(nav.replace({"orbit.longitude": 0.0}), square))
    share = ndimage.gaussian_filter(land(), 100 / radius, mode="wrap")
    row, col = ((place[..., ::-1] + [90, 180]) * 4).astype(np.int32).transpose(2, 0, 1)
    twice = np.tile(share, 2).ravel()
    drawn = twice[
        row.clip(0, 719) * 2880
        + col
        + np.rint(lons % 360 * 4).astype(np.int32)[:, None, None] % 1440
    ]
    patches = _patches(radius)
    ridges = laplacian(blurred(drawn, 0.9)).reshape(len(lons), -1)[:, patches] * (patches >= 0)
    return np.ascontiguousarray(_unit(ridges, 0.3).transpose(1, 2, 0))


def search(
    pyramid: Pyramid,
    disk: Disk,
    model: Navigation,
    radius: int,
    lons: tuple[float, float],
    lats: np.ndarray,
    most: int,
) -> list[Navigation]:
    """The best views of `model` from these longitudes and latitudes, on a disk of this radius."""
    step = 75 / radius
    longitudes, turns = np.arange(lons[0], lons[1], step), _turns(5 * radius)
    square = np.moveaxis(np.indices((2 * radius, 2 * radius)), 0, -1) - radius + 0.5
    seen = _seen(pyramid, disk, square, radius, turns)
    scores = np.zeros((len(seen), 2, len(lats), len(turns), len(longitudes)), np.float32)
    for number, lat in enumerate(lats):
        view = ideal(model, radius).replace({"orbit.latitude": lat * DEGREE})
        for patch, land_patch in enumerate(_expected(view, square, radius, longitudes)):
            for channel, (signed, squared) in zip(seen, scores[:, :, number], strict=True):
                correlation = channel[patch] @ land_patch
                signed += correlation
                squared += correlation * correlation
    # Some longitudes show much more coast than others, so each is judged among its own turns.
    scores -= scores.mean(3, keepdims=True)
    spread = scores.std(3, keepdims=True)
    scores /= spread + 0.1 * spread.mean((2, 4), keepdims=True) + 1e-20
    best = np.max(np.abs(scores[:, 0]) + np.maximum(scores[:, 1], 0), axis=0) / np.sqrt(2)
    best = best.reshape(len(lats), 2, -1, len(longitudes))
    # Most pictures have north or south at the top, so such views need less to earn a closer look.
    upright = np.abs(turns[: len(turns) // 2, 0, 1]) < np.sin(_UPRIGHT_DEGREES * DEGREE)
    best[:, 0, upright] += _UPRIGHT_SIGMAS
    peaks = best == ndimage.maximum_filter(
        best, (5, 1, 9, 9), mode=("nearest", "nearest", "wrap", "nearest")
    )
    guesses = []
    for lat, mirrored, turn, lon in np.argwhere(peaks)[np.argsort(-best[peaks])[:most]]:
        axes = disk.axes @ turns[mirrored * len(turns) // 2 + turn]
        view = ideal(model, disk.radius).replace(
            {"orbit.longitude": longitudes[lon] * DEGREE, "orbit.latitude": lats[lat] * DEGREE},
            window=affine(np.linalg.inv(axes) * disk.radius, disk.centre),
        )
        guesses.append(view)
    return guesses


def affine(matrix: np.ndarray, centre: np.ndarray) -> AffineWindow:
    """The window that takes the pixel `centre` to line and element 0, with these slopes."""
    (line, element), ((a, b), (c, d)) = -matrix @ centre, matrix
    return AffineWindow(
        line=line, element=element, line_step=a, line_per_col=b, element_per_row=c, element_step=d
    )
