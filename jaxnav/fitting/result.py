"""What a fit found, and how well."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnav.errors import NoSolutionError
from jaxnav.fitting import uncertainty
from jaxnav.fitting.landmarks import Landmarks
from jaxnav.fitting.setup import Setup
from jaxnav.fitting.solvers import CONVERGED, REASONS, Solution, solve, standardised
from jaxnav.model import UNITS, Real, array_module, is_traced, require
from jaxnav.navigation import Navigation, stack

OUTLIER_SIGMAS = 4.0


class Estimate(NamedTuple):
    value: float
    sigma: float
    unit: str


class FitResult:
    """The outcome of `fit`. Everything is worked out when it is first asked for.

    Inside `jit`, `vmap` or `grad` nothing can be raised, so the numbers of a fit that has not
    converged are NaN there. Outside, asking such a fit for its navigation raises.
    """

    def __init__(self, setup: Setup, solution: Solution, solver: str) -> None:
        self._setup, self._solution, self._solver = setup, solution, solver
        self._problem = setup.problem
        self._free = np.flatnonzero(setup.problem.active)
        self._xp = array_module(solution.x)
        self._objection: str | None = None
        self.warnings: list[str] = []

    @property
    def converged(self) -> Any:
        """Whether the solver reached a minimum that can be trusted."""
        met = self._solution.status == CONVERGED
        return met if is_traced(met) else bool(met) and not self._objection

    @property
    def reason(self) -> str:
        """Why the solver stopped, or why its answer is not to be trusted."""
        return self._objection or REASONS[float(self._solution.status)]

    @property
    def iterations(self) -> Any:
        """How many steps the solver took."""
        return self._solution.iterations.astype(int)

    @property
    def landmarks(self) -> Landmarks:
        """Those that were fitted."""
        return self._setup.landmarks

    @property
    def pictures(self) -> np.ndarray:
        """For each landmark, the index of its picture in `navs`."""
        return self._setup.place[0]

    @functools.cached_property
    def _x(self) -> Real:
        if is_traced(self._solution.x):
            return jnp.where(self.converged, self._solution.x, jnp.nan)
        return self._solution.x

    @functools.cached_property
    def _reached(self) -> list[Navigation]:
        layout, steps = self._problem.layout, self._x * self._problem.size * self._problem.active
        return [
            layout.moved(nav, (steps[: layout.shared], steps[at[layout.shared :]]))
            for nav, at in zip(self._setup.navs, layout.indices(), strict=True)
        ]

    @property
    def navs(self) -> list[Navigation]:
        """The fitted navigation of each picture."""
        if not is_traced(self._solution.x) and not self.converged:
            raise NoSolutionError(f"the fit found no answer: {self.reason}")
        return self._reached

    @property
    def nav(self) -> Navigation:
        """The fitted navigation, or a `stack` of them if there are several pictures."""
        return self.navs[0] if len(self.navs) == 1 else stack(self.navs)

    def _per_landmark(self, pixels: tuple[Real, Real]) -> Real:
        place, xp = self._setup.place, self._xp
        pairs = zip(pixels, self._problem.seen.known, strict=True)
        return xp.stack([xp.where(known[place] > 0, p[place], xp.nan) for p, known in pairs], -1)

    @functools.cached_property
    def residuals(self) -> Real:
        """Measured minus fitted position, of shape (landmarks, 2); NaN where not measured."""
        return self._per_landmark(self._solution.at.residuals.pixels)

    @property
    def rms_px(self) -> Real:
        """The root mean square over all measured coordinates, outliers included."""
        return self._xp.sqrt(self._xp.nanmean(self.residuals**2))

    @functools.cached_property
    def outliers(self) -> np.ndarray:
        """A mask of the landmarks that miss by more than four robust sigmas."""
        residuals = self._solution.at.residuals
        scale = max(float(np.nanmedian(standardised(self._problem, residuals))), 0.01)
        scale = max(scale, float(self._solution.scale) * (self._problem.loss != "squared"))
        return np.sqrt(residuals.square)[self._setup.place] > OUTLIER_SIGMAS * scale

    @property
    def outlier_names(self) -> list[str]:
        """Those landmarks by name, with ``@`` and their picture's index if there are several."""
        several = len(self._setup.navs) > 1
        flagged = np.flatnonzero(self.outliers).tolist()
        return [self.landmarks.label(i) + f"@{self.pictures[i]}" * several for i in flagged]

    @functools.cached_property
    def _variance(self) -> Real:
        given = self.landmarks.sigma is not None
        return uncertainty.variance_factor(self._problem, self._solution, given)

    @functools.cached_property
    def _covariance(self) -> Real:
        """Of the solver's vector."""
        return uncertainty.covariance(self._problem, self._solution.at.information, self._variance)

    @functools.cached_property
    def _entries(self) -> list[Any]:
        entries = self._problem.layout.entries()
        return [entries[index] for index in self._free]

    @property
    def names(self) -> list[str]:
        """The free numbers. ``attitude.yaw@2`` is picture 2's; ``[1]`` indexes an array."""
        labels = self._problem.layout.labels()
        return [labels[index] for index in self._free]

    @property
    def units(self) -> list[str]:
        """Of each of `values`."""
        return [slot.unit for slot, _, _ in self._entries]

    @functools.cached_property
    def _shown(self) -> np.ndarray:
        """What one unit of the solver's vector is in `units`."""
        return self._problem.size[self._free] / [UNITS[unit] for unit in self.units]

    @functools.cached_property
    def values(self) -> Real:
        """In the order of `names`, and in `units`. A shared leaf is the first picture's."""
        starts = [nav.parameters() for nav in self._setup.navs]
        start = [
            starts[picture][slot.name].value.reshape(-1)[place] / UNITS[slot.unit]
            for slot, place, picture in self._entries
        ]
        return self._xp.stack(start) + self._x[self._free] * self._shown

    @property
    def covariance(self) -> Real:
        """Of `values`. What neither landmarks nor priors determine has a huge variance."""
        return self._covariance[np.ix_(self._free, self._free)] * np.outer(self._shown, self._shown)

    @property
    def sigmas(self) -> Real:
        """The standard errors of `values`."""
        return self._xp.sqrt(self._xp.diagonal(self.covariance))

    @property
    def correlation(self) -> Real:
        """Of `values`."""
        return self.covariance / self._xp.outer(self.sigmas, self.sigmas)

    @functools.cached_property
    def _information(self) -> np.ndarray:
        return self._solution.at.information[np.ix_(self._free, self._free)]

    @property
    def condition(self) -> float:
        """The condition number of the landmarks' Jacobian, with its columns at unit length."""
        return uncertainty.condition(self._information)

    @property
    def undetermined(self) -> list[str]:
        """In plain words, each combination of parameters that the landmarks cannot determine."""
        information = self._information / max(float(self._variance), 0.01)
        held = self._problem.precision[self._free]
        return uncertainty.in_words(information, held, self.names, self._shown, self.units)

    @property
    def parameters(self) -> dict[str, Estimate]:
        """Each free number with its sigma, then the familiar quantities that follow from them."""
        columns = zip(self.values.tolist(), self.sigmas.tolist(), self.units, strict=True)
        found = dict(zip(self.names, columns, strict=True))
        found |= uncertainty.derived(self._problem.layout, *self._about(0))
        return {name: Estimate(*entry) for name, entry in found.items()}

    def _about(self, picture: int) -> tuple[Navigation, np.ndarray]:
        """One picture's navigation, and the covariance in SI of the leaves that move it."""
        require(0 <= picture < len(self._reached), f"there is no picture {picture} in this fit")
        at = self._problem.layout.indices()[picture]
        size = (self._problem.size * self._problem.active)[at]
        return self._reached[picture], self._covariance[np.ix_(at, at)] * np.outer(size, size)

    def uncertainty(self, picture: int = 0, samples: int = 41) -> uncertainty.UncertaintyMap:
        """The navigation's standard error on a mesh of `samples` by `samples` pixels."""
        require(samples >= 2, "an uncertainty map needs at least 2 samples a side")
        return uncertainty.mapped(self._problem.layout, *self._about(picture), (samples, samples))

    def left_out(self, groups: Sequence[Hashable] | np.ndarray | None = None) -> np.ndarray:
        """`residuals`, each from a fit that did not see that landmark, or any of its group."""
        labels = range(len(self.landmarks)) if groups is None else groups
        require(len(labels) == len(self.landmarks), "give one group label for each landmark")
        index = np.unique(np.asarray(labels), return_inverse=True)[1]
        residuals = np.full_like(self.residuals, np.nan)
        for group in range(index.max() + 1):
            kept = np.ones_like(self._problem.seen.height)
            kept[tuple(axis[index == group] for axis in self._setup.place)] = 0
            whitening = jax.tree.map(kept.__mul__, self._problem.whitening)
            problem = self._problem.replace(whitening=whitening)
            refit = jax.device_get(solve(problem, self._solution.x, self._solver))
            if refit.status == CONVERGED:
                residuals[index == group] = self._per_landmark(refit.at.residuals.pixels)[
                    index == group
                ]
        return residuals

    def __repr__(self) -> str:
        if is_traced(self._solution.x):
            return "<FitResult, traced>"
        state = "converged" if self.converged else f"not converged ({self.reason})"
        sizes = f"{len(self.landmarks)} landmarks, {len(self._free)} parameters"
        return f"<FitResult {state}: {self.rms_px:.3f} px RMS, {sizes}>"
