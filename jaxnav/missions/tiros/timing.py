"""A taped sequence's true time, from its nadir angles: Hubert's section III."""

import datetime as dt
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

from jaxnav.compiling import in_chunks, tuned
from jaxnav.errors import InputError, NoSolutionError
from jaxnav.fitting.setup import padded_size
from jaxnav.geometry.time import from_seconds, iso
from jaxnav.geometry.vectors import Vector
from jaxnav.missions.tiros.calibration import HORIZON_DEG, SCALES, corrected
from jaxnav.missions.tiros.horizon import nadir_in_picture
from jaxnav.missions.tiros.orientation import View, camera_rays, nudged, usual_sigma
from jaxnav.model import DEGREE, Real, require
from jaxnav.navigation import Navigation, shapeless

ORDERS = {"forward": (1,), "backward": (-1,), "either": (1, -1)}
LEAST_FRAMES, MOST_FRAMES = 3, 500
READING_SIGMA = 2.0

_SCALE_NODES = np.array([0.75, 0.9, 1.05, 1.2])
_AS_LIKELY = 12.0


class Solution(NamedTuple):
    """One way to place a sequence. `start` is the time of its earliest frame, `first_frame`.

    `times`, and the corrected and fitted nadir angles in degrees, are in the order of `frames`.
    """

    start: dt.datetime
    sigma_s: float
    first_frame: float
    order: str
    scale: float
    scale_sigma: float
    rms_deg: float
    frames: np.ndarray
    times: list[dt.datetime]
    measured: np.ndarray
    fitted: np.ndarray


class Timing(NamedTuple):
    """Every solution that fits about as well as the best, which is first."""

    solutions: list[Solution]

    @property
    def ambiguous(self) -> bool:
        return len(self.solutions) > 1

    @property
    def best(self) -> Solution:
        """The solution; `NoSolutionError` if there are several."""
        if self.ambiguous:
            ways = " or ".join(
                f"{s.order} from {iso(s.start.replace(microsecond=0))}" for s in self.solutions
            )
            raise NoSolutionError(
                f"the time is ambiguous about the minimum nadir angle: the frames may run {ways}. "
                "Give their order (--order; tapes ran backward), or narrow the --window"
            )
        return self.solutions[0]


@tuned()
def nadir_angles(nav: Navigation, seconds: Real) -> list[Real]:
    """In degrees, at seconds after the picture, and their slopes by the arguments of `nudged`."""

    def angles(steps: Real) -> tuple[Real, Real]:
        found = View.of(nudged(nav, steps[0], steps[1], steps[2] + seconds)).nadir_angle / DEGREE
        return found, found

    slopes, found = jax.jacfwd(angles, has_aux=True)(jnp.zeros(3))
    return [found, *slopes.T]


def nadir_curve(nav: Navigation, seconds: np.ndarray) -> np.ndarray:
    """`nadir_angles` as rows of an array, from one program for all but very long sequences."""
    padded = np.pad(seconds.astype(float), (0, padded_size(max(len(seconds), 64)) - len(seconds)))
    return np.array(nadir_angles(shapeless(nav), padded))[:, : len(seconds)]


def _from_horizons(nav: Navigation, frames: np.ndarray, rays: Vector, form: str) -> np.ndarray:
    """Each frame's nadir angle at each of the scale's nodes."""
    off_axis, across = np.degrees(np.arccos(rays.z)), np.arctan2(rays.y, rays.x)
    found = np.empty((len(_SCALE_NODES), len(np.unique(frames))))
    for node, scale in enumerate(_SCALE_NODES):
        true = Vector.from_angles(across, (90 - corrected(off_axis, form, scale)) * DEGREE)
        for index, frame in enumerate(np.unique(frames)):
            own = Vector(*(part[frames == frame] for part in true))
            try:
                found[node, index] = nadir_in_picture(own, HORIZON_DEG * DEGREE)[0] / DEGREE
            except InputError as error:
                raise InputError(f"frame {frame:g}: {error}") from None
    return found


def find_time(
    nav: Navigation,
    frames: Real,
    nadir_angles: Real = None,
    *,
    horizon: tuple[Real, Real] | None = None,
    order: str = "either",
    window: float = 6.0,
    interval: float = 30.0,
    axis_sigma: float | None = None,
    correction: str = "linear",
    scale: float | None = None,
) -> Timing:
    """Fit the time of a sequence, and the error of its calibration, to its nadir angles.

    Args:
        nav: the view at the time that is listed for the earliest of the frames.
        frames: a frame number for each nadir angle or horizon point.
        nadir_angles: in degrees, as read with the calibration photograph.
        horizon: or else the rows and columns of three or more points in each frame.
        order: whether frame numbers run "forward" or "backward" in time, or "either".
        window: how many minutes the listed time may be wrong by.
        interval: the seconds between frames.
        axis_sigma: the error of the navigation's spin axis, in degrees; 0 if it is known.
        correction: the "linear" or the "exact" form of `corrected`.
        scale: holds its scale, where 1 corrects nothing. By default it is estimated.
    """
    require(order in ORDERS, f"unknown order {order!r}; choose from {', '.join(ORDERS)}")
    require(0 < window <= 60, f"the window is up to 60 minutes either way, so not {window}")
    require(0 < interval <= 600, f"frames cannot be {interval} seconds apart")
    require(scale is None or 0.75 <= scale <= 1.2, f"the scale is 0.75 to 1.2, so not {scale}")
    require((nadir_angles is None) != (horizon is None), "give nadir angles or horizon points")
    frames, values = np.asarray(frames, float), np.array(horizon or [nadir_angles], float)
    require(values.shape[1:] == frames.shape, "each measurement needs one frame number")
    require(np.isfinite(values + frames), "the measurements must be finite numbers")
    count = len(np.unique(frames))
    require(
        count >= LEAST_FRAMES,
        f"too few frames: the time needs {LEAST_FRAMES}, and there are {count}",
    )
    require(
        count <= MOST_FRAMES and np.ptp(frames) * interval <= 3600,
        f"one sequence holds up to {MOST_FRAMES} frames within an hour; check the frame numbers",
    )
    if horizon is None:
        require((values > -15) & (values < 130), "a nadir angle must be from 0 to 130 degrees")
        table = HORIZON_DEG - corrected(HORIZON_DEG - values, correction, _SCALE_NODES[:, None])
        prior = SCALES[correction], 0.05
    else:
        table = _from_horizons(nav, frames, camera_rays(nav, *values), correction)
        frames, prior = np.unique(frames), (1.0, 0.1)
    sequence = _Sequence(
        nav,
        frames,
        table,
        correction,
        usual_sigma(nav, axis_sigma),
        (scale, 0.0) if scale else prior,
    )
    return Timing(_likeliest(sequence, ORDERS[order], 60 * window, interval))


class _Sequence:
    """The unknowns are the time, and the axis's two errors and the scale's, in their sigmas."""

    def __init__(
        self,
        nav: Navigation,
        frames: np.ndarray,
        table: np.ndarray,
        form: str,
        axis_sigma: float,
        prior: tuple[float, float],
    ) -> None:
        self.nav, self.frames, self.form, self.prior = nav, frames, form, prior
        self.axis_sigma, self.noise = axis_sigma * DEGREE, READING_SIGMA
        self.curve = np.polynomial.polynomial.polyfit(_SCALE_NODES, table, len(table) - 1)

    def measured(self, scale: float) -> tuple[Real, Real]:
        """Corrected nadir angles, and how much the correction has shrunk their errors."""
        angles, read = (np.polynomial.polynomial.polyval(s, self.curve) for s in (scale, 1.0))
        more, less = (
            corrected(HORIZON_DEG - read + step, self.form, scale) for step in (0.5, -0.5)
        )
        return angles, more - less

    def misses(self, x: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In sigmas, with the priors' after them; and the Jacobian."""
        own = vars(self.nav.attitude)
        east, north = x[1:3] * self.axis_sigma
        moved = {"right_ascension": own["right_ascension"] + east / np.cos(own["declination"])}
        moved["declination"] = own["declination"] + north
        model, *slopes = nadir_curve(
            self.nav.replace(attitude=self.nav.attitude.replace(moved)), x[0] + lags
        )
        scale, spread = self.prior[0] + x[3] * self.prior[1], self.prior[1]
        (angles, shrunk), (nearby, less) = self.measured(scale), self.measured(scale + 1e-4)
        # Dividing by the shrinking keeps noise from pulling the scale down.
        miss = (model - angles) / shrunk
        columns = [slopes[2], slopes[0] * self.axis_sigma, slopes[1] * self.axis_sigma] / shrunk
        jacobian = np.vstack([columns, ((model - nearby) / less - miss) / 1e-4 * spread]).T
        return np.append(miss / self.noise, x[1:]), np.vstack(
            [jacobian / self.noise, np.eye(4)[1:]]
        )

    def solved(self, start: np.ndarray, lags: np.ndarray) -> Any:
        return optimize.least_squares(
            lambda x: self.misses(x, lags)[0],
            start,
            lambda x: self.misses(x, lags)[1],
            x_scale=[20, 1, 1, 1],
        )

    def starts(self, lags: np.ndarray, reach: float) -> list[np.ndarray]:
        """The local minima of the misfit, over a grid of times."""
        grid = np.arange(-reach, reach + lags.max() + 10, 10.0)
        curve = in_chunks(lambda t: nadir_angles(shapeless(self.nav), t), grid)[:, 0]
        tried = grid[grid <= reach]
        model = np.interp(tried[:, None] + lags, grid, curve)
        cost = np.pad(
            np.sum((model - self.measured(self.prior[0])[0]) ** 2, 1), 1, constant_values=np.inf
        )
        return [
            np.array([t, 0, 0, 0])
            for t in tried[(cost[1:-1] <= cost[:-2]) & (cost[1:-1] < cost[2:])]
        ]


def _likeliest(
    sequence: _Sequence, signs: tuple[int, ...], window: float, interval: float
) -> list[Solution]:
    frames, count = sequence.frames, len(sequence.frames)
    lags = {sign: interval * (sign * frames - np.min(sign * frames)) for sign in signs}
    fits = [
        (s, sequence.solved(x, lags[s]))
        for s in signs
        for x in sequence.starts(lags[s], window + 120)
    ]
    # The readings' error is what the best fit leaves, helped out by Hubert's figure.
    left = min(np.sum(fit.fun[:count] ** 2) for _, fit in fits)
    sequence.noise *= np.sqrt((left + 1) / max(count - 1, 1))
    fits = sorted(
        ((s, sequence.solved(fit.x, lags[s])) for s, fit in fits), key=lambda pair: pair[1].cost
    )
    found, first, least = list[Solution](), sequence.nav.epoch + sequence.nav.camera.start, np.inf
    for sign, fit in fits:
        sigmas = np.sqrt(np.diag(np.linalg.pinv(fit.jac.T @ fit.jac)))
        scale = sequence.prior[0] + fit.x[3] * sequence.prior[1]
        angles, shrunk = sequence.measured(scale)
        misses = fit.fun[:count] * sequence.noise * shrunk
        new = Solution(
            from_seconds(round(first + fit.x[0], 1)),
            float(sigmas[0]),
            float(frames[lags[sign].argmin()]),
            "forward" if sign > 0 else "backward",
            float(scale),
            float(sigmas[3] * sequence.prior[1]),
            float(np.sqrt(np.mean(misses**2))),
            frames,
            [from_seconds(round(first + fit.x[0] + lag, 1)) for lag in lags[sign]],
            angles,
            angles + misses,
        )
        plausible = new.rms_deg < 3 * READING_SIGMA and np.abs(fit.x[1:]).max() < 5
        plausible &= 2 * fit.cost < min(least + _AS_LIKELY, 2 * fits[0][1].cost + 4 * _AS_LIKELY)
        repeated = any(
            s.order == new.order and abs((s.start - new.start).total_seconds()) < s.sigma_s + 1
            for s in found
        )
        if plausible and abs(fit.x[0]) <= window + min(3 * sigmas[0], 180) and not repeated:
            found.append(new)
            least = min(least, 2 * fit.cost)
    if not found:
        raise NoSolutionError(
            f"no time within {window / 60:g} minutes of the listed one gives these nadir angles; "
            "check the pass and the order of the frames, or widen the --window"
        )
    return found
