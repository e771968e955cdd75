"""A picture with what is known about it."""

import datetime as dt
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxnav.errors import InputError
from jaxnav.geometry.time import Time, as_datetime
from jaxnav.model import require
from jaxnav.navigation import MOST_PIXELS_PER_SIDE, MOST_VALUES, Navigation

MOST_BANDS = 64

_READ_VALUES = 2**24


class Raster(NamedTuple):
    """Pixels left in their file. `read` takes ascending slices of rows and of columns."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[slice, slice], np.ndarray]


def check_size(rows: int, cols: int, bands: int = 1) -> None:
    """Refuse a size that no real picture has, before anything is allocated for it."""
    require(
        min(rows, cols, bands) > 0
        and max(rows, cols) <= MOST_PIXELS_PER_SIDE
        and bands <= MOST_BANDS
        and rows * cols * bands <= MOST_VALUES,
        f"a size of {rows} x {cols} pixels in {bands} band(s) is impossible or beyond the limits "
        f"({MOST_PIXELS_PER_SIDE:,} a side, {MOST_BANDS} bands, {MOST_VALUES:,} values)",
    )


def block_means(values: np.ndarray, down: int, across: int) -> np.ndarray:
    """Means of the finite values in whole blocks of the first two axes; NaN if there are none."""
    rows, cols = len(values) // down, values.shape[1] // across
    values = values[: rows * down, : cols * across]

    def total(part: np.ndarray) -> np.ndarray:
        lines = part.reshape(rows, down, *part.shape[1:]).sum(1, np.float32)
        return sum((lines[:, k::across] for k in range(1, across)), lines[:, ::across])

    known = np.isfinite(values)
    if down == across == 1:
        return np.where(known, values, np.float32(np.nan)).astype(np.float32, copy=False)
    if known.all():
        return total(values) / (down * across)
    with np.errstate(invalid="ignore"):
        return total(np.where(known, values, 0)) / total(known)


class Scene:
    """A picture, its navigation if it has one, its start time in UTC, and its attributes.

    `data` has the shape (rows, columns) or (rows, columns, bands), with NaN where a value is
    missing. A file's pixels are read when they are first asked for. Where `nav` is None,
    ``attrs["navigation_problem"]`` says why.
    """

    def __init__(
        self,
        data: Any,
        nav: Navigation | None = None,
        time: Time | None = None,
        attrs: Mapping[str, Any] | None = None,
        name: str = "picture",
    ) -> None:
        if np.ma.isMaskedArray(data):
            data = np.ma.filled(data.astype(np.result_type(data.dtype, np.float32)), np.nan)
        self._pixels = data if isinstance(data, Raster) else np.asarray(data)
        self.shape: tuple[int, ...] = self._pixels.shape
        self.dtype: np.dtype[Any] = self._pixels.dtype
        require(len(self.shape) in (2, 3), f"a picture cannot have the shape {self.shape}")
        if nav is not None and nav.shape != self.shape[:2]:
            raise InputError(
                f"the navigation is for {nav.shape[0]} x {nav.shape[1]} pixels, "
                f"but the picture has {self.shape[0]} x {self.shape[1]}"
            )
        self.nav = nav
        self.time: dt.datetime | None = (
            as_datetime(time) if time is not None else nav.start_time if nav else None
        )
        self.attrs = dict(attrs or {})
        self.name = name

    @property
    def data(self) -> np.ndarray:
        """All the pixels, which are then kept."""
        self._pixels = self.read()
        return self._pixels

    def read(self, rows: slice = slice(None), cols: slice = slice(None)) -> np.ndarray:
        """``data[rows, cols]``, without reading the rest of the file."""
        if not isinstance(self._pixels, Raster):
            return self._pixels[rows, cols]
        if (rows.step or 1) < 0 or (cols.step or 1) < 0:
            return self.data[rows, cols]
        return self._pixels.read(rows, cols)

    def averaged(self, down: int, across: int, spans: Any = None) -> np.ndarray:
        """Means over whole blocks of pixels, in float32, with a last axis for the bands.

        Missing pixels are left out, and so are those outside `spans`, which may give each row's
        first column and the one after its last. Memory does not grow with the picture.
        """
        rows, cols = self.shape[0] // down, self.shape[1] // across
        step = down * max(1, _READ_VALUES // (down * math.prod(self.shape[1:])))
        parts = []
        for top in range(0, rows * down, step):
            part = self.read(slice(top, min(top + step, rows * down)), slice(cols * across))
            part = np.atleast_3d(part)
            if spans is not None:
                first, stop = np.asarray(spans)[top : top + len(part), :, None, None].swapaxes(0, 1)
                col = np.arange(cols * across)[:, None]
                part = np.where((col >= first) & (col < stop), part, np.float32(np.nan))
            parts.append(block_means(part, down, across))
        return np.concatenate(parts)

    def reduced(self, factor: int, spans: Any = None) -> "Scene":
        """The picture as `averaged` gives it, with a navigation to suit."""
        down, across = (min(factor, size) for size in self.shape[:2])
        values = self.averaged(down, across, spans)
        values = values.reshape(*values.shape[:2], *self.shape[2:])
        nav = self.nav and self.nav.reduced(down, across)
        return Scene(values, nav, self.time, self.attrs, self.name)

    def converted(
        self, convert: Callable[[np.ndarray], np.ndarray], name: str, attrs: Mapping[str, Any]
    ) -> "Scene":
        """The picture with other values, which are worked out as its pixels are read."""
        dtype = np.result_type(self.dtype, np.float32)
        raster = Raster(self.shape, dtype, lambda *part: convert(self.read(*part).astype(dtype)))
        return Scene(raster, self.nav, self.time, attrs, name)

    @property
    def label(self) -> str:
        """What to call the picture in a message."""
        return str(self.attrs.get("source_file", "the picture"))

    def with_navigation(self, nav: Navigation) -> "Scene":
        """The same picture with another navigation."""
        attrs = {key: value for key, value in self.attrs.items() if key != "navigation_problem"}
        return Scene(self._pixels, nav, self.time, attrs, self.name)

    def require_navigation(self) -> Navigation:
        """`nav`, or an error that says why there is none."""
        if self.nav is None:
            raise InputError(
                f"{self.label} has no usable navigation: "
                f"{self.attrs.get('navigation_problem', 'none was given')}. Give it one with --nav"
            )
        return self.nav

    def __repr__(self) -> str:
        state = "navigated" if self.nav else "not navigated"
        return f"<Scene {self.name!r} {self.shape} {self.dtype}, {self.time}, {state}>"
