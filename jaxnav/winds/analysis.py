"""Winds on a regular grid, and the differences between two sets."""

from typing import NamedTuple

import numpy as np
from scipy import spatial

from jaxnav.geometry.vectors import wrap
from jaxnav.matching.views import normals
from jaxnav.model import DEGREE, require
from jaxnav.winds.vectors import Winds

_EARTH_KM = 6371.0


def _tree(lon: np.ndarray, lat: np.ndarray) -> spatial.KDTree:
    return spatial.KDTree(normals(np.stack([lon, lat], -1).astype(float)))


def _levels(winds: Winds) -> np.ndarray:
    return winds.level if "level" in winds else np.full(len(winds), "")


def analyse(winds: Winds, spacing: float = 2.0) -> Winds:
    """Each level's winds at the multiples of `spacing`, in degrees, that have vectors near them.

    A node takes the mean of the vectors within one spacing, weighted by their quality and by a
    Gaussian of half a spacing (Barnes's first pass). `count` says how many there were.
    """
    require(0.1 <= spacing <= 45, f"the grid's spacing is 0.1 to 45 degrees, so not {spacing}")
    require(len(winds), "there are no winds to analyse")
    lat = spacing * np.arange(np.ceil(winds.lat.min() / spacing) - 1, winds.lat.max() / spacing + 1)
    lon = spacing * np.arange(np.ceil(-180 / spacing), 180 / spacing)
    lon, lat = (axis.ravel() for axis in np.meshgrid(lon, lat[np.abs(lat) <= 90]))
    nodes, reach, parts = _tree(lon, lat), spacing * DEGREE, []
    for level in np.unique(_levels(winds)):
        own = winds[_levels(winds) == level]
        near = nodes.sparse_distance_matrix(_tree(own.lon, own.lat), reach, output_type="ndarray")
        weight = np.exp(-2 * (near["v"] / reach) ** 2)
        weight *= own.quality[near["j"]] + 1e-6 if "quality" in own else 1
        used, node, count = np.unique(near["i"], return_inverse=True, return_counts=True)
        part = {"lon": lon[used], "lat": lat[used]}
        for name in ("u", "v"):
            part[name] = np.bincount(node, weight * own[name][near["j"]]) / np.bincount(
                node, weight
            )
        parts.append(part | {"count": count, "level": np.full(len(used), level)})
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if "level" not in winds:
        del columns["level"]
    if "time" in winds:
        middle = winds.time.min() + np.ptp(winds.time) / 2
        columns = {"time": np.full(len(columns["u"]), middle)} | columns
    return Winds(columns, spacing=spacing)


class Comparison(NamedTuple):
    """First minus second, in m/s, at the places of the first's vectors that have a partner.

    `direction` is the degrees by which the first is turned anticlockwise from the second.
    """

    lon: np.ndarray
    lat: np.ndarray
    u: np.ndarray
    v: np.ndarray
    magnitude: np.ndarray
    direction: np.ndarray


def compare(first: Winds, second: Winds, within_km: float = 50.0) -> Comparison:
    """Pair each vector with the other set's nearest: Kuhlow and Chatters (1976), II.1 and II.2.

    If both sets have levels, a partner must be of the same level.
    """
    require(within_km > 0, f"partners lie within a positive distance, not {within_km}")
    levels = [_levels(one) for one in (first, second)]
    if "level" not in first or "level" not in second:
        levels = [np.zeros(len(first)), np.zeros(len(second))]
    partner = np.full(len(first), -1)
    for level in np.intersect1d(levels[0], levels[1]):
        ours, theirs = (np.flatnonzero(each == level) for each in levels)
        tree = _tree(second.lon[theirs], second.lat[theirs])
        distance, nearest = tree.query(_tree(first.lon[ours], first.lat[ours]).data)
        partner[ours] = np.where(distance * _EARTH_KM <= within_km, theirs[nearest], -1)
    require((partner >= 0).any(), f"no vectors of the two sets lie within {within_km:g} km")
    one, two = first[partner >= 0], second[partner[partner >= 0]]
    u, v = one.u - two.u, one.v - two.v
    turn = wrap(np.arctan2(one.v, one.u) - np.arctan2(two.v, two.u)) / DEGREE
    return Comparison(one.lon, one.lat, u, v, np.hypot(u, v), turn)
