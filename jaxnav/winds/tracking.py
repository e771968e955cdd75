"""Choosing targets in one picture, and finding them in another of the same geometry."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from jaxnav.matching.correlation import Matches, match
from jaxnav.matching.pyramid import cut_out
from jaxnav.scene import block_means

_CHIP_KM = 80.0
_NEAR, _FAR = 6, 20
_COARSE_CHIP = 16
_MOST_MISSING = 0.2
_AT_ONCE = 4096


def chip_side(pixel_km: float) -> int:
    return int(np.clip(8 * round(_CHIP_KM / pixel_km / 8 + 0.25), 16, 32))


class Windows(NamedTuple):
    """A target's side and the farthest that it is sought, in pixels."""

    chip: int
    reach: int

    @classmethod
    def of(cls, pixel_km: float, seconds: float, max_speed: float) -> "Windows":
        return cls(chip_side(pixel_km), math.ceil(max_speed * seconds / (1e3 * pixel_km) + 0.5))


class Targets(NamedTuple):
    """Chips' top left corners, and the points about which their texture is balanced."""

    corner: np.ndarray
    pixel: np.ndarray

    def subset(self, index: np.ndarray) -> "Targets":
        return Targets(self.corner[index], self.pixel[index])


def select_targets(values: np.ndarray, chip: int, spacing: int) -> Targets:
    """The chips of a regular grid that are nearly whole, and not flat beside the others."""
    axes = (
        np.arange((size - chip) % spacing // 2, size - chip + 1, spacing) for size in values.shape
    )
    corners = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 2)
    middles, contrasts, place = [], [], np.arange(chip - 1, dtype=np.float32) + 0.5
    for first in range(0, len(corners), _AT_ONCE):
        chips = cut_out(values, corners[first : first + _AT_ONCE], chip)
        energy = np.diff(chips, axis=1)[:, :, 1:] ** 2 + np.diff(chips, axis=2)[:, 1:] ** 2
        whole = np.isnan(chips).mean((1, 2)) < _MOST_MISSING
        energy[np.isnan(energy)] = 0
        total = energy.sum((1, 2))
        moments = np.stack([energy.sum(2) @ place, energy.sum(1) @ place], -1)
        middles.append(moments / np.maximum(total, 1e-30)[:, None])
        contrasts.append(total * whole)
    contrast = np.concatenate(contrasts)
    kept = contrast > 1e-3 * np.quantile(contrast, 0.95)
    return Targets(corners, corners + np.concatenate(middles)).subset(kept)


def track(first: np.ndarray, second: np.ndarray, corners: np.ndarray, windows: Windows) -> Matches:
    """Where the chips of `first` lie in `second`. A far search is first made on coarser pixels."""
    chip, reach = windows
    factor = math.ceil(reach / _FAR)
    coarse = (
        [block_means(values, factor, factor) for values in (first, second)] if factor > 1 else []
    )
    near = _NEAR + factor // 3 if coarse else max(reach, 4)
    near = fft.next_fast_len(chip // 2 + near, real=True) - chip // 2
    parts = []
    for index in range(0, max(len(corners), 1), _AT_ONCE):
        own = corners[index : index + _AT_ONCE]
        guess, lost = np.zeros_like(own), np.zeros(len(own), bool)
        if coarse:
            small = np.rint((own + chip / 2) / factor - _COARSE_CHIP / 2).astype(int)
            rough = _sought(coarse[0], coarse[1], small, guess, _COARSE_CHIP, _FAR)
            guess, lost = (
                np.rint(np.nan_to_num(rough.shift) * factor).astype(int),
                np.isnan(rough.correlation),
            )
        found = _sought(first, second, own, guess, chip, near)
        correlation = np.where(lost, np.nan, found.correlation)
        parts.append(found._replace(shift=found.shift + guess, correlation=correlation))
    return Matches(*map(np.concatenate, zip(*parts, strict=True)))


def _sought(
    first: np.ndarray, second: np.ndarray, at: np.ndarray, guess: np.ndarray, chip: int, reach: int
) -> Matches:
    return match(cut_out(first, at, chip), cut_out(second, at + guess - reach, chip + 2 * reach))
