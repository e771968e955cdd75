"""CF's geostationary grid mapping, turned into the general model."""

import datetime as dt
from typing import Any, Literal

import netCDF4
import numpy as np

from jaxnav.attitude import LocalVertical
from jaxnav.cameras import FixedGrid, Window
from jaxnav.geometry.earth import Earth
from jaxnav.geometry.time import to_seconds
from jaxnav.io.netcdf_values import attributes, times, unpacked
from jaxnav.model import DEGREE, require
from jaxnav.navigation import Navigation
from jaxnav.orbits import FixedPoint

_RADIANS = {
    **dict.fromkeys(("rad", "radian"), 1.0),
    **dict.fromkeys(("urad", "\u00b5rad", "\u03bcrad", "microrad", "microradian"), 1e-6),
}
_METRES = {
    **dict.fromkeys(("m", "meter", "metre"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometre"), 1e3),
}
_UNEVEN_PIXELS = 0.02


class Unnavigable(Exception):
    """Why a readable picture has no navigation."""


def geostationary_navigation(
    picture: netCDF4.Variable,
    axes: tuple[str, ...],
    span: tuple[dt.datetime, ...] | None,
    platform: str,
    at: dict[str, int],
) -> Navigation:
    """The navigation of `picture`, whose y and x dimensions are `axes`, `at` one of its times."""
    file, mapping = picture.group(), _grid_mapping(picture)
    for axis in axes:
        if axis not in file.variables:
            raise Unnavigable(f"the file has no coordinate variable {axis!r}")
    height = float(mapping["perspective_point_height"])
    require(height > 0, f"perspective_point_height is {height}")
    north = _scan_angles(file[axes[0]], height, mapping.get("false_northing", 0.0))
    east = _scan_angles(file[axes[1]], height, mapping.get("false_easting", 0.0))
    seconds = None
    for name in filter(file.variables.__contains__, ("acq_time", f"{picture.name}_acq_time")):
        if file[name].dimensions == (*at, axes[0]):
            seconds = times(file[name])[tuple(at.values())]
    return fixed_grid_navigation(mapping, north, east, seconds, span, platform)


def fixed_grid_navigation(
    mapping: dict[str, Any],
    north: np.ndarray,
    east: np.ndarray,
    seconds: np.ndarray | None,
    span: tuple[dt.datetime, ...] | None,
    platform: str,
) -> Navigation:
    """From CF's grid mapping, the scan angles of rows and columns, and any times of the rows.

    Lines count from the picture's northern edge, and elements from its western edge.
    """
    height = float(mapping["perspective_point_height"])
    (top, down), (left, across) = regular_steps(-north, "y"), regular_steps(east, "x")
    # A picture of one row or one column has no step of its own along that axis.
    down, across = down or abs(across) or 1e-4, across or abs(down) or 1e-4
    window = Window(
        line=0 if down > 0 else north.size - 1,
        element=0 if across > 0 else east.size - 1,
        line_step=np.sign(down),
        element_step=np.sign(across),
    )
    lines = window.to_instrument(np.arange(north.size), 0)[0]
    epoch, first_line, line_seconds = _line_times(lines, seconds, span, platform)
    earth = _earth(mapping, epoch)
    nav = Navigation(
        epoch=epoch,
        earth=earth,
        # The grid is drawn from the projection's longitude, wherever the satellite really is.
        orbit=FixedPoint(
            longitude=float(mapping["longitude_of_projection_origin"]) * DEGREE,
            radius=earth.equatorial_radius + height,
        ),
        attitude=LocalVertical(),
        camera=FixedGrid(
            centre_line=window.line - top / abs(down),
            centre_element=window.element - left / abs(across),
            line_step=abs(down),
            element_step=abs(across),
            first_line=first_line,
            line_seconds=line_seconds,
            sweep=_sweep(mapping),
        ),
        window=window,
        shape=(north.size, east.size),
    )
    nav.validate()
    return nav


def regular_steps(values: np.ndarray, axis: str) -> tuple[float, float]:
    """The first value and the step of the evenly spaced sequence nearest to `values`."""
    index = np.arange(values.size) - (values.size - 1) / 2
    step = float(index @ (values - values.mean()) / max(index @ index, 0.5))
    rounding = np.abs(values).max() * np.finfo(np.float32).eps
    miss = np.abs(values - values.mean() - step * index).max()
    if not miss <= max(_UNEVEN_PIXELS * abs(step), rounding) or (step == 0 and values.size > 1):
        raise Unnavigable(f"the {axis} coordinate is not evenly spaced")
    return float(values.mean() + step * index[0]), step


def _grid_mapping(picture: netCDF4.Variable) -> dict[str, Any]:
    variables = picture.group().variables
    named = str(attributes(picture).get("grid_mapping")).split(":")[0]
    candidates = [variables[named]] if named in variables else variables.values()
    for mapping in map(attributes, candidates):
        if "grid_mapping_name" not in mapping and "crs_wkt" in mapping:
            import pyproj

            mapping = pyproj.CRS(mapping["crs_wkt"]).to_cf()
        if "grid_mapping_name" not in mapping:
            continue
        if mapping["grid_mapping_name"] != "geostationary":
            raise Unnavigable(f"its grid mapping is {mapping['grid_mapping_name']!r}")
        for key in ("perspective_point_height", "longitude_of_projection_origin"):
            if key not in mapping:
                raise Unnavigable(f"its grid mapping lacks {key}")
        if mapping.get("latitude_of_projection_origin", 0) != 0:
            raise Unnavigable("its latitude_of_projection_origin is not 0, as CF requires")
        return mapping
    raise Unnavigable("it has no geostationary grid mapping")


def _sweep(mapping: dict[str, Any]) -> Literal["x", "y"]:
    sweep = str(mapping.get("sweep_angle_axis", "")).lower()
    fixed = str(mapping.get("fixed_angle_axis", "")).lower()
    if (sweep, fixed) in (("x", ""), ("x", "y"), ("", "y")):
        return "x"
    if (sweep, fixed) in (("y", ""), ("y", "x"), ("", "x")):
        return "y"
    raise Unnavigable("its grid mapping gives no clear sweep_angle_axis or fixed_angle_axis")


def _earth(mapping: dict[str, Any], epoch: float) -> Earth:
    earth = Earth.at(epoch)
    radius = mapping.get("semi_major_axis", mapping.get("earth_radius"))
    if radius is None:
        return earth
    inverse_flattening = float(mapping.get("inverse_flattening", 0)) or np.inf
    polar = mapping.get("semi_minor_axis", float(radius) * (1 - 1 / inverse_flattening))
    return earth.replace(equatorial_radius=float(radius), polar_radius=float(polar))


def _scan_angles(coordinate: netCDF4.Variable, height: float, false_origin: float) -> np.ndarray:
    written = str(attributes(coordinate).get("units", ""))
    unit = written.strip().lower().removesuffix("s")
    require(
        unit in _RADIANS or unit in _METRES,
        f"the unit of coordinate {coordinate.name!r} is {written!r}; "
        "it must be radians, microradians, metres or kilometres",
    )
    scale = _RADIANS[unit] if unit in _RADIANS else _METRES[unit] / height
    return (unpacked(coordinate, np.float64) - float(false_origin)) * scale


def _line_times(
    lines: np.ndarray,
    seconds: np.ndarray | None,
    span: tuple[dt.datetime, ...] | None,
    platform: str,
) -> tuple[float, float, float]:
    """The epoch, the line seen then, and the seconds from one line to the next."""
    last = lines.size - 1
    if seconds is not None and (known := np.isfinite(seconds)).sum() > 1:
        epoch = to_seconds(span[0]) if span else round(seconds[known].min(), 3)
        rate, offset = np.polyfit(lines[known], seconds[known] - epoch, 1)
        if abs(rate) > 1e-9:
            return epoch, -offset / rate, rate
    if span is None:
        return np.nan, 0, 0.0
    rate = (span[1] - span[0]).total_seconds() / max(last, 1)
    from_south = platform.lower().startswith(("meteosat", "msg", "mtg"))
    return (to_seconds(span[0]), last, -rate) if from_south else (to_seconds(span[0]), 0, rate)
