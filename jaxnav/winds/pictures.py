"""One picture, made ready for tracking."""

import numpy as np

from jaxnav.matching.limb import Limb, edge_offsets, predicted_limb
from jaxnav.matching.pyramid import Pyramid
from jaxnav.matching.views import pixel_km
from jaxnav.navigation import Navigation
from jaxnav.scene import Scene
from jaxnav.winds import lines

LIMB_POINTS = 2880
LIMB_SIGMA = 0.2

_LIMB_REACH = 18


class Picture:
    """Its brightness as `values`, its `nav`, and the RMS pixels of the faults that were removed.

    A very large picture is averaged down by `factor`, as for navigating.
    """

    def __init__(self, scene: Scene, correct: bool) -> None:
        pyramid, nav = Pyramid(scene), scene.require_navigation()
        self.label, self.factor = scene.label, pyramid.finest
        self.values = pyramid.level(self.factor)[0]
        self.nav = nav.reduced(self.factor, self.factor)
        self.pixel_km = pixel_km(self.nav)
        self.sweep_offset = self.line_shifts = 0.0
        if correct:
            self._remove_sweep_offset()
            self._remove_oscillation()

    def _remove_sweep_offset(self) -> None:
        odd = lines.odd_sweeps(self.nav)
        offset = lines.sweep_offset(self.values, odd)
        if offset is not None:
            self.values = lines.without_sweep_offset(self.values, odd, offset)
            self.sweep_offset = float(np.sqrt(np.mean(offset**2)))
            if "camera.sweep_offset" in self.nav.parameters():
                self.nav = self.nav.replace({"camera.sweep_offset": None})

    def _remove_oscillation(self) -> None:
        """What the limb shows of it, beyond what a wrong navigation would explain."""
        limb, offsets = limb_offsets(self.values, self.nav)
        seen = np.isfinite(offsets)
        if seen.sum() < 50:
            return
        limb, offsets = limb.subset(seen), offsets[seen]
        down, across = limb.outward.T
        smooth = np.stack([1 + 0 * down, down, across, down * down], -1)
        offsets = offsets - smooth @ np.linalg.lstsq(smooth, offsets, rcond=1e-3)[0]
        misses = lines.Misses(limb.pixel, limb.outward, offsets, np.full(len(down), LIMB_SIGMA))
        shifts = lines.shifts_by_row(misses, len(self.values), axes=(1,))
        if shifts.any():
            self.values = lines.straightened(self.values, *shifts)
            self.line_shifts = float(np.sqrt(np.mean(shifts[1] ** 2)))


def limb_offsets(values: np.ndarray, nav: Navigation) -> tuple[Limb, np.ndarray]:
    """All round the limb, how far outward of the navigation's the picture's lies; NaN if unseen."""
    limb, offsets = predicted_limb(nav, LIMB_POINTS), np.full(LIMB_POINTS, np.nan)
    inside = np.isfinite(limb.outward[:, 0])
    if inside.any():
        pyramid = Pyramid(Scene(values), gaps_are_space=True)
        offsets[inside] = edge_offsets(pyramid, *limb.subset(inside)[1:], 1, _LIMB_REACH)
    return limb, offsets
