"""A satellite that stands still over the Earth."""

from typing import ClassVar

import numpy as np

from jaxnav.geometry.earth import GEOSTATIONARY_RADIUS, Earth
from jaxnav.geometry.vectors import Vector
from jaxnav.model import Real, number, require
from jaxnav.orbits.base import Orbit


class FixedPoint(Orbit, kind="fixed-point"):
    """An Earth-fixed position: longitude and geocentric latitude, and radius from the centre."""

    stationary: ClassVar[bool] = True

    longitude: Real = number("deg")
    latitude: Real = number("deg", default=0.0)
    radius: Real = number("km", default=GEOSTATIONARY_RADIUS)

    def validate(self) -> None:
        require(np.abs(self.latitude) <= np.pi / 2, "the orbit's latitude is beyond a pole")
        require(self.radius > 0, "the orbit's radius must be positive")

    def position(self, seconds: Real, earth: Earth) -> Vector:
        right_ascension = self.longitude + earth.angle(seconds)
        return Vector.from_angles(right_ascension, self.latitude) * self.radius

    def lowest_radius(self) -> Real:
        return self.radius
