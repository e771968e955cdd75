"""The spin axis through the mission, from the resection fixes of Table IV."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from jaxnav import data
from jaxnav.geometry.time import Time
from jaxnav.geometry.vectors import Vector
from jaxnav.missions.spin_prediction import axis_from, ra_dec
from jaxnav.missions.tiros.orbit import mission_seconds
from jaxnav.model import DAY, DEGREE, Real, require

MOST_FIXES = 2000

_SEQUENCE_DAYS = 30 / 1440


class Axis(NamedTuple):
    """A spin axis, and its standard error in any one direction, all in degrees."""

    ra: Real
    dec: Real
    sigma: Real = 0.0


class SpinHistory:
    """A smooth curve through Table IV, and through any fixes of the user's.

    It is a Gaussian process with a Matern 5/2 kernel. A fix errs by `frame_sigma` on its own, and
    by `pass_sigma` along with the rest of its sequence. The latter may be a real wobble, so it is
    part of every `Axis.sigma`. These and the curve's stiffness are the likeliest for the fixes.

    Args:
        times, ra, dec: further fixes.
        sigma: their own errors in degrees, in place of `frame_sigma`.
    """

    def __init__(
        self, times: Sequence[Time] = (), ra: Real = (), dec: Real = (), sigma: Real = np.nan
    ) -> None:
        require(len(times) == np.size(ra) == np.size(dec), "each fix needs a time, an ra and a dec")
        require(len(times) <= MOST_FIXES, f"at most {MOST_FIXES:,} fixes can be added")
        require(~(np.asarray(sigma) <= 0), "the sigma of a fix must be positive")
        table = data.columns("tiros1-spin-axis-fixes")
        self.days = np.array([mission_seconds(time) / DAY for time in (*table["time"], *times)])
        angles = (
            np.append(np.array(table[key], float), own) for key, own in (("ra", ra), ("dec", dec))
        )
        self.fixes = axis_from(*angles)
        self._own = np.append(np.full(len(table["ra"]), np.nan), np.broadcast_to(sigma, len(times)))
        self._values = self.fixes.to_array() / DEGREE
        first = np.log([20.0, 15.0, 1.5, 2.0])
        bounds = [(value - 2.5, value + 2.5) for value in first]
        self._set(optimize.minimize(self._misfit, first, bounds=bounds, tol=1e-5).x)

    def _smooth(self, days: np.ndarray) -> np.ndarray:
        lag = np.sqrt(5) * np.abs(days[:, None] - self.days) / self._length
        return self._size**2 * (1 + lag + lag * lag / 3) * np.exp(-lag)

    def _set(self, logs: np.ndarray) -> None:
        self._size, self._length, self.pass_sigma, self.frame_sigma = np.exp(logs).tolist()
        together = np.exp(-np.abs(self.days[:, None] - self.days) / (3 * _SEQUENCE_DAYS))
        noise = np.diag(np.nan_to_num(self._own, nan=self.frame_sigma) ** 2 + 1e-6)
        self._covariance = self._smooth(self.days) + self.pass_sigma**2 * together + noise
        self._factor = linalg.cho_factor(self._covariance)

    def _misfit(self, logs: np.ndarray) -> float:
        """Minus the log likelihood. A unit vector's three parts hold two measurements."""
        self._set(logs)
        centred = self._values - self._values.mean(0)
        square = np.sum(centred * linalg.cho_solve(self._factor, centred))
        return float(square / 2 + 2 * np.log(np.diag(self._factor[0])).sum())

    def on_days(self, days: np.ndarray) -> Axis:
        """The axis at days after 1 April 1960, 00 UTC."""
        cross, mean = self._smooth(days), self._values.mean(0)
        weights = linalg.cho_solve(self._factor, cross.T).T
        variance = self._size**2 - np.sum(weights * cross, 1) + self.pass_sigma**2
        direction = Vector.from_array(mean + weights @ (self._values - mean))
        ra, dec = ra_dec(direction)
        return Axis(ra, dec, np.sqrt(variance))

    def at(self, time: Time) -> Axis:
        """The axis at a time within the mission."""
        return Axis(
            *(float(part[0]) for part in self.on_days(np.array([mission_seconds(time) / DAY])))
        )

    def left_out(self) -> np.ndarray:
        """The degrees by which each fix is missed when its whole sequence is left out."""
        misses, mean = np.empty(len(self.days)), self._values.mean(0)
        inverse = linalg.cho_solve(self._factor, np.eye(len(misses)))
        pull = inverse @ (self._values - mean)
        for index, day in enumerate(self.days):
            own = np.abs(self.days - day) < _SEQUENCE_DAYS
            error = np.linalg.solve(inverse[np.ix_(own, own)], pull[own])[own[:index].sum()]
            fix = Vector(*self._values[index])
            misses[index] = fix.angle_to(fix - Vector(*error)) / DEGREE
        return misses
