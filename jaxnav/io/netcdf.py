"""Pictures in CF netCDF files: which variable, its axes, its values and its time."""

import datetime as dt
import functools
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from jaxnav.calibration import PLANCK
from jaxnav.errors import InputError
from jaxnav.geometry.time import Time, as_datetime, from_seconds, iso, to_seconds
from jaxnav.io.files import reading
from jaxnav.io.navigation_json import from_json
from jaxnav.io.netcdf_geostationary import Unnavigable, geostationary_navigation, regular_steps
from jaxnav.io.netcdf_values import attributes, times, unpacked, value_type
from jaxnav.model import require
from jaxnav.navigation import NEAR_SECONDS, Navigation
from jaxnav.scene import Raster, Scene, check_size

NAVIGATION_ATTRIBUTE = "jaxnav_navigation"

_FAULTS = (RuntimeError, IndexError, KeyError, AttributeError, TypeError, ValueError)
_MOST_TIMES = 10**6
_GEOMETRY = ("longitude", "latitude", "lon", "lat")
_ABOUT_THE_BAND = ("band_id", *PLANCK)
_ABOUT_STORAGE = {
    "scale_factor", "add_offset", "valid_range", "valid_min", "valid_max", "missing_value",
    "coordinates", "grid_mapping", "ancillary_variables", "cell_methods",
}  # fmt: skip


def read_netcdf(path: Path, variable: str | None = None, time: Time | None = None) -> Scene:
    """One variable at one time, with y before x, and any further axis last as its bands."""
    with reading(path, *_FAULTS), netCDF4.Dataset(path) as file:
        _check_length(file, path)
        names = _picture_names(file)
        require(names or variable, "the netCDF file holds no two-dimensional picture")
        name = variable or names[0]
        require(
            name in file.variables and file[name].ndim >= 2,
            f"there is no picture called {name!r}; the file has {', '.join(names)}",
        )
        picture = file[name]
        clock, seconds = _time_axis(picture)
        at = {clock: _nearest(seconds, time)} if clock else {}
        axes = _axes(picture, at)
        shape = tuple(len(file.dimensions[axis]) for axis in axes)
        check_size(*shape)
        attrs = {
            key: value
            for key, value in attributes(picture).items()
            if key not in _ABOUT_STORAGE and not key.startswith("_")
        }
        described = attributes(file) | attrs
        for key in ("platform_ID", "platform_name", "platform"):
            attrs |= {"platform": str(described[key])} if key in described else {}
        attrs |= {"format": "CF netCDF", "variables": names}
        for key in _ABOUT_THE_BAND:
            if key in file.variables and file[key].size == 1:
                value = unpacked(file[key], np.float64).item()
                attrs |= {key: value} if np.isfinite(value) else {}
        span = _time_span(file, picture)
        if clock:
            attrs["times"] = [iso(from_seconds(one)) for one in seconds]
            span = (from_seconds(seconds[at[clock]]),) * 2
        try:
            if NAVIGATION_ATTRIBUTE in described:
                nav = _stored_navigation(file, described[NAVIGATION_ATTRIBUTE], axes[:2])
                nav = nav.starting_at(span[0]) if clock and span else nav
            else:
                nav = geostationary_navigation(
                    picture, axes[:2], span, attrs.get("platform", ""), at
                )
        except Unnavigable as problem:
            nav, attrs["navigation_problem"] = None, str(problem)
        read = functools.partial(_read_pixels, path.absolute(), name, axes, at)
        raster = Raster(shape, value_type(picture), read)
        return Scene(raster, nav, span[0] if span else None, attrs, name)


def _check_length(file: netCDF4.Dataset, path: Path) -> None:
    """The library reads zeros past the end of a truncated netCDF-3 file, without a word."""
    if file.data_model.startswith("NETCDF3"):
        needed = sum(int(v.size) * v.dtype.itemsize for v in file.variables.values())
        require(path.stat().st_size > needed, "the netCDF file is truncated")


def _picture_names(file: netCDF4.Dataset) -> list[str]:
    """The variables that could be pictures, the likeliest first."""
    described = {name: attributes(variable) for name, variable in file.variables.items()}
    ancillary = {
        name
        for attrs in described.values()
        for name in str(attrs.get("ancillary_variables")).split()
    }

    def rank(name: str) -> tuple[bool, ...]:
        attrs = described[name]
        return (
            name in _GEOMETRY or name.endswith(("_zenith_angle", "_azimuth_angle")),
            "grid_mapping" not in attrs,
            name in ancillary or "flag_meanings" in attrs,
            min(file[name].shape[-2:]) <= 2,
        )

    numeric = (
        n for n, v in file.variables.items() if v.ndim >= 2 and np.dtype(v.dtype).kind in "iuf"
    )
    return sorted(numeric, key=rank)


def _time_axis(picture: netCDF4.Variable) -> tuple[str | None, np.ndarray]:
    """The dimension along which the variable holds several pictures, and their times."""
    variables = picture.group().variables
    for axis in picture.dimensions if picture.ndim > 2 else ():
        for variable in (variables[name] for name in (axis, "time", "t") if name in variables):
            dated = " since " in str(attributes(variable).get("units"))
            if dated and variable.dimensions == (axis,) and 1 < variable.size <= _MOST_TIMES:
                seconds = times(variable)
                require(np.isfinite(seconds), f"some of the times in {variable.name!r} are missing")
                return axis, seconds
    return None, np.empty(0)


def _nearest(seconds: np.ndarray, time: Time | None) -> int:
    if time is None:
        return 0
    gaps = np.abs(seconds - to_seconds(time))
    first, last = (iso(from_seconds(end)) for end in (seconds.min(), seconds.max()))
    require(
        gaps.min() <= NEAR_SECONDS,
        f"its pictures run from {first} to {last}, and none is within 30 minutes of {time}",
    )
    return int(gaps.argmin())


def _axes(picture: netCDF4.Variable, at: dict[str, int]) -> tuple[str, ...]:
    """The names of the y and x dimensions, and of the bands' if there are several."""
    file = picture.group()

    def find(letter: str) -> str | None:
        for name in picture.dimensions:
            attrs = attributes(file[name]) if name in file.variables else {}
            marked = str(attrs.get("standard_name")).startswith(f"projection_{letter}_")
            if marked or letter in (name.lower(), str(attrs.get("axis")).lower()):
                return str(name)
        return None

    y, x = find("y"), find("x")
    if y is None or x is None:
        y, x = [name for name in picture.dimensions if name not in at][-2:]
    others = [
        n for n in picture.dimensions if n not in (y, x, *at) and len(file.dimensions[n]) != 1
    ]
    require(len(others) <= 1, f"{picture.name} has too many dimensions: {picture.dimensions}")
    return (y, x, *others)


def _time_span(file: netCDF4.Dataset, picture: netCDF4.Variable) -> tuple[dt.datetime, ...] | None:
    """The start and end of the scan, which are equal if the file gives only one time."""
    for attrs in (attributes(picture), attributes(file)):
        for start, end in (
            ("start_time", "end_time"),
            ("time_coverage_start", "time_coverage_end"),
        ):
            try:
                return as_datetime(attrs[start]), as_datetime(attrs.get(end, attrs[start]))
            except (KeyError, InputError):
                continue
    for name in ("time", "t"):
        if name in file.variables and file[name].size == 1:
            seconds = times(file[name])
            if np.isfinite(seconds).all():
                return (from_seconds(seconds.item()),) * 2
    return None


def _stored_navigation(file: netCDF4.Dataset, text: str, axes: tuple[str, ...]) -> Navigation:
    """The navigation that jaxnav wrote, for whichever rows and columns the file still holds."""
    if not all(axis in file.variables for axis in axes):
        raise Unnavigable("the file has lost the row and column numbers that its navigation needs")
    rows, cols = (unpacked(file[axis], np.float64) for axis in axes)
    (top, row_step), (left, col_step) = regular_steps(rows, "y"), regular_steps(cols, "x")
    nav = from_json(text)[0]
    window = nav.window.sampled(top, left, row_step or 1.0, col_step or 1.0)
    return nav.replace(window=window, shape=(rows.size, cols.size))


def _read_pixels(
    path: Path, name: str, axes: tuple[str, ...], at: dict[str, int], rows: slice, cols: slice
) -> Any:
    with reading(path, *_FAULTS), netCDF4.Dataset(path) as file:
        picture = file[name]
        chosen = dict(zip(axes, (rows, cols, slice(None)), strict=False))
        index = tuple(chosen.get(axis, at.get(axis, 0)) for axis in picture.dimensions)
        kept = [axis for axis in picture.dimensions if axis in chosen]
        values = unpacked(picture, value_type(picture), index)
        return values.transpose([kept.index(axis) for axis in axes])
