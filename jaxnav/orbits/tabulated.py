"""An ephemeris: positions at given times."""

import jax.numpy as jnp
import numpy as np

from jaxnav.geometry.earth import Earth
from jaxnav.geometry.interpolation import lagrange, require_ascending
from jaxnav.geometry.vectors import Vector
from jaxnav.model import Real, number, require
from jaxnav.orbits.base import Orbit

_POINTS = 8


class Tabulated(Orbit, kind="tabulated"):
    """Inertial positions, of shape (n, 3), at `times` after the epoch.

    A polynomial through the eight nearest joins them: a metre needs about 24 to a revolution.
    More than one interval beyond either end the position is NaN.
    """

    times: Real = number("s", ndim=1)
    positions: Real = number("km", ndim=2)

    def validate(self) -> None:
        require_ascending(self.times, "the ephemeris")
        require(
            np.shape(self.positions) == (*np.shape(self.times), 3),
            "the ephemeris needs x, y and z for each time",
        )

    def position(self, seconds: Real, earth: Earth) -> Vector:
        times = self.times
        covered = (seconds >= 2 * times[0] - times[1]) & (seconds <= 2 * times[-1] - times[-2])
        values = lagrange(times, self.positions.T, seconds, _POINTS)
        return Vector(*(jnp.where(covered, value, jnp.nan) for value in values))

    def lowest_radius(self) -> Real:
        return np.linalg.norm(self.positions, axis=-1).min(-1)
