"""CF's conventions for packed values, missing values and times."""

from typing import Any

import netCDF4
import numpy as np

from jaxnav.geometry.time import to_seconds


def attributes(item: netCDF4.Dataset | netCDF4.Variable) -> dict[str, Any]:
    return {name: item.getncattr(name) for name in item.ncattrs()}


def value_type(variable: netCDF4.Variable) -> np.dtype[Any]:
    """The smallest float that holds the variable's values."""
    return np.result_type(variable.dtype, np.float32)


def unpacked(variable: netCDF4.Variable, dtype: Any, index: Any = ...) -> np.ndarray:
    """Values scaled in `dtype`, with NaN where they are missing.

    The library would scale in the type of `scale_factor`, and ABI's is float32, which loses
    metres in the coordinates.
    """
    attrs = attributes(variable)
    variable.set_auto_maskandscale(False)
    stored = np.asarray(variable[index])
    unsigned = str(attrs.get("_Unsigned")).lower() == "true" and stored.dtype.kind == "i"

    def as_meant(values: Any) -> np.ndarray:
        values = np.asarray(values)
        return values.astype(f"u{stored.itemsize}") if unsigned else values

    raw = as_meant(stored)
    missing = np.zeros(raw.shape, bool)
    if "_FillValue" not in attrs and stored.itemsize > 2:
        attrs["_FillValue"] = netCDF4.default_fillvals[stored.dtype.str[1:]]
    for key in ("_FillValue", "missing_value"):
        for fill in as_meant(attrs.get(key, [])).ravel():
            missing |= raw == fill
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    if low is not None:
        missing |= raw < as_meant(low)
    if high is not None:
        missing |= raw > as_meant(high)
    values = raw.astype(dtype)
    values[missing] = np.nan
    values *= np.asarray(attrs.get("scale_factor", 1), dtype).item()
    values += np.asarray(attrs.get("add_offset", 0), dtype).item()
    return values


def times(variable: netCDF4.Variable) -> np.ndarray:
    """A time variable in seconds since J2000; NaN where it is missing or not a CF time."""
    values = unpacked(variable, np.float64)
    unit, _, origin = str(attributes(variable).get("units")).partition(" since ")
    sizes = {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0}
    sizes |= {"minute": 60.0, "hour": 3600.0, "day": 86400.0}
    try:
        start: Any = netCDF4.num2date(
            [0],
            f"seconds since {origin}",
            only_use_cftime_datetimes=False,
            only_use_python_datetimes=True,
        )
        seconds = to_seconds(start[0]) + values * sizes[unit.strip().lower().removesuffix("s")]
    except (KeyError, ValueError):
        return np.full(values.shape, np.nan)
    return np.where(np.abs(seconds) < 1e10, seconds, np.nan)
