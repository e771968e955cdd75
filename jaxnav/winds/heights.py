"""A crude height for each vector, from the infrared temperature of its coldest pixels."""

import dataclasses

import numpy as np

from jaxnav.model import require
from jaxnav.winds.vectors import LEVELS

_COLDEST_SHARE = 0.25
_TROPOPAUSE = 11_000.0
_LEVEL_HPA = (700.0, 400.0)


@dataclasses.dataclass(frozen=True, eq=False)
class Profile:
    """Temperature in kelvin against height in metres. The default is the standard atmosphere."""

    height: np.ndarray = dataclasses.field(default_factory=lambda: np.array([0.0, _TROPOPAUSE]))
    temperature: np.ndarray = dataclasses.field(default_factory=lambda: np.array([288.15, 216.65]))

    def __post_init__(self) -> None:
        height, temperature = np.asarray(self.height, float), np.asarray(self.temperature, float)
        require(
            height.ndim == 1 and height.shape == temperature.shape and len(height) > 1,
            "a profile needs a temperature at each of at least two heights",
        )
        require((temperature > 120) & (temperature < 350), "a profile's temperatures are in kelvin")
        require(
            np.abs(height).max() < 2e5 and np.ptp(height) > 200,
            "a profile's heights are in metres",
        )
        order = np.argsort(height)
        object.__setattr__(self, "height", height[order])
        object.__setattr__(self, "temperature", temperature[order])

    def height_of(self, temperature: np.ndarray) -> np.ndarray:
        """The lowest height that is this cold; or the profile's coldest, if none is."""
        known, wanted = self.temperature, np.maximum(temperature, self.temperature.min())
        upper = np.searchsorted(-np.minimum.accumulate(known), -wanted).clip(1, len(known) - 1)
        fall = np.maximum(known[upper - 1] - known[upper], 1e-9)
        share = np.clip((known[upper - 1] - wanted) / fall, 0, 1) * (wanted < known[0])
        return self.height[upper - 1] + share * np.diff(self.height)[upper - 1]


def cloud_temperature(chips: np.ndarray) -> np.ndarray:
    """The mean of each chip's coldest quarter; NaN if it has fewer pixels than that."""
    values = np.sort(chips.reshape(len(chips), chips.shape[1] * chips.shape[2]), axis=1)
    return values[:, : int(_COLDEST_SHARE * values.shape[1])].mean(1, float)


def standard_pressure(height: np.ndarray) -> np.ndarray:
    """In hPa, in the standard atmosphere."""
    below = 1013.25 * (1 - 0.0065 / 288.15 * np.minimum(height, _TROPOPAUSE)) ** 5.25588
    return below * np.exp(-np.maximum(height - _TROPOPAUSE, 0) / 6341.6)


def level_of(pressure: np.ndarray) -> np.ndarray:
    """Low below 700 hPa, high above 400 hPa, and "" where the pressure is not known."""
    index = sum(pressure < limit for limit in _LEVEL_HPA)
    return np.where(np.isnan(pressure), "", np.array(LEVELS)[index])
