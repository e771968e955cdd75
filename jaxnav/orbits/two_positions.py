"""Gauss's orbit from two positions, and Lagrange's f and g: Kuhlow and Chatters (1976), I.C."""

import jax
import jax.numpy as jnp

from jaxnav.geometry.vectors import Vector
from jaxnav.model import Real
from jaxnav.orbits.kepler_equation import solve_kepler

_GAUSS_PASSES = 60
_SERIES_TERMS = 30


def gauss_velocity(first: Vector, second: Vector, seconds: Real, gm: Real) -> Vector:
    """The velocity at `first` of the orbit that reaches `second` after `seconds`.

    Gauss iterates on the ratio of the swept sector to the triangle between the two positions.
    That converges while they are less than about 70 degrees apart.
    """
    r1, r2, angle = first.norm(), second.norm(), first.angle_to(second)
    mean = 2 * jnp.sqrt(r1 * r2) * jnp.cos(angle / 2)
    m, ell = gm * seconds**2 / mean**3, (r1 + r2) / (2 * mean) - 0.5

    def improve(_: int, ratio: Real) -> Real:
        x, series = m / ratio**2 - ell, 1.0
        for n in range(_SERIES_TERMS, 0, -1):
            series = 1 + series * x * (2 * n + 4) / (2 * n + 3)
        return (ratio + 1 + 4 / 3 * series * (ell + x)) / 2  # half steps, which cannot oscillate

    ratio = jax.lax.fori_loop(0, _GAUSS_PASSES, improve, jnp.ones_like(m))
    semi_latus_rectum = (ratio * first.cross(second).norm() / seconds) ** 2 / gm
    f, g = 1 - 2 * r2 / semi_latus_rectum * jnp.sin(angle / 2) ** 2, seconds / ratio
    return (second - first * f) * (1 / g)


def carry(position: Vector, velocity: Vector, seconds: Real, gm: Real) -> tuple[Vector, Vector]:
    """The position and velocity `seconds` later on an ellipse, by f and g and their rates."""
    radius = position.norm()
    a = 1 / (2 / radius - velocity.dot(velocity) / gm)
    motion = jnp.sqrt(gm / a**3)
    e_cos, e_sin = 1 - radius / a, position.dot(velocity) / (motion * a * a)
    swept = solve_kepler(motion * seconds - e_sin, e_cos, -e_sin)
    cos, sin = jnp.cos(swept), jnp.sin(swept)
    later = position * (1 - a / radius * (1 - cos)) + velocity * (seconds - (swept - sin) / motion)
    f_rate = -motion * a * a * sin / (radius * later.norm())
    return later, position * f_rate + velocity * (1 - a / later.norm() * (1 - cos))
