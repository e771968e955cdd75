"""A fractal cloud field, defined at every place and resolution, and the wind that moves it."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnav.geometry.earth import Earth
from jaxnav.geometry.vectors import Vector
from jaxnav.model import Real

Flow = Callable[[Real, Real], tuple[Real, Real]]

_SIDE = 64
_OCTAVES = 9
_STEPS = 2
_LARGEST_CELLS = 3.0  # to an Earth radius; the smallest cells are then 8 km across


class Clouds(NamedTuple):
    lattice: Real
    threshold: Real

    def opacity(self, up: Vector) -> Real:
        """From 0 to 1, over the places with these unit normals."""
        excess = jnp.maximum(_density(self.lattice, up) - self.threshold, 0.0)
        return 1 - jnp.exp(-2.5 * excess)


def random_clouds(cover: float, random: np.random.Generator) -> Clouds:
    """Clouds over a share `cover` of the globe."""
    lattice = random.standard_normal(_SIDE**3).astype(np.float32)
    everywhere = Vector(*random.standard_normal((3, 20_000))).unit()
    density = np.asarray(_density(lattice, everywhere))
    threshold = np.quantile(density, 1 - cover) if cover < 1 else density.min() - 0.5
    return Clouds(lattice, np.float64(threshold))


@jax.jit
def _density(lattice: Real, up: Vector) -> Real:
    def add_octave(octave: Real, total: Real) -> Real:
        # Each octave is turned and moved, so that the lattice's planes do not show.
        turned = up.about_x(0.5 + octave).about_z(0.3 + 2.0 * octave)
        point = turned * (_LARGEST_CELLS * 2.0**octave) + Vector(7.3 * octave, 0.4, 0.7)
        return total + 0.7**octave * _smooth_noise(lattice, point)

    return jax.lax.fori_loop(0, _OCTAVES, add_octave, jnp.zeros_like(up.x))


def _smooth_noise(lattice: Real, point: Vector) -> Real:
    cells = [jnp.floor(value) for value in point]
    parts = [value - cell for value, cell in zip(point, cells, strict=True)]
    blends = [part * part * (3 - 2 * part) for part in parts]
    total = 0.0
    for corner in itertools.product((0, 1), repeat=3):
        index: Real = 0
        weight: Real = 1.0
        for cell, blend, step in zip(cells, blends, corner, strict=True):
            index = index * _SIDE + ((cell.astype(jnp.int32) + step) & (_SIDE - 1))
            weight = weight * (blend if step else 1 - blend)
        total = total + weight * lattice.at[index].get(mode="promise_in_bounds")
    return total


@functools.partial(jax.jit, static_argnums=0)
def upwind(
    wind: Flow | tuple[float, float],
    lon: Real,
    lat: Real,
    seconds: Real,
    earth: Earth,
    height: Real,
) -> list[Real]:
    """Where the air at these places was `seconds` earlier."""

    def moved(start: list[Real], at: list[Real], share: float) -> list[Real]:
        u, v = wind(*at) if callable(wind) else wind
        east, north = earth.metres_per_degree(at[1], height)
        return [start[0] - u / east * seconds * share, start[1] - v / north * seconds * share]

    def midpoint_step(_: int, place: list[Real]) -> list[Real]:
        return moved(place, moved(place, place, 0.5 / _STEPS), 1 / _STEPS)

    return jax.lax.fori_loop(0, _STEPS, midpoint_step, [lon, lat])
