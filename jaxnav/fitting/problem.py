"""A least-squares problem as a pytree, with its residuals, cost and normal equations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnav.fitting.costs import LOSSES, Sightings, miss
from jaxnav.fitting.parameters import Layout
from jaxnav.model import Model, Real, setting
from jaxnav.navigation import Navigation


class Residuals(NamedTuple):
    """Arrays over pictures and landmarks. `whitened` holds the components in sigmas.

    They are not stacked, because XLA cannot vectorise a loop that ends in a concatenation.
    """

    whitened: list[Real]
    pixels: tuple[Real, Real]
    facing: Real

    @property
    def square(self) -> Real:
        return sum(part * part for part in self.whitened)


class Linearised(NamedTuple):
    """The cost at one point, its gradient, and the landmarks' part of the normal matrix."""

    cost: Real
    gradient: Real
    information: Real
    residuals: Residuals


class Problem(Model):
    """Landmarks padded to the shape (pictures, landmarks), and what is free.

    The unknown vector holds steps from the starting values, in units of `size`. So one shared
    step can move pictures that start from different values.

    Attributes:
        nav: leaves that differ among the pictures have a leading axis, as `stacked` records.
        whitening: rows of the 2 x 2 matrix that turns pixels into sigmas. Padding has zeros.
        precision: the priors' inverse variances.
        active: 0 for numbers that are held, so that one program serves a family of models.
        scale: the residuals' size in sigmas, against which a robust loss judges them.
    """

    nav: Navigation
    seen: Sightings
    whitening: Any
    size: Any
    precision: Any
    active: Any
    scale: Any
    layout: Layout = setting()
    stacked: tuple[bool, ...] = setting()
    instrument: bool = setting()
    timed: bool = setting()
    cost_name: str = setting()
    loss: str = setting()

    def _over_pictures(self, function: Callable[..., Any], x: Real) -> Any:
        """Map ``function(residuals_of, shared, own)``. What pictures share is computed once."""
        shared, pictures = self.layout.shared, self.layout.pictures
        size = self.size * self.active

        def picture(
            nav: Navigation, seen: Sightings, whitening: Any, own: Real, own_size: Real
        ) -> Any:
            def residuals_of(common: Real, own: Real) -> Residuals:
                moved = self.layout.moved(nav, (common * size[:shared], own * own_size))
                return self._residuals(moved, seen, whitening)

            return function(residuals_of, x[:shared], own)

        axes = jax.tree.unflatten(
            jax.tree.structure(self.nav), [0 if s else None for s in self.stacked]
        )
        own, own_size = (v[shared:].reshape(pictures, self.layout.own) for v in (x, size))
        return jax.vmap(picture, (axes, 0, 0, 0, 0))(
            self.nav, self.seen, self.whitening, own, own_size
        )

    def _residuals(self, nav: Navigation, seen: Sightings, whitening: Any) -> Residuals:
        pixels, pointing, facing = miss(nav, seen, self.instrument, self.timed)
        if self.cost_name == "pointing":
            parts = list(pointing * whitening[0][0])
        else:
            parts = [down * pixels[0] + across * pixels[1] for down, across in whitening]
        return Residuals(parts, pixels, facing)

    def residuals(self, x: Real) -> Residuals:
        return self._over_pictures(lambda function, *point: function(*point), x)

    def _loss(self, residuals: Residuals) -> Real:
        square = residuals.square / self.scale**2
        return jnp.sum(LOSSES[self.loss](square)) * self.scale**2 / 2

    def weights(self, residuals: Residuals) -> Real:
        """The share of its weight that the loss leaves each landmark."""
        square = residuals.square / self.scale**2
        return jax.jvp(LOSSES[self.loss], (square,), (jnp.ones_like(square),))[1]

    def cost(self, x: Real) -> Real:
        return self._loss(self.residuals(x)) + jnp.sum(self.precision * x * x) / 2

    def curvature(self, information: Real) -> Real:
        """The normal matrix with the priors, and with ones for the numbers that are held."""
        return information + jnp.diag(self.precision + 1 - self.active)

    def linearised(self, x: Real) -> Linearised:
        """Each picture is differentiated only by the numbers that it depends on."""
        shared, basis = self.layout.shared, np.eye(self.layout.shared + self.layout.own)

        def picture(function: Callable[..., Residuals], *point: Real) -> Any:
            def whitened(*point: Real) -> tuple[Real, Residuals]:
                value = function(*point)
                return value.whitened, value

            _, linear, value = jax.linearize(whitened, *point, has_aux=True)
            slopes = jax.vmap(linear)(basis[:, :shared], basis[:, shared:])
            weight = 1.0 if self.loss == "squared" else self.weights(value)
            pairs = zip(slopes, value.whitened, strict=True)
            gradient = sum(slope @ (weight * part) for slope, part in pairs)
            return value, gradient, sum((slope * weight) @ slope.T for slope in slopes)

        residuals, gradients, blocks = self._over_pictures(picture, x)
        at = self.layout.indices()
        information = jnp.zeros((x.size, x.size)).at[at[:, :, None], at[:, None, :]].add(blocks)
        cost = self._loss(residuals) + jnp.sum(self.precision * x * x) / 2
        return Linearised(cost, (self.precision * x).at[at].add(gradients), information, residuals)

    def dimensions(self) -> Real:
        """How many coordinates each landmark measures: 0 for padding."""
        return sum(1.0 * ((down != 0) | (across != 0)) for down, across in self.whitening)
