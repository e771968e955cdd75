"""The part of the Earth that a picture shows."""

from typing import NamedTuple

import numpy as np

from jaxnav.geometry.vectors import Vector, wrap
from jaxnav.navigation import Navigation

_SAMPLES = 513


class Footprint(NamedTuple):
    """Bounds in degrees, where west exceeds east across 180, and the size of the finest pixel."""

    west: float
    south: float
    east: float
    north: float
    pixel_km: float


def footprint(nav: Navigation) -> Footprint | None:
    """The footprint of a mesh of pixel centres, or None if all of them look into space.

    Where the limb is in view, the bounds can fall a degree or two short of it.
    """
    row, col = (np.linspace(0, size - 1, _SAMPLES) for size in nav.shape)
    shifts = np.array([[0, 1, 0], [0, 0, 1]])[..., None, None]
    lon, lat = np.asarray(nav.to_earth(row[:, None] + shifts[0], col + shifts[1]))
    seen = np.isfinite(lon[0])
    if not seen.any():
        return None
    here, below, beside = (Vector.from_angles(*np.radians(p)) for p in zip(lon, lat, strict=True))
    area = np.nan_to_num((below - here).cross(beside - here).norm()[seen], nan=1.0).min()
    pixel_km = float(np.sqrt(area) * nav.earth.equatorial_radius / 1e3)
    # The picture's longitudes are all but the widest gap between them.
    lons = np.sort(lon[0][seen])
    widest = np.diff(lons, append=lons[0] + 360).argmax()
    west, east = lons[(widest + 1) % lons.size], lons[widest]
    south, north = np.nanmin(lat[0]), np.nanmax(lat[0])
    if (east - west) % 360 > 180:
        pole_row, pole_col = np.asarray(nav.to_image(0.0, np.array([-90.0, 90.0])))
        inside = (np.abs(2 * pole_row - row[-1]) <= row[-1] + 1) & (
            np.abs(2 * pole_col - col[-1]) <= col[-1] + 1
        )
        if inside.any():
            west, east = -180, 180
            south, north = np.where(inside, [-90, 90], [south, north])
    return Footprint(float(wrap(west, 180)), float(south), float(east), float(north), pixel_km)
