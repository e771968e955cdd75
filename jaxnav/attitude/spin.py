"""Spin stabilisation."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxnav.attitude.base import Attitude
from jaxnav.geometry.interpolation import lagrange, require_ascending
from jaxnav.geometry.sun import sun_position
from jaxnav.geometry.vectors import Axes, Vector
from jaxnav.model import Model, Parameter, Real, array_module, is_traced, number, require

_PRECESSION_STEPS = 4


def precess(axis: Vector, suns: Vector, angles: Real) -> Vector:
    """The axis after each of a sequence of steps along Sun x axis: Sharts (1981), section 2.2.

    `suns` and `angles` (radians) have the steps on their first axis. Either end of the spin axis
    may be given. Along the Sun line the torque has no direction, and the axis stays.
    """

    def advance(axis: Vector, step: tuple[Vector, Real]) -> tuple[Vector, Vector]:
        torque = step[0].unit().cross(axis)
        axis = (axis + torque * (step[1] / jnp.sqrt(torque.dot(torque) + 1e-20))).unit()
        return axis, axis

    start = Vector(*jnp.broadcast_arrays(*axis, angles[0], suns.x[0])[:3])
    return jax.lax.scan(advance, start, (suns, angles))[1]


class SunPulse(Model, kind="sun-pulse"):
    """Elements counted from the Sun pulse, as in Phillips (1981).

    `beta` is the angle through which the satellite spins from the Sun to the centre element, at
    `times` after the epoch. It falls by a turn a day, unwrapped, and is linear in between.
    """

    times: Real = number("s", ndim=1)
    beta: Real = number("deg", ndim=1)

    @classmethod
    def from_wrapped(cls, times: Real, beta: Real) -> Self:
        """From angles in radians that are known only to within whole turns."""
        daily = 2 * np.pi * np.asarray(times) / 86400
        return cls(times=times, beta=np.unwrap(beta + daily) - daily)

    def validate(self) -> None:
        require_ascending(self.times, "the beta angles")
        require(np.shape(self.beta) == np.shape(self.times), "each time needs one beta angle")


class SpinAxis(Attitude, kind="spin-axis"):
    """A spin axis among the stars, given by the end that is at the top of the picture.

    Right ascension is undefined at the pole, where geostationary spin axes lie, so the leaves are
    the tilt from the north pole toward the inertial x and y axes: 2 tan(colatitude / 2) times the
    cosine and sine of the right ascension.

    The body axes do not spin. y is opposite to the spin axis, and z points as nearly at the
    Earth's centre as it can; or, with a `sun_pulse`, at the beta angle from the Sun.

    With a `precession_rate`, sunlight turns the axis away from where it is at the epoch.
    """

    tilt_x: Real = number("deg", default=0.0)
    tilt_y: Real = number("deg", default=0.0)
    precession_rate: Real = number("arcsec/day", default=None)
    sun_pulse: SunPulse | None = None

    @classmethod
    def from_ra_dec(cls, right_ascension: Real, declination: Real, **others: Any) -> Self:
        """From the axis's inertial direction, in radians."""
        if not is_traced(declination):
            require(np.abs(declination) <= np.pi / 2, "the declination is beyond a pole")
        xp = array_module(right_ascension, declination)
        tilt = 2 * xp.tan(np.pi / 4 - declination / 2)
        x, y = tilt * xp.cos(right_ascension), tilt * xp.sin(right_ascension)
        return cls(tilt_x=x, tilt_y=y, **others)

    @property
    def dated(self) -> bool:
        return self.precession_rate is not None or self.sun_pulse is not None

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

    def direction_at(self, seconds: Real, epoch: Real) -> Vector:
        """The axis at `seconds` after the epoch. Over a month, four steps err by 0.0002 degrees."""
        if self.precession_rate is None:
            return self.direction()
        middles = (np.arange(_PRECESSION_STEPS) + 0.5) / _PRECESSION_STEPS
        suns = sun_position(epoch + jnp.tensordot(middles, seconds, 0))
        angles = jnp.broadcast_to(self.precession_rate * seconds / _PRECESSION_STEPS, suns.x.shape)
        return Vector(*(path[-1] for path in precess(self.direction(), suns, angles)))

    def _facing(self, target: Vector, seconds: Real, epoch: Real) -> Axes:
        north = self.direction_at(seconds, epoch)
        east = target.cross(north).unit()
        return Axes(east, -north, north.cross(east))

    def centring_beta(self, seconds: Real, position: Vector, epoch: Real) -> Real:
        """The beta angle that puts the Earth's centre on the centre element."""
        sunward = self._facing(sun_position(epoch + seconds) - position, seconds, epoch)
        return jnp.arctan2(-sunward.x.dot(position), -sunward.z.dot(position))

    def axes(self, seconds: Real, position: Vector, epoch: Real) -> Axes:
        if self.sun_pulse is None:
            return self._facing(-position, seconds, epoch)
        (beta,) = lagrange(self.sun_pulse.times, [self.sun_pulse.beta], seconds, points=2)
        sunward = self._facing(sun_position(epoch + seconds) - position, seconds, epoch)
        return sunward.about_own_y(beta)
