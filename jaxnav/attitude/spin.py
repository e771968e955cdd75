"""Spin stabilisation."""

from typing import Any, Self

import numpy as np

from jaxnav.attitude.base import Attitude
from jaxnav.geometry.vectors import Axes, Vector
from jaxnav.model import Parameter, Real, array_module, is_traced, number, require


class SpinAxis(Attitude, kind="spin-axis"):
    """A spin axis fixed among the stars, given by the end that is at the top of the picture.

    Right ascension is undefined at the pole, where geostationary spin axes lie, so the leaves are
    the tilt from the north pole toward the inertial x and y axes: 2 tan(colatitude / 2) times the
    cosine and sine of the right ascension.

    The body axes do not spin. y is opposite to the spin axis, and z points as nearly at the
    Earth's centre as it can.
    """

    tilt_x: Real = number("deg", default=0.0)
    tilt_y: Real = number("deg", default=0.0)

    @classmethod
    def from_ra_dec(cls, right_ascension: Real, declination: Real, **others: Any) -> Self:
        """From the axis's inertial direction, in radians."""
        if not is_traced(declination):
            require(np.abs(declination) <= np.pi / 2, "the declination is beyond a pole")
        xp = array_module(right_ascension, declination)
        tilt = 2 * xp.tan(np.pi / 4 - declination / 2)
        x, y = tilt * xp.cos(right_ascension), tilt * xp.sin(right_ascension)
        return cls(tilt_x=x, tilt_y=y, **others)

    def direction(self) -> Vector:
        """The inertial unit vector of the axis at the epoch."""
        quarter = (self.tilt_x**2 + self.tilt_y**2) / 4
        return Vector(self.tilt_x, self.tilt_y, 1 - quarter) * (1 / (1 + quarter))

    def derived(self) -> dict[str, Parameter]:
        right_ascension, declination = self.direction().to_angles()
        return {
            "right_ascension": Parameter(right_ascension % (2 * np.pi), "deg"),
            "declination": Parameter(declination, "deg"),
        }

    def axes(self, seconds: Real, position: Vector, epoch: Real) -> Axes:
        north = self.direction()
        east = north.cross(position).unit()
        return Axes(east, -north, north.cross(east))
