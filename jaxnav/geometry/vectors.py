"""Vectors and frames with x, y and z as separate arrays.

Everything built from these is elementwise, so it broadcasts, fuses and vectorises.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxnav.model import Real, array_module


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Vector:
    """Three components of broadcastable shapes. Rotations are right-handed, in radians."""

    x: Real
    y: Real
    z: Real

    @classmethod
    def from_array(cls, array: Real) -> "Vector":
        """From an array of shape (..., 3)."""
        return cls(array[..., 0], array[..., 1], array[..., 2])

    @classmethod
    def from_angles(cls, azimuth: Real, elevation: Real) -> "Vector":
        """The unit vector at a longitude and latitude, or right ascension and declination."""
        xp = array_module(azimuth, elevation)
        across = xp.cos(elevation)
        return cls(across * xp.cos(azimuth), across * xp.sin(azimuth), xp.sin(elevation))

    def to_array(self) -> Real:
        """As an array of shape (..., 3)."""
        xp = array_module(*self)
        return xp.stack(xp.broadcast_arrays(*self), axis=-1)

    def to_angles(self) -> tuple[Real, Real]:
        """The inverse of `from_angles`, for a vector of any length."""
        xp = array_module(*self)
        return xp.arctan2(self.y, self.x), xp.arctan2(self.z, xp.hypot(self.x, self.y))

    def __iter__(self) -> Iterator[Real]:
        return iter((self.x, self.y, self.z))

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __neg__(self) -> "Vector":
        return Vector(-self.x, -self.y, -self.z)

    def __mul__(self, scale: Real) -> "Vector":
        return Vector(self.x * scale, self.y * scale, self.z * scale)

    def dot(self, other: "Vector") -> Real:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def cross(self, other: "Vector") -> "Vector":
        return Vector(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )

    def norm(self) -> Real:
        return array_module(*self).sqrt(self.dot(self))

    def unit(self) -> "Vector":
        return self * (1 / self.norm())

    def angle_to(self, other: "Vector") -> Real:
        """The angle between two vectors, accurate when it is tiny."""
        return array_module(*self, *other).arctan2(self.cross(other).norm(), self.dot(other))

    def about_x(self, angle: Real) -> "Vector":
        return Vector(self.x, *_turn(self.y, self.z, angle))

    def about_y(self, angle: Real) -> "Vector":
        z, x = _turn(self.z, self.x, angle)
        return Vector(x, self.y, z)

    def about_z(self, angle: Real) -> "Vector":
        return Vector(*_turn(self.x, self.y, angle), self.z)


def _turn(first: Real, second: Real, angle: Real) -> tuple[Real, Real]:
    xp = array_module(angle)
    cos, sin = xp.cos(angle), xp.sin(angle)
    return first * cos - second * sin, first * sin + second * cos


class Axes(NamedTuple):
    """The three axes of a local frame, expressed in an outer frame."""

    x: Vector
    y: Vector
    z: Vector

    def outer_from_local(self, local: Vector) -> Vector:
        return self.x * local.x + self.y * local.y + self.z * local.z

    def local_from_outer(self, outer: Vector) -> Vector:
        return Vector(self.x.dot(outer), self.y.dot(outer), self.z.dot(outer))

    def about_own_x(self, angle: Real) -> "Axes":
        return Axes(self.x, *_turn(self.y, self.z, -angle))

    def about_own_y(self, angle: Real) -> "Axes":
        z, x = _turn(self.z, self.x, -angle)
        return Axes(x, self.y, z)

    def about_own_z(self, angle: Real) -> "Axes":
        x, y = _turn(self.x, self.y, -angle)
        return Axes(x, y, self.z)

    def turned(self, yaw: Real, roll: Real, pitch: Real) -> "Axes":
        """Turn an east, south, down frame as Kuhlow and Chatters (1976) do in their (5b).

        Positive yaw turns the x axis toward the south, positive roll swings the z axis north,
        and positive pitch swings it west.
        """
        return self.about_own_z(yaw).about_own_x(roll).about_own_y(-pitch)

    def angles(self) -> tuple[Real, Real, Real]:
        """The yaw, roll and pitch by which the outer frame is `turned` into this one."""
        xp = array_module(*self.y)
        return xp.arctan2(-self.y.x, self.y.y), xp.arcsin(self.y.z), xp.arctan2(self.x.z, self.z.z)


IDENTITY = Axes(Vector(1.0, 0.0, 0.0), Vector(0.0, 1.0, 0.0), Vector(0.0, 0.0, 1.0))


def wrap(angle: Real, half_turn: float = jnp.pi) -> Real:
    """An angle brought into [-half_turn, half_turn)."""
    xp = array_module(angle)
    return angle - 2 * half_turn * xp.floor((angle + half_turn) / (2 * half_turn))
