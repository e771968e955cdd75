"""Brightness temperature from counts and radiances."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxnav.errors import InputError
from jaxnav.scene import Scene

PLANCK = ("planck_fk1", "planck_fk2", "planck_bc1", "planck_bc2")
"""The attributes in which an ABI radiance file gives its band's constants."""

# Weinreb and others, for GOES-8: gain, bias, wavenumber, alpha and beta. Where a band has two
# detectors these are their means, because a file does not say which one saw a line.
_GOES8 = {
    2: (227.3889, 68.2167, 2557.665, -0.5801895, 1.001522),
    3: (38.8383, 29.1287, 1481.91, -0.593903, 1.001418),
    4: (5.2285, 15.6854, 934.84, -0.337237, 1.001282),
    5: (5.0273, 15.3332, 837.03, -0.4447625, 1.0012135),
}
_ABOUT_THE_VALUES = ("calibration_type", "source_type", "bytes_per_value", *PLANCK)

Conversion = Callable[[np.ndarray], np.ndarray]


def brightness_temperature(scene: Scene) -> Scene:
    """An infrared picture in kelvin.

    This is known for one-byte `VISR` AREA files, raw GOES-8 `GVAR` counts and ABI radiances. A
    picture that is in kelvin already is returned as it is.
    """
    if str(scene.attrs.get("units")).lower() in ("k", "kelvin"):
        return scene
    convert = _conversion(scene.attrs)
    if convert is None:
        raise InputError(
            f"{scene.label} has no known brightness temperature; jaxnav has it for the infrared "
            "bands of one-byte VISR files, of raw GOES-8 files and of ABI radiances"
        )
    attrs = {key: value for key, value in scene.attrs.items() if key not in _ABOUT_THE_VALUES}
    attrs |= {"units": "K", "standard_name": "toa_brightness_temperature"}
    attrs["long_name"] = "brightness temperature"
    return scene.converted(convert, "brightness_temperature", attrs)


def _conversion(attrs: Mapping[str, Any]) -> Conversion | None:
    if all(name in attrs for name in PLANCK):
        return functools.partial(_from_radiance, *(float(attrs[name]) for name in PLANCK))
    stored = [attrs.get(key) for key in ("source_type", "calibration_type", "bytes_per_value")]
    sensor, bands = attrs.get("sensor_number", 0), np.ravel(attrs.get("bands", 1)).tolist()
    infrared = sensor % 2 if 12 <= sensor <= 33 else sensor in (5, 6) or 1 not in bands
    if stored[0] == "VISR" and stored[2] == 1 and infrared:
        return lambda counts: np.where(counts >= 176, 418 - counts, 330 - counts / 2)
    if stored == ["GVAR", "RAW", 2] and sensor == 70 and set(bands) & set(_GOES8):
        return functools.partial(_from_gvar, bands)
    return None


def _from_radiance(first: Any, second: Any, offset: Any, scale: Any, radiance: Any) -> np.ndarray:
    positive = np.where(radiance > 0, radiance, np.nan)
    return ((second / np.log1p(first / positive) - offset) / scale).astype(radiance.dtype)


def _from_gvar(bands: list[int], values: np.ndarray) -> np.ndarray:
    """The ten-bit count is stored five bits up. A visible band beside the others becomes NaN."""
    constants = np.array([_GOES8.get(band, [np.nan] * 5) for band in bands])
    gain, bias, wavenumber, alpha, beta = constants.T
    radiance = ((values // 32 - bias) / gain).astype(values.dtype)
    planck = 1.191066e-5 * wavenumber**3, 1.438833 * wavenumber
    return _from_radiance(*planck, -alpha / beta, 1 / beta, radiance)
