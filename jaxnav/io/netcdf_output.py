"""Writing a picture, its navigation and its grids as CF netCDF, a block of rows at a time."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import netCDF4
import numpy as np

from jaxnav import __version__
from jaxnav.geometry.time import from_seconds, iso
from jaxnav.gridding.grid import FIELDS, LINE_TIME, grid_blocks
from jaxnav.gridding.kernel import POSITION
from jaxnav.io.files import PathLike, protect_inputs, writing
from jaxnav.io.navigation_json import to_json
from jaxnav.io.netcdf import NAVIGATION_ATTRIBUTE
from jaxnav.model import require
from jaxnav.navigation import Navigation
from jaxnav.scene import Scene

_ABOUT_THE_READING = ("format", "variables", "source_file", "navigation_problem")
_UNITS = {"longitude": "degrees_east", "latitude": "degrees_north"}


@contextlib.contextmanager
def new_file(path: PathLike) -> Iterator[netCDF4.Dataset]:
    """An empty CF file, which appears at `path` once it is whole."""
    with writing(path, RuntimeError) as partial, netCDF4.Dataset(partial, "w") as file:
        file.set_fill_off()
        file.setncatts({"Conventions": "CF-1.8", "history": f"written by jaxnav {__version__}"})
        yield file


def write_netcdf(
    source: Scene | Navigation,
    path: PathLike,
    *,
    fields: Sequence[str] = POSITION,
    dtype: Any = np.float64,
    height: float = 0.0,
    compress: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> None:
    """Write `fields` as `grid` gives them, the navigation, and the picture if there is one.

    Memory does not grow with the picture. `progress` is told the share that has been written.
    `open_scene` reads the file back, also after it has been sliced.
    """
    scene = source if isinstance(source, Scene) else None
    nav = source.require_navigation() if isinstance(source, Scene) else source
    if LINE_TIME in fields:
        require(nav.start_time, "line times need the picture's time, which is not known")
    protect_inputs(path, [scene.attrs.get("source_file")] if scene else [])
    storage = {"compression": "zlib", "complevel": 1} if compress else {}
    with new_file(path) as file:
        _describe(file, nav, scene, height)
        located = {"coordinates": " ".join(POSITION)} if set(POSITION) <= set(fields) else {}
        targets = [_field(file, name, nav, dtype, located, storage) for name in fields]
        picture = _picture(file, scene, located, storage) if scene else None
        for rows, blocks in grid_blocks(nav, fields=fields, dtype=dtype, height=height):
            for target, block in zip(targets, blocks, strict=True):
                target[rows] = block
            if scene and picture is not None:
                pixels = scene.read(rows)
                picture[..., rows, :] = np.moveaxis(pixels, 2, 0) if pixels.ndim == 3 else pixels
            progress(rows.stop / nav.shape[0])


def _describe(file: netCDF4.Dataset, nav: Navigation, scene: Scene | None, height: float) -> None:
    file.setncattr(NAVIGATION_ATTRIBUTE, to_json(nav))
    file.setncattr("height_above_ellipsoid_m", float(height))
    start = scene.time if scene and scene.time else nav.start_time
    if start:
        file.setncattr("time_coverage_start", iso(start))
    for name, size, meaning in zip("yx", nav.shape, ("row", "column"), strict=True):
        file.createDimension(name, size)
        axis = file.createVariable(name, np.int32, (name,))
        axis.setncatts({"long_name": f"{meaning} of the picture, from 0", "units": "1"})
        axis[:] = np.arange(size)


def _create(
    file: netCDF4.Dataset, name: str, dtype: Any, axes: tuple[str, ...], storage: dict[str, Any]
) -> netCDF4.Variable:
    if storage:  # chunks of whole rows, so that each is compressed once
        chunk = {"y": min(64, len(file.dimensions["y"])), "x": len(file.dimensions["x"])}
        storage = storage | {"chunksizes": [chunk.get(axis, 1) for axis in axes]}
    fill = np.nan if np.dtype(dtype).kind == "f" else False
    variable = file.createVariable(name, dtype, axes, fill_value=fill, **storage)
    variable.set_auto_maskandscale(False)
    return variable


def _field(
    file: netCDF4.Dataset,
    name: str,
    nav: Navigation,
    dtype: Any,
    located: dict[str, str],
    storage: dict[str, Any],
) -> netCDF4.Variable:
    if name == LINE_TIME:
        variable = file.createVariable(name, np.float64, ("y",))
        epoch = from_seconds(nav.epoch).replace(tzinfo=None).isoformat(" ")
        variable.setncatts({"standard_name": "time", "units": f"seconds since {epoch}"})
        variable.setncattr("long_name", "time at which the middle of the row is seen")
        return variable
    variable = _create(file, name, dtype, ("y", "x"), storage)
    variable.setncattr("standard_name", name.replace("satellite", "sensor"))
    variable.setncatts({"units": _UNITS[name]} if name in _UNITS else {"units": "degree"} | located)
    return variable


def _picture(
    file: netCDF4.Dataset, scene: Scene, located: dict[str, str], storage: dict[str, Any]
) -> netCDF4.Variable:
    axes: tuple[str, ...] = ("y", "x")
    if len(scene.shape) == 3:
        axes = (file.createDimension("band", scene.shape[2]).name, *axes)
    name = "picture" if scene.name in (*FIELDS, "x", "y", "band") else scene.name
    variable = _create(file, name, scene.dtype, axes, storage)
    for key, value in (scene.attrs | located).items():
        if key not in _ABOUT_THE_READING:
            variable.setncattr(key, value if np.asarray(value).dtype.kind in "iuf" else str(value))
    return variable
