"""Finding the Earth's disk, whole or in part, in a picture of which nothing is known."""

from typing import NamedTuple

import numpy as np

from jaxnav.matching.limb import edge_offsets
from jaxnav.matching.pyramid import Pyramid, blurred, from_level, sample

_WORKING_SIDE = 600
_MOST_EDGES = 2000
_TRIALS = 1500
_MOST_STRETCH = 2.6
_LEAST_ARC = 0.08


class Disk(NamedTuple):
    """An ellipse: the pixels ``centre + axes @ v`` for unit vectors v. `axes` is symmetric."""

    centre: np.ndarray
    axes: np.ndarray

    @property
    def radius(self) -> float:
        return float(np.sqrt(np.linalg.det(self.axes)))

    def rim(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Points round the ellipse, and its outward normals there."""
        turn = np.arange(count) * 2 * np.pi / count
        unit = np.stack([np.cos(turn), np.sin(turn)], -1)
        outward = unit @ np.linalg.inv(self.axes)
        return self.centre + unit @ self.axes, outward / np.hypot(*outward.T)[:, None]


def _edges(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Edges with something flat on one side: their places, normals toward it, and weights."""
    smooth = blurred(values, 1.0)
    slope = np.nan_to_num(np.stack(np.gradient(smooth), -1))
    size = np.hypot(slope[..., 0], slope[..., 1])
    floor = 0.03 * np.quantile(size, 0.995)
    points = np.argwhere(size > floor + 1e-20)
    here = size[tuple(points.T)]
    normal = slope[tuple(points.T)] / here[:, None]
    ahead, behind = (np.nan_to_num(sample(size, points + side * normal)) for side in (1, -1))
    crest = (here > ahead) & (here >= behind)
    points, here, normal, ahead, behind = (a[crest] for a in (points, here, normal, ahead, behind))
    points = points + normal * ((behind - ahead) / (ahead + behind - 2 * here) / 2)[:, None]
    steps = np.arange(4.0, 11.0)[:, None, None] * normal
    clutter = np.nan_to_num([sample(size, points + side * steps) for side in (1, -1)]).mean(1)
    quality = here / (clutter.min(0) + 0.3 * floor)
    best = np.argsort(-quality)[:_MOST_EDGES]
    outward = normal * np.where(clutter[0] < clutter[1], 1, -1)[:, None]
    return points[best], outward[best], np.log1p(quality[best] / 3)


def _conics(
    points: np.ndarray, outward: np.ndarray, weights: np.ndarray, tangent: float, round_: np.ndarray
) -> np.ndarray:
    """Least-squares a, b, c, d, e of y^2 + x^2 + a (y^2 - x^2) + 2 b y x + c y + d x + e = 0.

    There is one for each row of `weights`. `tangent` weighs the normals; `round_` asks for circles.
    """
    (y, x), (ty, tx) = points.T, (outward[:, ::-1] * [1, -1]).T
    on = np.stack([y * y - x * x, 2 * y * x, y, x, 1 + 0 * y, y * y + x * x], -1)
    along = np.stack(
        [2 * (y * ty - x * tx), 2 * (y * tx + x * ty), ty, tx, 0 * y, 2 * (y * ty + x * tx)], -1
    )
    products = on[:, :, None] * on[:, None] + tangent**2 * along[:, :, None] * along[:, None]
    normal = (weights @ products.reshape(len(y), 36)).reshape(-1, 6, 6)
    hold = np.eye(5) * 1e-12 + np.diag([1e6, 1e6, 0, 0, 0]) * round_[:, None, None]
    return -np.linalg.solve(normal[:, :5, :5] + hold, normal[:, :5, 5:])[..., 0]


def _misses(conics: np.ndarray, points: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """Each point's distance from each conic; infinite where their normals disagree."""
    (a, b, c, d, e), (y, x) = conics.T[..., None].astype(np.float32), points.T.astype(np.float32)
    down, across = 2 * ((1 + a) * y + b * x) + c, 2 * ((1 - a) * x + b * y) + d
    slope = np.sqrt(down * down + across * across) + 1e-12
    value = ((down + c) * y + (across + d) * x) / 2 + e
    agree = down * outward[:, 0] + across * outward[:, 1] > 0.97 * slope
    return np.where(agree, np.abs(value) / slope, np.inf)


def _ellipse(conic: np.ndarray) -> Disk | None:
    """The ellipse, if the Earth could look like it in a picture whose half size is 1."""
    a, b, c, d, e = conic
    form = np.array([[1 + a, b], [b, 1 - a]])
    values, vectors = np.linalg.eigh(form)
    if not values[0] * _MOST_STRETCH**2 > values[1]:
        return None
    centre = -np.linalg.solve(form, [c, d]) / 2
    size = centre @ form @ centre - e
    return (
        Disk(centre, vectors * np.sqrt(size / values) @ vectors.T)
        if 0.08**2 < size < 5**2
        else None
    )


def _rough_disk(values: np.ndarray) -> Disk | None:
    """Conics through random edges, grown over the edges near them."""
    points, outward, weights = _edges(values)
    if len(points) < 50:
        return None
    half = max(values.shape) / 2
    middle, random = np.array(values.shape) / 2, np.random.default_rng(0)
    points = (points - middle) / half
    round_ = np.arange(_TRIALS) % 2 == 0
    picks = random.choice(len(points), (_TRIALS, 3), p=weights**2 / np.sum(weights**2))
    chosen = np.zeros((_TRIALS, len(points)))
    chosen[np.arange(_TRIALS)[:, None], picks] = np.where(round_[:, None], [1, 1, 0], 1)
    conics = _conics(points, outward, chosen, 0.1, round_)

    def ranked(conics: np.ndarray, tolerance: float) -> np.ndarray:
        nearness = np.maximum(1 - (_misses(conics, points, outward) * half / tolerance) ** 2, 0)
        return np.where([_ellipse(conic) is None for conic in conics], -1, nearness @ weights)

    conics = np.tile(conics[np.argsort(-ranked(conics, 5.0))[:30]], (2, 1))
    round_ = np.arange(60) < 30
    for tolerance in (12.0, 9.0, 7.0, 5.0, 5.0, 4.0):
        near = _misses(conics, points, outward) * half < tolerance
        conics = _conics(points, outward, near * weights, 0.0, round_)
    scores = ranked(conics, 4.0) * np.where(round_, 1.03, 1.0)
    disk = _ellipse(conics[scores.argmax()])
    return None if disk is None else Disk(disk.centre * half + middle, disk.axes * half)


def find_disks(pyramid: Pyramid) -> list[Disk]:
    """The ellipse that fits the limb; where little of the limb is seen, the circle as well."""
    factor = pyramid.factor_near(max(pyramid.shape) / _WORKING_SIDE)
    values = pyramid.level(factor)[0]
    disk = _rough_disk(values) if min(values.shape) > 16 and np.isfinite(values).any() else None
    if disk is None:
        return []
    disk, half = Disk(from_level(disk.centre, factor), disk.axes * factor), max(pyramid.shape) / 2
    rim, outward = disk.rim(1440)
    points = rim + edge_offsets(pyramid, rim, outward, factor, 10)[:, None] * outward
    seen = np.isfinite(points[:, 0])
    if seen.mean() < _LEAST_ARC:
        return []
    points, outward = (points[seen] - half) / half, outward[seen]
    round_ = np.array([False, True])
    weights = np.ones((2, len(points))) * (
        np.abs(np.hypot(*(points * half + half - rim[seen]).T)) < 5 * factor
    )
    for _ in range(8):
        conics = _conics(points, outward, weights, 0.0, round_)
        misses = np.minimum(_misses(conics, points, outward) * half, half)
        weights = 1 / (1 + (misses / (3 * np.median(misses, 1, keepdims=True) + 0.1)) ** 2) ** 2
    found = filter(None, map(_ellipse, conics[: 1 if seen.mean() > 0.6 else 2]))
    return [Disk(one.centre * half + half, one.axes * half) for one in found]
