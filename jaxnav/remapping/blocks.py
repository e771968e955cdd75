"""Remapping a block of rows at a time, in memory that grows with neither picture nor map.

Rows and columns in the picture vary smoothly over a map. So they are looked up exactly on a
mesh, and cubics join them. Wherever that could err by 0.003 pixel, each pixel is looked up.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxnav.compiling import in_chunks
from jaxnav.gridding.buffers import on_device
from jaxnav.gridding.sampling import Strip, earth_spans, sample, sample_mesh
from jaxnav.navigation import Navigation, look_up, shapeless
from jaxnav.remapping.targets import Map
from jaxnav.scene import Scene

Target = Map | Navigation

_STRIP_VALUES = 2**25
_BLOCK_PIXELS = 2**20
_FEW_PIXELS, _MANY_PIXELS = 2**16, 2**22
_MOST_ERROR = np.array([0.003, 0.003, 1e-4])[:, None, None]
_ERROR_PER_FOURTH_DIFFERENCE = 3 / 128


def looked_up(nav: Navigation, target: Target, row: Any, col: Any, height: Any) -> np.ndarray:
    """Where the picture shows a target's pixels: row, column and facing, on a first axis."""
    if isinstance(target, Map):
        lon, lat = target.to_earth(row, col)
    else:
        lon, lat = np.moveaxis(in_chunks(target.to_earth, row, col, height), -1, 0)
    found = in_chunks(functools.partial(look_up, shapeless(nav)), lon, lat, height)
    return np.moveaxis(found, -1, 0)


def _any_within(mask: np.ndarray, rows: int, cols: int) -> np.ndarray:
    down = functools.reduce(
        np.logical_or, (mask[k : len(mask) - rows + 1 + k] for k in range(rows))
    )
    return functools.reduce(
        np.logical_or, (down[:, k : down.shape[1] - cols + 1 + k] for k in range(cols))
    )


def _rough_cells(mesh: np.ndarray) -> np.ndarray:
    """The cells that cubics would not serve. The mesh has a spare node on every side."""
    errors: Any = (np.abs(np.diff(mesh, 4, axis)) * _ERROR_PER_FOURTH_DIFFERENCE for axis in (1, 2))
    down, across = (~(error < _MOST_ERROR).all(0) for error in errors)
    rough = _any_within(down[:, 1:-1], 2, 4) | _any_within(across[1:-1], 4, 2)
    return rough & _any_within(mesh[2, 1:-1, 1:-1] > -0.05, 4, 4)


def _strips(scene: Scene, nav: Navigation, height: float) -> Callable[[Any], Iterator[Strip]]:
    """A function that gives the strips that hold some rows. All have one shape."""
    rows = nav.shape[0]
    count = -(-int(np.prod(scene.shape)) // _STRIP_VALUES)
    step, spans = -(-rows // count), earth_spans(nav, height)
    tall = min(step + 1, rows)

    @functools.lru_cache(maxsize=3)
    def strip(index: int) -> Strip:
        top = min(index * step, rows - tall)
        values = np.atleast_3d(scene.read(slice(top, top + tall)))
        stop = min((index + 1) * step, rows - 0.5)
        return Strip(on_device(values), spans, *np.array([top, index * step or -0.5, stop]))

    def holding(row: np.ndarray) -> Iterator[Strip]:
        row = row[np.isfinite(row)]
        if not row.size or row.max() < -1 or row.min() > rows:
            return iter(())
        first, last = np.clip([row.min() - 2, row.max() + 2], 0, rows - 1).astype(int) // step
        return map(strip, range(first, last + 1))

    return holding


def remap_blocks(
    scene: Scene, target: Target, nearest: bool, height: Any, multiple: int = 1
) -> Iterator[tuple[slice, np.ndarray]]:
    """Consecutive slices of the target's rows, and their values, with a last axis for the bands.

    Each slice is a `multiple` of rows long. `height` is a number, or has the target's shape.
    """
    nav, (rows, cols) = scene.require_navigation(), target.shape
    level = float(np.nanmin(height)) if np.isfinite(height).any() else 0.0
    holding, bands = _strips(scene, nav, level), (*scene.shape, 1)[2]
    # The spacing is odd, so that the nodes cannot all miss a scanner's alternate sweeps.
    cell = 31 if rows * cols > _MANY_PIXELS and isinstance(target, Map) else 15
    count = -(-rows * cols * bands // _BLOCK_PIXELS)
    tall = -(-rows // (count * cell * multiple)) * multiple
    step, dtype = tall * cell, np.result_type(scene.dtype, np.float32)
    cells = -(-rows // step) * tall, -(-cols // cell)
    mesh, rough = np.full((3, cells[0] + 3, 1), np.nan), np.ones(cells, bool)
    if rows * cols > _FEW_PIXELS and not np.ndim(height):
        down, across = (np.arange(-2, size + 3) * cell for size in cells)
        mesh = looked_up(nav, target, down[:, None], across, level)
        mesh, rough = mesh[:, 1:-1, 1:-1], _rough_cells(mesh)

    def started(first: int) -> list[list[jax.Array]]:
        nodes = mesh[:, first : first + tall + 3]
        near = _any_within(np.pad(nodes[2] > -0.05, 2), 5, 5)
        return [sample_mesh(strip, nodes, cell, nearest) for strip in holding(nodes[0][near])]

    # JAX works on the next block while this one is finished and used.
    firsts, coming = range(0, cells[0], tall), started(0)
    for first in firsts:
        parts, coming = coming, started(first + tall) if first + tall in firsts else []
        span = slice(first * cell, min(first * cell + step, rows))
        shape = span.stop - span.start, cols, bands
        block = _merged(parts)[: shape[0], :cols] if parts else np.full(shape, np.nan, dtype)
        if (own := rough[first : first + tall]).any():
            row, col = np.nonzero(own.repeat(cell, 0).repeat(cell, 1)[: shape[0], :cols])
            heights = height[span][row, col] if np.ndim(height) else height
            at = looked_up(nav, target, span.start + row, col, heights)
            block = block if block.flags.writeable else block.copy()
            block[row, col] = np.nan
            for strip in holding(at[0][at[2] > 0]):
                here = (at[0] >= strip.start) & (at[0] < strip.stop) & (at[2] > 0)
                take = functools.partial(sample, strip, nearest)
                block[row[here], col[here]] = in_chunks(take, *at[:, here])
        yield span, block


def _merged(parts: list[list[jax.Array]]) -> np.ndarray:
    """Each pixel has a value from one strip at most."""
    bands = [functools.reduce(np.fmax, map(np.asarray, band)) for band in zip(*parts, strict=True)]
    return np.stack(bands, -1) if len(bands) > 1 else bands[0][..., None]
