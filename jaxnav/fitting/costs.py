"""How far a navigation misses its landmarks. Everything here is pure and differentiable."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnav.compiling import tuned
from jaxnav.fitting.landmarks import Landmarks
from jaxnav.geometry.vectors import Vector
from jaxnav.model import DEGREE, Real, array_module, is_traced, require_x64
from jaxnav.navigation import Navigation, prepared, project, sight

LOSSES: dict[str, Callable[[Real], Real]] = {
    "squared": lambda s: s,
    "huber": lambda s: jnp.where(s < 1.5**2, s, 3 * jnp.sqrt(jnp.maximum(s, 1.0)) - 1.5**2),
    "cauchy": lambda s: 2.5**2 * jnp.log1p(s / 2.5**2),
    "tukey": lambda s: 5.0**2 / 3 * (1 - jnp.maximum(1 - s / 5.0**2, 0.0) ** 3),
}
"""Functions of a landmark's squared miss, in sigmas. Each keeps about 95% efficiency."""


class Sightings(NamedTuple):
    """Landmarks as plain arrays with no NaN. `known` is 1 where a coordinate was measured."""

    normal: Vector
    height: Real
    limb: Real
    measured: tuple[Real, Real]
    known: tuple[Real, Real]

    @classmethod
    def of(cls, landmarks: Landmarks) -> "Sightings":
        first, second = landmarks.measured
        xp = array_module(*jax.tree.leaves(landmarks))
        ones = np.ones(len(landmarks))
        return cls(
            Vector.from_angles(landmarks.lon * DEGREE, landmarks.lat * DEGREE * ones),
            landmarks.height * ones,
            landmarks.limb * ones,
            (
                xp.where(xp.isnan(first), 0, first) * ones,
                xp.where(xp.isnan(second), 0, second) * ones,
            ),
            (xp.isfinite(first) * ones, xp.isfinite(second) * ones),
        )


def lines_are_known(nav: Navigation, landmarks: Landmarks) -> bool:
    """Whether every landmark's line, and so its time, follows from what was measured.

    A traced column cannot be inspected, and is taken to be complete.
    """
    needed = landmarks.measured[: 1 if landmarks.instrument or nav.window.aligned else 2]
    return all(is_traced(values) or not np.isnan(values).any() for values in needed)


class Miss(NamedTuple):
    """Measured minus predicted, and the cosine of the satellite's zenith angle at the landmark."""

    pixels: tuple[Real, Real]
    pointing: Vector
    facing: Real


def miss(nav: Navigation, seen: Sightings, instrument: bool, timed: bool) -> Miss:
    """With `timed`, the satellite is placed as it was on the measured line, as in the reports."""
    nav, camera = prepared(nav), nav.camera
    height = seen.height + seen.limb * nav.earth.limb_height
    line, element = seen.measured if instrument else nav.window.to_instrument(*seen.measured)
    scanning = line if timed else project(nav, seen.normal, height)[0]
    view = sight(nav, seen.normal, height, scanning)
    predicted = camera.pixel(view.direction, scanning)
    first, second = predicted if instrument else nav.window.to_array(*predicted)
    ray = camera.ray(camera.line_terms(line), camera.element_terms(element))
    return Miss(
        ((seen.measured[0] - first) * seen.known[0], (seen.measured[1] - second) * seen.known[1]),
        ray.unit() - view.direction.unit(),
        view.facing,
    )


def _public_miss(nav: Navigation, landmarks: Any) -> tuple[Miss, Sightings]:
    require_x64()
    landmarks = Landmarks.of(landmarks)
    seen = Sightings.of(landmarks)
    starts = nav.camera.start
    if landmarks.image_start is not None:
        starts = jnp.where(
            jnp.isnan(nav.epoch), starts, np.array(landmarks.image_start) - nav.epoch
        )
    nav = nav.replace({"camera.start": starts})
    return _compiled_miss(nav, seen, landmarks.instrument, lines_are_known(nav, landmarks)), seen


_compiled_miss = tuned(static_argnums=(2, 3))(miss)


def pixel_residuals(nav: Navigation, landmarks: Any) -> jax.Array:
    """Measured minus predicted position, of shape (landmarks, 2); NaN where not measured.

    The unit is the landmarks' own: rows and columns, or lines and elements.
    """
    missed, seen = _public_miss(nav, landmarks)
    return jnp.where(jnp.stack(seen.known, -1) > 0, jnp.stack(missed.pixels, -1), jnp.nan)


def pointing_sum(nav: Navigation, landmarks: Any) -> jax.Array:
    """The sum of squared differences of unit pointing vectors: Kuhlow and Chatters (1976), (17).

    Landmarks with one coordinate have no pointing vector, and add nothing.
    """
    missed, seen = _public_miss(nav, landmarks)
    return jnp.sum(missed.pointing.dot(missed.pointing) * seen.known[0] * seen.known[1])
