"""Kepler's equation, in the form that stays regular on a circular orbit."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxnav.geometry.vectors import wrap
from jaxnav.model import Real, require_x64

_MOST_STEPS = 30


def solve_kepler(mean: Real, eccentricity_x: Real, eccentricity_y: Real = 0.0) -> Real:
    """Solve ``F - ex sin F + ey cos F = mean`` for F, in radians, to round-off.

    With two arguments this is the classical equation: the eccentric anomaly from the mean
    anomaly and the eccentricity. With three, `mean` and F are the mean and eccentric longitudes
    (Broucke and Cefola 1972). Derivatives of every order come from the equation itself, not from
    the iteration. The result is NaN unless the eccentricity is below one.
    """
    require_x64()
    operands = (jnp.asarray(value, float) for value in (mean, eccentricity_x, eccentricity_y))
    return _solve(*jnp.broadcast_arrays(*operands))


@jax.custom_jvp
def _solve(mean: Real, ex: Real, ey: Real) -> Real:
    elliptic = ex * ex + ey * ey < 1
    # Whole turns are set aside, so that the stopping rule can be absolute.
    reduced = jnp.where(elliptic, wrap(mean), jnp.nan)

    def halley(state: tuple[Real, Real, Real]) -> tuple[Real, Real, Real]:
        count, lead, _ = state
        cos, sin = jnp.cos(reduced + lead), jnp.sin(reduced + lead)
        e_sin, slope = ex * sin - ey * cos, 1 - ex * cos - ey * sin
        error = lead - e_sin
        step = error / (slope - 0.5 * error * e_sin / slope)
        return count + 1, lead - step, step

    def unfinished(state: tuple[Real, Real, Real]) -> Real:
        # Convergence is cubic: after a step of 1e-7, what remains is below round-off.
        return (state[0] < _MOST_STEPS) & jnp.any(jnp.abs(state[2]) > 1e-7)

    # Danby's start, M + 0.85 e sign(sin M), converges for every ellipse.
    start = 0.85 * jnp.hypot(ex, ey) * jnp.sign(ex * jnp.sin(reduced) - ey * jnp.cos(reduced))
    return mean + jax.lax.while_loop(unfinished, halley, (0, start, jnp.ones_like(start)))[1]


@_solve.defjvp
def _solve_jvp(primals: Any, tangents: Any) -> tuple[Real, Real]:
    (_, ex, ey), (d_mean, d_ex, d_ey) = primals, tangents
    eccentric = _solve(*primals)
    cos, sin = jnp.cos(eccentric), jnp.sin(eccentric)
    return eccentric, (d_mean + sin * d_ex - cos * d_ey) / (1 - ex * cos - ey * sin)
