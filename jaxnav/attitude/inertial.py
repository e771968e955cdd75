"""An attitude that is fixed among the stars."""

import numpy as np

from jaxnav.attitude.base import Attitude
from jaxnav.geometry.vectors import Axes, Vector
from jaxnav.model import Real, number, require


class Inertial(Attitude, kind="inertial"):
    """A body whose z axis is opposite to its spin axis, as TIROS I's cameras were.

    With no `roll`, celestial north is at the top of the picture. Positive roll turns the picture's
    content anticlockwise.
    """

    right_ascension: Real = number("deg")
    declination: Real = number("deg")
    roll: Real = number("deg", default=0.0)

    def validate(self) -> None:
        require(np.abs(self.declination) <= np.pi / 2, "the declination is beyond a pole")

    def direction(self) -> Vector:
        """The inertial unit vector of the spin axis."""
        return Vector.from_angles(self.right_ascension, self.declination)

    def axes(self, seconds: Real, position: Vector, epoch: Real) -> Axes:
        south = Vector.from_angles(self.right_ascension, self.declination - np.pi / 2)
        ahead = -self.direction()
        return Axes(south.cross(ahead), south, ahead).about_own_z(self.roll)
