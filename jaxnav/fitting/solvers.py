"""Three ways to the minimum of a `Problem`, and the derivative of that minimum."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxnav.compiling import tuned
from jaxnav.fitting.problem import Linearised, Problem, Residuals
from jaxnav.model import Real, array_module

RUNNING, CONVERGED, STALLED, NOT_FINITE = 0.0, 1.0, 2.0, 3.0
REASONS = {
    RUNNING: "the solver reached its limit of iterations; start nearer, or free fewer parameters",
    CONVERGED: "no step would lower the cost any further",
    STALLED: "no step lowers the cost, though this is no minimum; start nearer, or free less",
    NOT_FINITE: "the navigation gives no position for some landmarks; "
    "do its orbit and tables cover their times?",
}  # fmt: skip

MOST_ITERATIONS = 200
_TOLERANCE = 1e-10
_LEAST_DAMPING = 1e-13
_MOST_SCALE_ROUNDS = 15
_LEAST_SCALE = 1e-3

# The median length of a standard normal vector, in one and in two dimensions.
_MEDIAN_LENGTHS = 0.67449, 1.17741


class Solution(NamedTuple):
    x: Real
    at: Linearised
    status: Real
    iterations: Real
    scale: Real


def _diagonal(matrix: Real) -> Real:
    """Marquardt's scales, floored so that a column of round-off is not taken for a signal."""
    diagonal = jnp.abs(jnp.diagonal(matrix))
    return diagonal + 1e-9 * jnp.max(diagonal) + 1e-12


def _damped_step(matrix: Real, gradient: Real, damping: Real) -> Real:
    root = jax.lax.rsqrt(_diagonal(matrix))
    scaled = matrix * root[:, None] * root[None, :] + damping * jnp.eye(root.size)
    return -root * jax.scipy.linalg.cho_solve(
        jax.scipy.linalg.cho_factor(scaled, lower=True), root * gradient
    )


def _negligible(decrease: Real, at: Linearised, tolerance: float = _TOLERANCE) -> Real:
    return decrease <= tolerance * at.cost + 1e-15 * at.residuals.facing.size


def _levenberg_marquardt(problem: Problem, start: Real) -> Solution:
    def iterate(state: tuple[Solution, Real, Real]) -> tuple[Solution, Real, Real]:
        best, trial, damping = state
        tried = problem.linearised(trial)
        finite = jnp.isfinite(tried.cost + tried.information.sum())
        better = finite & (tried.cost <= best.at.cost)
        x, at = jax.tree.map(
            functools.partial(jnp.where, better), (trial, tried), (best.x, best.at)
        )
        damping = jnp.where(better, jnp.maximum(damping / 10, _LEAST_DAMPING), damping * 30)
        step = _damped_step(problem.curvature(at.information), at.gradient, damping)
        # Heavy damping shrinks the promised decrease, and must not pass for convergence.
        promised = -at.gradient @ step * jnp.maximum(damping * 1e3, 1)
        status = jnp.select(
            [~jnp.isfinite(at.cost), _negligible(promised, at), damping > 1e8],
            [NOT_FINITE, CONVERGED, jnp.where(_negligible(promised, at, 1e-3), CONVERGED, STALLED)],
            RUNNING,
        )
        return Solution(x, at, status, best.iterations + 1, problem.scale), x + step, damping

    shapes = jax.eval_shape(problem.linearised, start)
    nothing = jax.tree.map(lambda a: jnp.zeros(a.shape), shapes)._replace(cost=jnp.float64(jnp.inf))
    first = Solution(start, nothing, jnp.float64(RUNNING), jnp.float64(0), problem.scale)
    return jax.lax.while_loop(
        lambda s: _unfinished(s[0].status, s[0].iterations),
        iterate,
        (first, start, jnp.float64(1e-6)),
    )[0]


def _unfinished(status: Real, iterations: Real) -> Real:
    return (status == RUNNING) & (iterations < MOST_ITERATIONS)


def _finished(problem: Problem, x: Real, status: Real, iterations: Real) -> Solution:
    """A solver's own stopping rule can be met on a plateau, so check that the gradient agrees."""
    at = problem.linearised(x)
    promised = -at.gradient @ _damped_step(problem.curvature(at.information), at.gradient, 1e-8)
    checked = jnp.where(_negligible(promised / 1e3, at, 1e-8), CONVERGED, STALLED)
    status = jnp.where(
        jnp.isfinite(at.cost), jnp.where(status == RUNNING, RUNNING, checked), NOT_FINITE
    )
    return Solution(x, at, status, iterations, problem.scale)


def _newton(problem: Problem, start: Real) -> Solution:
    """Kuhlow and Chatters (1976), appendix II.C. Negative curvatures are taken as positive."""

    def gradient_twice(x: Real) -> tuple[Real, tuple[Real, Real]]:
        cost, gradient = jax.value_and_grad(problem.cost)(x)
        return gradient, (cost, gradient)

    def iterate(state: tuple[Real, Real, Real]) -> tuple[Real, Real, Real]:
        x, _, iterations = state
        hessian, (cost, gradient) = jax.jacfwd(gradient_twice, has_aux=True)(x)
        root = jax.lax.rsqrt(_diagonal(hessian))
        curvatures, axes = jnp.linalg.eigh(hessian * root[:, None] * root[None, :])
        step = -root * (axes @ (axes.T @ (root * gradient) / jnp.maximum(abs(curvatures), 1e-12)))

        def too_long(tried: tuple[Real, Real]) -> Real:
            share, lower = tried
            return ~(cost - lower >= -0.4 * share * (step @ gradient)) & (share > 1e-9)

        def halve(tried: tuple[Real, Real]) -> tuple[Real, Real]:
            return tried[0] / 2, problem.cost(x + tried[0] / 2 * step)

        share, lower = jax.lax.while_loop(too_long, halve, (jnp.float64(2), jnp.float64(jnp.inf)))
        status = jnp.where(cost - lower > 1e-8 * cost, RUNNING, CONVERGED)
        return jnp.where(lower < cost, x + share * step, x), status, iterations + 1

    first = start, jnp.float64(RUNNING), jnp.float64(0)
    return _finished(problem, *jax.lax.while_loop(lambda s: _unfinished(*s[1:]), iterate, first))


def _lbfgs(problem: Problem, start: Real) -> Solution:
    """optax's L-BFGS, in variables that the normal matrix at the start makes round."""
    import optax

    matrix = problem.curvature(problem.linearised(start).information)
    factor = jnp.linalg.cholesky(matrix + jnp.diag(1e-10 * _diagonal(matrix)))

    def unscaled(z: Real) -> Real:
        return start + jax.scipy.linalg.solve_triangular(factor, z, lower=True, trans=1)

    def cost(z: Real) -> Real:
        return problem.cost(unscaled(z))

    optimiser = optax.lbfgs()

    def iterate(state: tuple[Any, ...]) -> tuple[Any, ...]:
        z, memory, _, iterations = state
        value, slope = optax.value_and_grad_from_state(cost)(z, state=memory)
        step, memory = optimiser.update(slope, memory, z, value=value, grad=slope, value_fn=cost)
        going = slope @ slope > _TOLERANCE * value + 1e-12
        return (
            jnp.where(going, z + step, z),
            memory,
            jnp.where(going, RUNNING, CONVERGED),
            iterations + 1,
        )

    first = 0 * start, optimiser.init(0 * start), jnp.float64(RUNNING), jnp.float64(0)
    z, _, *ending = jax.lax.while_loop(lambda s: _unfinished(*s[2:]), iterate, first)
    return _finished(problem, unscaled(z), *ending)


SOLVERS: dict[str, Callable[[Problem, Real], Solution]] = {
    "lm": _levenberg_marquardt,
    "newton": _newton,
    "lbfgs": _lbfgs,
}


def standardised(problem: Problem, residuals: Residuals) -> Real:
    """Each landmark's miss, scaled so that the median is the sigma of Gaussian errors."""
    xp, dimensions = array_module(residuals.facing), problem.dimensions()
    length = xp.sqrt(residuals.square)
    return xp.where(dimensions > 0, length / xp.where(dimensions < 2, *_MEDIAN_LENGTHS), xp.nan)


def _robustly(problem: Problem, start: Real, solver: str) -> Solution:
    """Solve, measure the residuals' scale by their median, and repeat until that settles."""

    def scale_of(residuals: Residuals) -> Real:
        measurements = problem.dimensions().sum()
        freedom = jnp.maximum(1 - problem.active.sum() / measurements, 0.1)
        median = jnp.nanmedian(standardised(problem, residuals))
        return jnp.maximum(median / freedom, _LEAST_SCALE)

    def again(state: tuple[Solution, Real, int]) -> tuple[Solution, Real, int]:
        last, scale, rounds = state
        new = SOLVERS[solver](problem.replace(scale=scale), last.x)
        new = new._replace(iterations=new.iterations + last.iterations)
        return new, scale_of(new.at.residuals), rounds + 1

    def unsettled(state: tuple[Solution, Real, int]) -> Real:
        last, scale, rounds = state
        return (rounds == 0) | (
            (jnp.abs(last.scale / scale - 1) > 0.03) & (rounds < _MOST_SCALE_ROUNDS)
        )

    blank = jax.tree.map(lambda a: jnp.zeros(a.shape), jax.eval_shape(problem.linearised, start))
    first = Solution(start, blank, *jnp.zeros(3))
    return jax.lax.while_loop(unsettled, again, (first, scale_of(problem.residuals(start)), 0))[0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def _solve(problem: Problem, start: Real, solver: str) -> Solution:
    if problem.loss == "squared":
        return SOLVERS[solver](problem, start)
    return _robustly(problem, start, solver)


@_solve.defjvp
def _solve_jvp(solver: str, primals: Any, tangents: Any) -> tuple[Solution, Solution]:
    """The gradient stays zero as the data move. A robust loss's scale is held."""
    problem, start = primals
    solution = _solve(problem, start, solver)
    problem = problem.replace(scale=solution.scale)
    _, pull = jax.jvp(lambda p: jax.grad(p.cost)(solution.x), (problem,), (tangents[0],))
    hessian = jax.hessian(problem.cost)(solution.x) + jnp.diag(1 - problem.active)
    moved = -jnp.linalg.solve(hessian + jnp.diag(_LEAST_DAMPING * _diagonal(hessian)), pull)
    _, change = jax.jvp(Problem.linearised, (problem, solution.x), (tangents[0], moved))
    return solution, Solution(moved, change, *jnp.zeros(3))


@tuned()
def evaluated(problem: Problem) -> Solution:
    """The problem at its starting values, which are taken to be the answer."""
    x = jnp.zeros(problem.layout.count)
    at = problem.linearised(x)
    return Solution(x, at, jnp.where(jnp.isfinite(at.cost), CONVERGED, NOT_FINITE), 0.0, 1.0)


solve: Callable[[Problem, Real, str], Solution] = tuned(static_argnums=2)(_solve)
"""The minimum nearest to a start, by the named solver."""
