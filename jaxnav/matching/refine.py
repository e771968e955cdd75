"""From a rough navigation to a fitted one: match, keep what agrees, fit, and go finer."""

from typing import Any, NamedTuple

import numpy as np

from jaxnav.attitude import SpinAxis
from jaxnav.cameras import Frame, PolynomialWindow
from jaxnav.errors import InputError
from jaxnav.fitting.defaults import ORBIT_PRIORS, Choice
from jaxnav.fitting.fit import fit
from jaxnav.fitting.landmarks import Landmarks, concatenate
from jaxnav.fitting.result import FitResult
from jaxnav.matching import views
from jaxnav.matching.coasts import Found, find_coasts
from jaxnav.matching.consensus import independent, log_chance, supported
from jaxnav.matching.limb import MOST_POINTS, Limb, find_limb
from jaxnav.matching.pyramid import Pyramid
from jaxnav.navigation import Navigation

NEAR, MIDDLING, WIDE = 6, 14, 24
"""How far a match may be sought, in a level's pixels."""

ROOM = 1024
STRICTNESS = 4.0  # neighbouring coasts err alike, so a gain is less significant than it looks
_LIMB_KM = 5.0
_MOST_PASSES = 8
_PROMISING = -5.0


def choice(nav: Navigation, several: bool, strictness: float) -> Choice:
    """What coasts may move. In a sequence, pointing is each picture's own."""
    priors: dict[str, float] = {"limb_height": 30.0}
    if isinstance(nav.window, PolynomialWindow):
        always, optional = ["affine:each", "orbit.longitude"], ["warp:each"]
        (always if isinstance(nav.camera, Frame) else optional).insert(0, "orbit.latitude")
        priors |= {"orbit.longitude": 10.0, "orbit.latitude": 5.0}
        priors |= {"warp": 0.03 * float(nav.window.warp_scale)}
    elif isinstance(nav.attitude, SpinAxis):
        always = ["spin_axis", "camera.roll:each"]
        optional = ["line_offset:each"] * several + ["field_of_view", "orbit.mean_longitude"]
        optional += ["inclination", "camera.pitch camera.yaw"]
        priors |= ORBIT_PRIORS | {"misalignment": 2.0, "line_offset": 50.0}
    else:
        # A header may be off in its pointing or in its origin, which differ away from the axis.
        always = ["attitude:each", "shift:each"]
        priors["shift"] = 1000.0
        optional = ["field_of_view", "orbit.longitude", "orbit.mean_longitude", "orbit.latitude"]
        optional += ["inclination", "skew cross_terms", "k1"]
        priors |= ORBIT_PRIORS | {"orbit.longitude": 10.0, "orbit.latitude": 5.0}
    return Choice([*always, "limb_height"], optional, priors, strictness, ROOM).within(nav)


def as_landmarks(coasts: Found, predicted: np.ndarray, limb: Limb, limb_sigma: float) -> Landmarks:
    """`predicted` is where the navigation at hand puts the coasts."""
    variances, axes = np.linalg.eigh(coasts.covariance)
    slide, sliding = axes[..., 1], variances[:, 1] > coasts.factor**2
    # Along a straight coast nothing was measured, so the navigation's own position stands.
    moved = np.sum((coasts.pixel - predicted) * slide, -1) * sliding
    parts: list[Any] = [
        (coasts.place, coasts.pixel - slide * moved[:, None], slide, np.sqrt(variances), sliding),
        (
            limb.place,
            limb.pixel,
            limb.outward[:, ::-1] * [1, -1],
            np.full((1, 2), limb_sigma),
            True,
        ),
    ]
    return concatenate(
        [
            Landmarks(
                lon=place[:, 0],
                lat=place[:, 1],
                row=pixel[:, 0],
                col=pixel[:, 1],
                sigma=sigma[:, 0],
                sigma_along=np.where(free, np.inf, sigma[:, 1]),
                along=np.degrees(np.arctan2(along[:, 1], along[:, 0])),
                limb=kind,
                name=[f"{('coast', 'limb')[kind]}{n + 1}" for n in range(len(place))],
            )
            for kind, (place, pixel, along, sigma, free) in enumerate(parts)
        ]
    )


def _misses(found: Found, nav: Navigation) -> np.ndarray:
    return np.nan_to_num(found.pixel - views.pixels_of(nav, *found.place.T), nan=1e6)


def agreeing(found: Found, nav: Navigation) -> np.ndarray:
    """A mask of the matches that lie where `nav` puts them, within their own errors."""
    variances, axes = np.linalg.eigh(found.covariance / found.factor**2)
    across, along = np.einsum("ni,nij->jn", _misses(found, nav) / found.factor, axes)
    sharp = variances[:, 0] < 0.5**2
    square = across**2 / (variances[:, 0] + 0.2**2) + along**2 / (variances[:, 1] + 0.2**2)
    return (
        sharp
        & (square < 3.0**2)
        & (np.abs(across) < 1.0)
        & ((np.abs(along) < 1.2) | (variances[:, 1] > 1))
    )


def fitted(
    start: Navigation | list[Navigation], landmarks: Landmarks, strictness: float = STRICTNESS
) -> FitResult | None:
    """The robust fit of whatever the landmarks support, or None if there is none."""
    first = start[0] if isinstance(start, list) else start
    try:
        result = fit(start, landmarks, choice(first, start is not first, strictness), loss="cauchy")
    except InputError:  # too few landmarks, or chance matches that no navigation can see
        return None
    return result if result.converged else None


class Lock(NamedTuple):
    """A fit at one level. `chance` is the decimal logarithm of the odds that it is a fluke."""

    start: Navigation
    result: FitResult
    found: Found
    chance: float

    @property
    def error(self) -> float:
        """A rough measure, by which levels are compared."""
        coasts = self.result.landmarks.limb == 0
        return float(np.median(np.abs(self.result.residuals[coasts])) / np.sqrt(coasts.sum()))


def _pass(
    pyramid: Pyramid,
    start: Navigation,
    nav: Navigation,
    found: Found,
    close: bool,
    strictness: float = 1.0,
) -> Lock | None:
    """Fit the matches that their neighbours bear out, and then all that agree with that fit."""
    limb = find_limb(pyramid, nav, found.factor, found.reach + 4)
    sigma = max(0.3 * found.factor, _LIMB_KM / views.pixel_km(nav))
    kept = np.zeros(found.total, bool)
    kept[supported(found)[0]] = True
    kept |= agreeing(found, nav) & close
    predicted = found.pixel - _misses(found, nav)
    for _ in range(2):
        best = np.flatnonzero(kept)[np.argsort(-found.quality[kept])][: ROOM - MOST_POINTS]
        if len(best) < 4:
            return None
        best.sort()
        table = as_landmarks(found.subset(best), predicted[best], limb, sigma)
        if (attempt := fitted(start, table, strictness)) is None:
            return None
        result = attempt
        misses = _misses(found, result.nav)
        kept, predicted = agreeing(found, result.nav), found.pixel - misses
        if strictness > 1:
            limb = limb.subset(~result.outliers[result.landmarks.limb == 1])
    distances = np.hypot(*misses[independent(found)].T) / found.factor
    # A match has two coordinates, and a whole limb takes up a third of the model's freedom.
    spent = len(result.names) / 2 * (1 - len(limb.place) / MOST_POINTS / 3)
    return Lock(start, result, found, log_chance(distances, found.reach, spent))


def refine(pyramid: Pyramid, start: Navigation, nav: Navigation, found: Found) -> Lock | None:
    """The best level's fit of `start`, beginning with matches that were made through `nav`.

    Every fit begins at `start`, so whatever the coasts do not support stays as it is there.
    """
    best, factor, passes, failures, moved = None, found.factor, 0, 0, 0.0
    lock = _pass(pyramid, start, nav, found, close=False)
    while lock is not None:
        nav = lock.result.nav
        # While the model is still bending, coasts that it has not reached may lie further off.
        reach = MIDDLING if moved > 3 * factor and passes else NEAR
        lock = _pass(pyramid, start, nav, find_coasts(pyramid, nav, factor, reach), close=True)
        if lock is None:
            break
        place, passes = lock.found.place, passes + 1
        moved = np.nanquantile(
            np.abs(views.pixels_of(lock.result.nav, *place.T) - lock.found.expected), 0.95
        )
        promising, finest = lock.chance < _PROMISING, factor == pyramid.finest
        if moved > (0.2 if finest else 1.0) * factor and passes < (
            _MOST_PASSES if promising else 3
        ):
            continue
        # A picture that was enlarged has nothing more to give at its finer levels.
        if (
            best is not None
            and best.chance < _PROMISING
            and not (promising and lock.error < 1.2 * best.error)
        ):
            break
        best, failures = lock, 0 if promising else failures + 1
        if finest or failures > 1:
            break
        factor, passes = factor // 2, 0
    if best is None or best.chance >= _PROMISING:
        return best
    # So far the model was let bend easily, to reach all the coasts. Now it must justify each bend.
    return _pass(pyramid, start, best.result.nav, best.found, True, STRICTNESS)
