"""From a normal matrix to covariances, plain words and maps."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnav.compiling import tuned
from jaxnav.fitting.parameters import Layout
from jaxnav.fitting.problem import Problem
from jaxnav.fitting.solvers import Solution
from jaxnav.model import UNITS, Real, array_module
from jaxnav.navigation import Navigation, shapeless

# In the solver's units, where 1 is already a large change.
_LEAST_INFORMATION = 1e-8


def _inverse(problem: Problem, information: Real) -> Real:
    xp = array_module(information)
    values, axes = xp.linalg.eigh(information + xp.diag(problem.precision + 1 - problem.active))
    return (axes / xp.maximum(values, _LEAST_INFORMATION + 1e-16 * values[-1])) @ axes.T


def variance_factor(problem: Problem, solution: Solution, sigmas_given: bool) -> Real:
    """The landmarks' variance over the assumed one. Given sigmas are never made smaller."""
    xp, information = array_module(solution.x), solution.at.information
    freedom = xp.sum(problem.dimensions()) - xp.sum(_inverse(problem, information) * information)
    if problem.loss == "squared":
        variance = xp.sum(solution.at.residuals.square) / xp.maximum(freedom, 1e-9)
    else:
        variance = solution.scale**2
    # With nothing to spare, the residuals say nothing about the errors.
    variance = xp.where(freedom > 0.5, variance, 1.0)
    return xp.maximum(variance, 1.0 if sigmas_given else 1e-12)


def covariance(problem: Problem, information: Real, variance: Real) -> Real:
    """The priors keep their own weight, whatever the landmarks' variance turns out to be."""
    inverse = _inverse(problem, information)
    from_priors = (inverse * problem.precision) @ inverse
    return variance * (inverse - from_priors) + from_priors


def condition(information: np.ndarray) -> float:
    lengths = np.sqrt(np.diagonal(information))
    if not lengths.min() > 0:
        return np.inf
    values = np.linalg.eigvalsh(information / np.outer(lengths, lengths))
    return float(np.sqrt(values[-1] / values[0])) if values[0] > 0 else np.inf


def in_words(
    information: np.ndarray,
    precision: np.ndarray,
    names: Sequence[str],
    shown: np.ndarray,
    units: Sequence[str],
) -> list[str]:
    """Directions in which a large change, or one as large as the priors allow, would go unseen."""
    reach = 1 / np.sqrt(np.maximum(precision, 1.0))
    values, axes = np.linalg.eigh(information * np.outer(reach, reach))
    sentences = []
    for direction in _simplest(axes[:, values < 1].T):
        involved = [
            i for i in np.argsort(-np.abs(direction), kind="stable")[:6] if abs(direction[i]) > 0.03
        ]
        steps = direction * reach * shown / (reach * shown)[involved[0]]
        if len(involved) == 1:
            sentence = f"the landmarks do not determine {names[involved[0]]}"
        else:
            moves = [f"{names[i]} by {steps[i]:+.3g} {units[i]}".strip() for i in involved]
            sentence = (
                f"the landmarks cannot tell {_listed([names[i] for i in involved])} apart: "
                f"changing {_listed(moves)} leaves them almost where they are"
            )
        sentences.append(sentence + "; a prior holds this" * bool(precision[involved].any()))
    return sentences


def _simplest(directions: np.ndarray) -> list[np.ndarray]:
    """The same space, spanned by vectors with few parts: its reduced row echelon form."""
    rows = directions.copy()
    for index in range(len(rows)):
        pivot = np.abs(rows[index]).argmax()
        rows[index] /= rows[index, pivot]
        others = np.arange(len(rows)) != index
        rows[others] -= np.outer(rows[others, pivot], rows[index])
    return [row / row[np.abs(row).argmax()] for row in rows]


def _listed(words: Sequence[str]) -> str:
    return ", ".join(words[:-1]) + " and " + words[-1]


def sensitivity(layout: Layout, function: Callable[[Navigation], Any], nav: Navigation) -> Any:
    """The Jacobian of `function` by one picture's free leaves, on a last axis."""

    def moved(steps: Real) -> Any:
        return function(layout.moved(nav, (steps[: layout.shared], steps[layout.shared :])))

    return jax.jacfwd(moved)(jnp.zeros(layout.shared + layout.own))


def _derived_values(nav: Navigation) -> dict[str, Any]:
    parts = {name: getattr(nav, name) for name in ("orbit", "attitude", "camera")}
    return {f"{name}.{key}": p for name, part in parts.items() for key, p in part.derived().items()}


@tuned(static_argnums=0)
def _derived_slopes(layout: Layout, nav: Navigation) -> dict[str, Real]:
    return sensitivity(layout, lambda n: {k: p.value for k, p in _derived_values(n).items()}, nav)


def derived(
    layout: Layout, nav: Navigation, cov: np.ndarray
) -> dict[str, tuple[float, float, str]]:
    """Value, sigma and unit of the familiar quantities that the fit has moved."""
    moved = {slot.name.partition(".")[0] for slot in layout.slots}
    quantities = {k: p for k, p in _derived_values(nav).items() if k.partition(".")[0] in moved}
    slopes = jax.device_get(_derived_slopes(layout, nav)) if quantities else {}
    sigmas = {name: np.sqrt(abs(slopes[name] @ cov @ slopes[name])) for name in quantities}
    return {
        name: (float(value / UNITS[unit]), float(sigmas[name] / UNITS[unit]), unit)
        for name, (value, unit) in quantities.items()
        if sigmas[name] > 0
    }


class UncertaintyMap(NamedTuple):
    """Standard errors at the pixels (`row`, `col`), which see (`lon`, `lat`); NaN in space.

    `px` and `km` are distances: the root of the sum of the variances in the two directions.
    """

    row: np.ndarray
    col: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    row_px: np.ndarray
    col_px: np.ndarray
    px: np.ndarray
    km: np.ndarray


@tuned(static_argnums=0)
def _map_slopes(layout: Layout, nav: Navigation, row: Real, col: Real) -> tuple[Real, ...]:
    def ground(nav: Navigation, row: Real, col: Real) -> Real:
        return jnp.stack(nav.to_earth(row, col), axis=-1)

    place, shift = jax.linearize(functools.partial(ground, nav), row, col)
    per_pixel = jnp.stack([shift(1 + 0 * row, 0 * col), shift(0 * row, 1 + 0 * col)], axis=-1)
    return place, per_pixel, sensitivity(layout, lambda moved: ground(moved, row, col), nav)


def mapped(
    layout: Layout, nav: Navigation, cov: np.ndarray, samples: tuple[int, int]
) -> UncertaintyMap:
    row, col = np.meshgrid(
        *map(np.linspace, (0, 0), np.subtract(nav.shape, 1), samples), indexing="ij"
    )
    place, per_pixel, slopes = jax.device_get(_map_slopes(layout, shapeless(nav), row, col))
    lon, lat = np.moveaxis(place, -1, 0)
    seen = np.isfinite(lon)
    in_pixels = np.linalg.solve(np.where(seen[..., None, None], per_pixel, np.eye(2)), slopes)
    km_per_degree = np.stack(nav.earth.metres_per_degree(lat), -1) / 1e3

    def variances(jacobian: np.ndarray) -> np.ndarray:
        return np.where(seen[..., None], np.abs(np.sum((jacobian @ cov) * jacobian, -1)), np.nan)

    pixels, km = variances(in_pixels), variances(slopes) * km_per_degree**2
    row_px, col_px = np.moveaxis(np.sqrt(pixels), -1, 0)
    return UncertaintyMap(
        row, col, lon, lat, row_px, col_px, np.sqrt(pixels.sum(-1)), np.sqrt(km.sum(-1))
    )
