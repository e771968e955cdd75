"""Whether an automatic navigation can be trusted, and how accurate it is."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import spatial

from jaxnav.cameras import AffineWindow, PolynomialWindow
from jaxnav.fitting.result import FitResult
from jaxnav.matching import views
from jaxnav.matching.coasts import CHIP, find_coasts
from jaxnav.matching.consensus import supported
from jaxnav.matching.pyramid import Pyramid
from jaxnav.matching.refine import WIDE, Lock
from jaxnav.model import Real
from jaxnav.navigation import Navigation

_FOLDS = 6
_CHANCE_FROM_A_HEADER, _CHANCE_AFTER_A_SEARCH = -6.5, -10.0
_MOST_UNCERTAIN_PIXELS = 1.5


class Accuracy(NamedTuple):
    """In pixels, from coast landmarks that were left out of the fit a region at a time.

    `rms_px` is over their measured coordinates, and `bias_px` is their mean (row, column) miss.
    `coverage` is the share of the picture's Earth that lies among them. `limb_rms_px` is the
    limb's distance from the fit, and NaN where no limb was seen.
    """

    coasts: int
    rms_px: float
    bias_px: tuple[float, float]
    coverage: float
    limb_points: int
    limb_rms_px: float


def _spanned(points: np.ndarray, nav: Navigation) -> float:
    pixels = views.mesh(nav.shape)
    earth = pixels[np.isfinite(views.places_of(nav, pixels)[:, 0])]
    if len(points) < 4 or not len(earth):
        return 0.0
    return float(np.mean(spatial.Delaunay(points, qhull_options="QJ").find_simplex(earth) >= 0))


class NavigateResult(FitResult):
    """A `FitResult` whose landmarks were found automatically. `starts` is what came before."""

    def __init__(self, result: FitResult, starts: list[Navigation], chips: list[int]) -> None:
        super().__init__(result._setup, result._solution, result._solver)
        self.warnings, self.starts, self._chips = result.warnings, starts, np.array(chips)

    @property
    def navs(self) -> list[Navigation]:
        return list(map(_simplified, self._reached))

    @property
    def subpoint(self) -> tuple[float, float]:
        """Longitude and latitude under the satellite at the start of the first picture."""
        lon, lat, _ = self._reached[0].subpoint()
        return float(lon), float(lat)

    def _rms(self, residuals: np.ndarray, chosen: np.ndarray) -> float:
        angle = np.radians(self.landmarks.along[chosen])
        down, across = residuals[chosen].T
        along = (down * np.cos(angle) + across * np.sin(angle))[
            np.isfinite(self.landmarks.sigma_along[chosen])
        ]
        parts = np.append(across * np.cos(angle) - down * np.sin(angle), along)
        return float(np.sqrt(np.nanmean(parts**2))) if np.isfinite(parts).any() else np.nan

    @property
    def rms_px(self) -> Real:
        """Over the coasts' measured coordinates. A straight coast has only one."""
        return self._rms(self.residuals, self.landmarks.limb == 0)

    @functools.cached_property
    def _left_out(self) -> np.ndarray:
        """Chips overlap, so neighbours must be left out together."""
        cells = np.stack(self.landmarks.measured, -1) // (3 * self._chips[self.pictures, None])
        folds = np.unique(cells, axis=0, return_inverse=True)[1].ravel() % _FOLDS
        return self.left_out(folds)

    def accuracy(self, picture: int = 0) -> Accuracy:
        """How well the navigation of one picture predicts coasts that its fit did not see."""
        nav, own = self._about(picture)[0], self.pictures == picture
        coasts, limb = own & (self.landmarks.limb == 0), own & (self.landmarks.limb == 1)
        down, across = np.nanmean(np.vstack([self._left_out[coasts], [0, 0]]), axis=0)
        return Accuracy(
            int(coasts.sum()),
            self._rms(self._left_out, coasts),
            (float(down), float(across)),
            _spanned(np.stack(self.landmarks.measured, -1)[coasts], nav),
            int(limb.sum()),
            self._rms(self.residuals, limb),
        )


def _simplified(nav: Navigation) -> Navigation:
    window = nav.window
    if not isinstance(window, PolynomialWindow):
        return nav
    if np.any([window.line_coefficients, window.element_coefficients]):
        return nav
    kept = {name: value for name, value in vars(window).items() if name in vars(AffineWindow())}
    return nav.replace(window=AffineWindow(**kept))


def doubt(pyramid: Pyramid, lock: Lock, searched: bool) -> str | None:
    """Why a fit is not to be trusted, or None if it is. A search has more chances of a fluke."""
    factor, nav = lock.found.factor, lock.result.nav
    if lock.chance > (_CHANCE_AFTER_A_SEARCH if searched else _CHANCE_FROM_A_HEADER):
        return "no more coasts agree with one navigation than clouds could by chance"
    errors = lock.result.uncertainty(samples=9).px
    worst = np.quantile(errors[np.isfinite(errors)], 0.8) if np.isfinite(errors).any() else 0.0
    left_out = NavigateResult(lock.result, [], [CHIP * factor]).accuracy().rms_px
    if not max(worst, left_out) < _MOST_UNCERTAIN_PIXELS * factor:
        return "the coasts that match are too close together to fix the rest of the picture"
    # A model can fit one region and be far off elsewhere, where a close search would see nothing.
    found = find_coasts(pyramid, nav, factor, WIDE, most=1200)
    found = found.subset(supported(found, strict=True)[0])
    astray = np.hypot(*(found.pixel - found.expected).T) > 4 * factor
    if astray.sum() > max(6, 0.25 * found.total):
        return "the coasts fit in one part of the picture, but lie well off in another"
    return None
