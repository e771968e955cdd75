"""The Earth's shape and rotation."""

from typing import NamedTuple, Self

import jax.numpy as jnp

from jaxnav.geometry.time import SIDEREAL_RATE, sidereal_angle
from jaxnav.geometry.vectors import Vector
from jaxnav.model import DEGREE, Model, Real, array_module, number, require

GM = 3.986004418e14
"""The Earth's gravitational parameter in m^3/s^2 (WGS 84)."""

GEOSTATIONARY_RADIUS = 42_164_170.0


class Earth(Model, kind="ellipsoid"):
    """A rotating ellipsoid, WGS 84 by default.

    The Earth-fixed frame has x toward longitude 0 and z north. The inertial frame shares z, and
    has x toward the mean equinox. `greenwich_angle` lies between them at the epoch.

    The surface at a height is taken as the ellipsoid with both radii longer by that height.
    This departs from true geodetic height by less than 3 mm for each kilometre of it.
    `limb_height` is where the air makes the Earth's edge appear; only fits to the limb use it.
    """

    equatorial_radius: Real = number("km", default=6_378_137.0)
    polar_radius: Real = number("km", default=6_356_752.314245179)
    greenwich_angle: Real = number("deg", default=0.0)
    rotation_rate: Real = number("deg/day", default=SIDEREAL_RATE)
    limb_height: Real = number("km", default=0.0)

    @classmethod
    def at(cls, epoch: Real, **shape: Real) -> Self:
        """The Earth turned to its mean sidereal angle at `epoch`, in seconds since J2000.

        An unknown epoch, which is NaN, gives the angle 0.
        """
        return cls(greenwich_angle=array_module(epoch).nan_to_num(sidereal_angle(epoch)), **shape)

    def validate(self) -> None:
        require(
            (self.equatorial_radius > 0) & (self.polar_radius > 0),
            "the Earth's radii must be positive",
        )

    def angle(self, seconds: Real) -> Real:
        """The Greenwich angle at `seconds` after the epoch."""
        return self.greenwich_angle + self.rotation_rate * seconds

    def earth_from_inertial(self, vector: Vector, seconds: Real) -> Vector:
        return vector.about_z(-self.angle(seconds))

    def point(self, normal: Vector, height: Real = 0.0) -> Vector:
        """The Earth-fixed point, in metres, whose upward normal is given."""
        a, b = self.equatorial_radius + height, self.polar_radius + height
        on_sphere = Vector(normal.x * a, normal.y * a, normal.z * b).unit()
        return Vector(on_sphere.x * a, on_sphere.y * a, on_sphere.z * b)

    def sphere_from_earth(self, vector: Vector, height: Real = 0.0) -> Vector:
        """Scale the axes so that the surface at `height` becomes the unit sphere."""
        across, along = 1 / (self.equatorial_radius + height), 1 / (self.polar_radius + height)
        return Vector(vector.x * across, vector.y * across, vector.z * along)

    def aspect(self, height: Real = 0.0) -> Real:
        """Multiplying z by this turns a point of that unit sphere into the surface's normal."""
        return (self.equatorial_radius + height) / (self.polar_radius + height)

    def metres_per_degree(self, lat: Real, height: Real = 0.0) -> tuple[Real, Real]:
        """Along the parallel and along the meridian, at a geodetic latitude in degrees."""
        a, b = self.equatorial_radius, self.polar_radius
        cos = array_module(lat).cos(lat * DEGREE)
        support = (b * b + (a * a - b * b) * cos * cos) ** 0.5
        across, along = a * a / support, (a * b) ** 2 / (support * support * support)
        return (across + height) * cos * DEGREE, (along + height) * DEGREE

    def geodetic(self, position: Vector) -> tuple[Real, Real, Real]:
        """Longitude and geodetic latitude in radians, and height in metres, of any point."""
        a, b = self.equatorial_radius, self.polar_radius
        across = jnp.hypot(position.x, position.y)
        latitude = jnp.arctan2(position.z, across)
        for _ in range(5):  # each pass gains a factor of at least 150
            sin = jnp.sin(latitude)
            support = jnp.sqrt(a * a - (a * a - b * b) * sin * sin)
            latitude = jnp.arctan2(position.z + (a * a - b * b) * sin / support, across)
        height = across * jnp.cos(latitude) + position.z * jnp.sin(latitude) - support
        return jnp.arctan2(position.y, position.x), latitude, height


class Hit(NamedTuple):
    """Where a ray meets a surface: a vector along the upward normal, and whether it does."""

    normal: Vector
    found: Real


def first_hit(origin: Vector, direction: Vector, aspect: Real) -> Hit:
    """Intersect rays, given in the frame of `Earth.sphere_from_earth`, with the unit sphere.

    Neither `direction` nor the result has unit length, which saves every division.
    """
    square, along = direction.dot(direction), direction.dot(origin)
    outside = origin.dot(origin) - 1
    discriminant = along * along - square * outside
    found = (discriminant > 0) & (along < 0) & (outside > 0)
    # A miss gets a harmless operand: the root of a negative number would spoil derivatives.
    root = jnp.sqrt(jnp.where(found, discriminant, 1e-30))
    x, y, z = origin * square - direction * (along + root)
    return Hit(Vector(x, y, z * aspect), found)
