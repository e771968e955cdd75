"""Remapping a block of rows at a time, in memory that grows with neither picture nor map.

Rows and columns in the picture vary smoothly over a map. So they are looked up exactly on a
mesh, and cubics join them. Wherever that could err by 0.003 pixel, each pixel is looked up.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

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

    @functools.lru_cache(maxsize=2)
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

    def started(first: int) -> _Block:
        span = slice(first * cell, min(first * cell + step, rows))
        shape, nodes = (span.stop - span.start, cols, bands), mesh[:, first : first + tall + 3]
        row, col, at = np.arange(0), np.arange(0), np.empty((3, 0))
        if (own := rough[first : first + tall]).any():
            row, col = np.nonzero(own.repeat(cell, 0).repeat(cell, 1)[: shape[0], :cols])
            heights = height[span][row, col] if np.ndim(height) else height
            at = looked_up(nav, target, span.start + row, col, heights)
        block = _Block(span, shape, [], (row, col), np.full((len(row), bands), np.nan, dtype))
        near = nodes[0][_any_within(np.pad(nodes[2] > -0.05, 2), 5, 5)]
        for strip in holding(np.append(near, at[0][at[2] > 0])):
            if near.size:  # parts are merged as they come, or each would keep its strip alive
                block.bands[:] = _merged(block.bands, sample_mesh(strip, nodes, cell, nearest))
            here = (at[0] >= strip.start) & (at[0] < strip.stop) & (at[2] > 0)
            if here.any():
                block.exact[here] = in_chunks(
                    functools.partial(sample, strip, nearest), *at[:, here]
                )
        return block

    # JAX works on the next block while this one is finished and used.
    block = started(0)
    for first in range(tall, cells[0], tall):
        done, block = block, started(first)
        yield done.finished()
    yield block.finished()


class _Block(NamedTuple):
    """`bands` come from the mesh, and `exact` are the values of the pixels `looked_up`."""

    span: slice
    shape: tuple[int, int, int]
    bands: list[Any]
    looked_up: tuple[np.ndarray, np.ndarray]
    exact: np.ndarray

    def finished(self) -> tuple[slice, np.ndarray]:
        bands = [np.asarray(band)[: self.shape[0], : self.shape[1]] for band in self.bands]
        if len(bands) == 1 and not self.exact.size:
            return self.span, bands[0][..., None]
        values = np.stack(bands, -1) if bands else np.full(self.shape, np.nan, self.exact.dtype)
        values[self.looked_up] = self.exact
        return self.span, values


def _merged(bands: list[Any], more: list[Any]) -> list[Any]:
    """Each pixel has a value from one strip at most."""
    return list(map(np.fmax, bands, more)) if bands else more
