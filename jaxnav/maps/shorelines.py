"""The GSHHG shorelines of Wessel and Smith, with lakes and the islands in them."""

import functools
from typing import NamedTuple

import numpy as np

from jaxnav.maps.data import locate


class Shorelines(NamedTuple):
    """Closed polygons, laid end to end as (longitude, latitude) in degrees."""

    points: np.ndarray
    starts: np.ndarray
    """The index in `points` of each polygon's first point, and then the number of points."""
    levels: np.ndarray
    """1 for land, 2 for a lake, 3 for an island in a lake, 4 for a pond, 5 for Antarctica."""


@functools.cache
def shorelines(resolution: str = "i") -> Shorelines:
    """Resolution "l" is good to about 5 km, "i" to 1 km, and the optional "h" to 200 m."""
    index = np.loadtxt(locate(f"gshhsmeta_{resolution}.dat"), usecols=(0, 5), dtype=np.int64)
    points = np.fromfile(locate(f"gshhs_{resolution}.dat"), "<f4").reshape(-1, 2)
    return Shorelines(points, np.append(index[:, 1] // 8, len(points)), index[:, 0])


@functools.cache
def coastlines(resolution: str = "i") -> np.ndarray:
    """The shorelines as one polyline of (longitude, latitude), with NaN between its pieces."""
    points, starts, _ = shorelines(resolution)
    lon, lat = points.T
    # Polygons are cut at 180 degrees, and Antarctica also at 0. Those edges are not coast.
    on_cut = (np.abs(lon) >= 180) | (lat <= -90) | ((lon == 0) & (lat < -60))
    breaks = np.union1d(starts[1:-1], np.flatnonzero(on_cut[:-1] & on_cut[1:]) + 1)
    return np.insert(points.astype(np.float64), breaks, np.nan, axis=0)
