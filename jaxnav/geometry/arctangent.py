"""An arctangent that vectorises. XLA's own calls the C library once for every value."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnav.model import Real

_TERMS = {"float32": 8, "float64": 12}

# XLA stores a quotient or a root in a whole temporary array if two operations read it. A
# product with a factor other than one has a single reader, and so stays in a register.
_SCALE = 0.5


@functools.cache
def _coefficients(terms: int) -> list[Real]:
    """p, lowest power first, such that t p(t^2) is arctan(t / _SCALE) in degrees."""
    nodes = np.cos(np.pi * np.arange(terms) / (2 * terms - 1))  # including 1, so axes are exact
    powers = np.arange(terms) * 2 + 1
    fitted = np.linalg.solve(nodes[:, None] ** powers, np.degrees(np.arctan(nodes)))
    return (fitted / _SCALE**powers).tolist()


@jax.custom_jvp
def arctan2_degrees(y: Real, x: Real) -> Real:
    """The angle of (x, y) in [-180, 180), within 2e-8 degrees in float64 and 2e-5 in float32."""
    ax, ay = jnp.abs(x), jnp.abs(y)
    # The tangent of the angle from the diagonal lies in [-1, 1] over the whole quadrant.
    t = (ay - ax) / (ay + ax + jnp.finfo(ax.dtype).tiny) * _SCALE
    # Estrin's scheme: Horner's single chain of products would leave the processor waiting.
    terms, power = _coefficients(_TERMS[t.dtype.name]), t
    while len(terms) > 1:
        power = power * power
        pairs = [low + high * power for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms = pairs + terms[2 * len(pairs) :]
    series = terms[0]
    angle = jnp.where(x < 0, 135 - series * t, 45 + series * t)
    return jnp.where(angle >= 180, -180, jnp.where(y < 0, -angle, angle))


@arctan2_degrees.defjvp
def _arctan2_jvp(primals: Any, tangents: Any) -> tuple[Real, Real]:
    (y, x), (dy, dx) = primals, tangents
    square = x * x + y * y
    scale = (180 / np.pi) / jnp.where(square > 0, square, 1)
    return arctan2_degrees(y, x), (x * dy - y * dx) * scale


def hypot(x: Real, y: Real) -> Real:
    """The length of (x, y), written so that it fuses and has a finite derivative at zero."""
    return jnp.sqrt((x * x + y * y) / _SCALE**2 + jnp.finfo(x.dtype).tiny) * _SCALE
