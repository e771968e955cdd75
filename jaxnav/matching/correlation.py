"""Masked normalised correlation of many chips at once, with unbiased sub-pixel peaks."""

import functools
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnav.compiling import WIDE_VECTORS, tuned
from jaxnav.model import Real, is_traced, require

_BLOCK = 64
_TAPS = 7
_NEWTON_STEPS = 4
_LEAST_OVERLAP = 0.4
_LEAST_VARIANCE = 0.02  # of the most that the window has under the chip at any shift
_RIVAL_PIXELS = 2.5


class Matches(NamedTuple):
    """One entry for each chip. All are NaN where there is no peak inside the search area.

    Attributes:
        shift: rows and columns from the middle of the window to where the chip lies, shape (n, 2).
        correlation: at the peak.
        covariance: of `shift`, in square pixels, shape (n, 2, 2), if what differs between chip
            and window is white noise. It is long along a straight edge.
        rival: the highest correlation at any other local peak.
    """

    shift: Real
    correlation: Real
    covariance: Real
    rival: Real


def match(chips: Any, windows: Any, *, either_sign: bool = False) -> Matches:
    """Find each of `chips`, of shape (n, h, w), in its window, of shape (n, H, W).

    NaN marks missing pixels in either. With `either_sign`, a negative image matches too, and
    has a negative correlation. The call can be traced.

    The peak is that of a sixth-degree surface through the correlations round it. A parabola, as
    Kuhlow and Chatters (1976) used, pulls peaks toward whole pixels.
    """
    traced = is_traced((chips, windows))
    chips, windows = (a if traced else np.asarray(a) for a in (chips, windows))
    require(
        chips.ndim == windows.ndim == 3 and len(chips) == len(windows),
        f"match needs as many windows as chips, not the shapes {chips.shape} and {windows.shape}",
    )
    spare = np.subtract(windows.shape[1:], chips.shape[1:])
    require(spare >= _TAPS - 1, f"windows must be at least {_TAPS - 1} pixels larger than chips")
    if traced:
        return _match(chips, windows, either_sign, True)

    # Gaps make a block four times the work, so the chips that have any go together.
    gaps = ~np.isfinite(np.einsum("nij->n", chips) + np.einsum("nij->n", windows))
    order = np.argsort(gaps, kind="stable")

    def block(first: int) -> Matches:
        own = order[first : first + _BLOCK]
        small, large = _filled(chips[own]), _filled(windows[own])
        return jax.device_get(_match(small, large, either_sign, bool(gaps[own].any())))

    found = [block(0)]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        found += pool.map(block, range(_BLOCK, len(chips), _BLOCK))
    back = np.argsort(order)
    return Matches(*(np.concatenate(c, dtype=float)[back] for c in zip(*found, strict=True)))


def _filled(part: np.ndarray) -> np.ndarray:
    """A whole block, so that all share one program."""
    part = part.astype(np.float32, copy=False)
    return part if len(part) == _BLOCK else np.pad(part, ((0, _BLOCK - len(part)), (0, 0), (0, 0)))


def _centred(values: Real, masked: bool) -> tuple[Real, Real]:
    """The values less their mean, with zeros where they are missing; and ones where not."""
    values = values.astype(jnp.float32)
    known = jnp.isfinite(values) if masked else jnp.ones(values.shape, bool)
    count = jnp.maximum(known.sum((1, 2), jnp.float32, keepdims=True), 1)
    mean = jnp.where(known, values, 0).sum((1, 2), keepdims=True) / count
    return jnp.where(known, values - mean, 0), known.astype(jnp.float32)


def _surfaces(chips: Real, windows: Real, masked: bool) -> tuple[Real, Real]:
    """The correlation at every whole shift, and the number of pixels that it rests on."""
    (h, w), size = chips.shape[1:], windows.shape[1:]
    (a, in_a), (b, in_b) = _centred(chips, masked), _centred(windows, masked)
    spectrum = functools.partial(jnp.fft.rfft2, s=size)

    def slid(chip: Real, window: Real) -> Real:
        product = jnp.conj(spectrum(chip)) * spectrum(window)
        return jnp.fft.irfft2(product, size)[:, : size[0] - h + 1, : size[1] - w + 1]

    def boxed(window: Real) -> Real:
        down, across = (
            np.tri(n - m + 1, n, m - 1, np.float32) - np.tri(n - m + 1, n, -1, np.float32)
            for n, m in zip(size, (h, w), strict=True)
        )
        return jnp.einsum("nyx,jx,iy->nij", window, across, down, precision="highest")

    energy = jnp.sum(a * a, (1, 2), keepdims=True)
    if masked:
        count = jnp.maximum(slid(in_a, in_b), 1)
        sum_a, sum_b, squares = slid(a, in_b), slid(in_a, b), slid(in_a, b * b)
        cross = slid(a, b) - sum_a * sum_b / count
        spread_a = jnp.maximum(slid(a * a, in_b) - sum_a * sum_a / count, _LEAST_VARIANCE * energy)
    else:
        cross, sum_b, squares, spread_a = slid(a, b), boxed(b), boxed(b * b), energy
        count = jnp.full_like(cross, h * w)
    spread_b = squares - sum_b * sum_b / count
    spread_b = jnp.maximum(spread_b, _LEAST_VARIANCE * spread_b.max((1, 2), keepdims=True))
    usable = (count >= _LEAST_OVERLAP * h * w) & (spread_a > 0) & (spread_b > 0)
    scale = jax.lax.rsqrt(jnp.where(usable, spread_a, 1)) / jnp.sqrt(jnp.where(usable, spread_b, 1))
    return jnp.where(usable, cross * scale, 0), count


_NODES = np.arange(_TAPS) - _TAPS // 2
_POLYNOMIAL = np.linalg.inv(np.vander(_NODES, increasing=True)).astype(np.float32)


def _powers(x: Real) -> Real:
    """The powers of x, and their first and second derivatives, of shape (n, 3, taps)."""
    power = [x**k for k in range(_TAPS)]
    slope = [k * power[max(k - 1, 0)] for k in range(_TAPS)]
    bend = [k * slope[max(k - 1, 0)] for k in range(_TAPS)]
    return jnp.stack(power + slope + bend, -1).reshape(-1, 3, _TAPS)


def _summit(patch: Real, start: Real) -> tuple[Real, Real]:
    """The top of the polynomial through a patch, and its derivatives there by order."""
    einsum = functools.partial(jnp.einsum, precision="highest")
    coefficients = einsum("nyx,jx,iy->nij", patch, _POLYNOMIAL, _POLYNOMIAL)

    def climb(_: int, state: tuple[Real, Real]) -> tuple[Real, Real]:
        at = state[0]
        d = einsum("nai,nij,nbj->nab", _powers(at[:, 0]), coefficients, _powers(at[:, 1]))
        (yy, xy, xx), (y, x) = _curvature(d), (d[:, 1, 0], d[:, 0, 1])
        step = jnp.stack([xx * y - xy * x, yy * x - xy * y], -1) / (yy * xx - xy * xy)[:, None]
        step /= jnp.maximum(jnp.abs(step).max(-1, keepdims=True) / 0.7, 1)
        return jnp.clip(at + step, start - 1.5, start + 1.5), d

    return jax.lax.fori_loop(0, _NEWTON_STEPS, climb, (start, patch[:, :3, :3]))


def _curvature(d: Real) -> tuple[Real, Real, Real]:
    """Minus the Hessian, lifted where need be so that even a ridge curves down a little."""
    yy, xy, xx = -d[:, 2, 0], -d[:, 1, 1], -d[:, 0, 2]
    mean, half_gap = (yy + xx) / 2, jnp.sqrt((yy - xx) ** 2 / 4 + xy * xy + 1e-20)
    lift = jnp.maximum(1e-3 * jnp.abs(mean + half_gap) + 1e-7 - (mean - half_gap), 0)
    return yy + lift, xy, xx + lift


@tuned(WIDE_VECTORS, static_argnums=(2, 3))
def _match(chips: Real, windows: Real, either_sign: bool, masked: bool) -> Matches:
    surface, count = _surfaces(chips, windows, masked)
    n, rows, cols = surface.shape
    height = jnp.abs(surface) if either_sign else surface
    # A ridge runs out to the edge, so the search stops one short of it.
    row, col = jnp.divmod(height[:, 1:-1, 1:-1].reshape(n, -1).argmax(1), cols - 2)
    peak, each = jnp.stack([row + 1, col + 1], -1), jnp.arange(n)
    sign = jnp.where(surface[each, row + 1, col + 1] < 0, -1.0, 1.0).astype(jnp.float32)
    corner = jnp.clip(peak - _TAPS // 2, 0, np.array([rows, cols]) - _TAPS)
    patch = jax.vmap(lambda s, at: jax.lax.dynamic_slice(s, at, (_TAPS, _TAPS)))(surface, corner)
    middle = (corner + _TAPS // 2).astype(jnp.float32)
    offset, d = _summit(patch * sign[:, None, None], peak.astype(jnp.float32) - middle)
    reach = (np.array([rows, cols], np.float32) - 1) / 2
    shift, top = middle + offset - reach, jnp.minimum(d[:, 0, 0], 1)

    yy, xy, xx = _curvature(d)
    noise = jnp.maximum(1 - top * top, 1e-4) / (top * count[each, row + 1, col + 1])
    inverse = jnp.stack([xx, -xy, -xy, yy], -1) * (noise / (yy * xx - xy * xy))[:, None]

    around = jnp.pad(height, ((0, 0), (1, 1), (1, 1)), constant_values=-1)
    around = jnp.maximum(jnp.maximum(around[:, :-2], around[:, 2:]), around[:, 1:-1])
    around = jnp.maximum(jnp.maximum(around[..., :-2], around[..., 2:]), around[..., 1:-1])
    down, across = jnp.arange(rows) - peak[:, :1], jnp.arange(cols) - peak[:, 1:]
    apart = down[:, :, None] ** 2 + across[:, None, :] ** 2 > _RIVAL_PIXELS**2
    rival = jnp.where(apart & (height >= around), height, 0).max((1, 2))

    found = (top > 0) & (either_sign | (sign > 0)) & (jnp.abs(shift) < reach - 0.25).all(-1)
    results = shift, top * sign, inverse.reshape(n, 2, 2), rival
    return Matches(
        *(
            jnp.where(jnp.broadcast_to(found, value.T.shape), value.T, jnp.nan).T
            for value in results
        )
    )
