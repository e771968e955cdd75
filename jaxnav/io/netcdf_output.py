"""Writing a picture, its navigation and its grids as CF netCDF, a block of rows at a time."""

import contextlib
import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import netCDF4
import numpy as np

from jaxnav import __version__
from jaxnav.geometry.time import from_seconds, iso
from jaxnav.gridding.grid import FIELDS, LINE_TIME, grid_blocks
from jaxnav.gridding.kernel import POSITION
from jaxnav.io.files import PathLike, protect_inputs, require_room, writing
from jaxnav.io.navigation_json import to_json
from jaxnav.io.netcdf import NAVIGATION_ATTRIBUTE
from jaxnav.model import require
from jaxnav.navigation import Navigation
from jaxnav.scene import Scene

_ABOUT_THE_READING = ("format", "variables", "times", "source_file", "navigation_problem")
_UNITS = {"longitude": "degrees_east", "latitude": "degrees_north"}


@contextlib.contextmanager
def new_file(path: PathLike, start: dt.datetime | None = None) -> Iterator[netCDF4.Dataset]:
    """An empty CF file, which appears at `path` once it is whole."""
    with writing(path, RuntimeError) as partial, netCDF4.Dataset(partial, "w") as file:
        file.set_fill_off()
        file.setncatts({"Conventions": "CF-1.8", "history": f"written by jaxnav {__version__}"})
        file.setncatts({"time_coverage_start": iso(start)} if start else {})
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
    nav.validate()
    each = np.dtype(dtype).itemsize * len(set(fields) - {LINE_TIME})
    require_room(path, (not compress) * each * nav.shape[0] * nav.shape[1])
    with new_file(path, (scene and scene.time) or nav.start_time) as file:
        axes = describe_view(file, nav)
        file.setncattr("height_above_ellipsoid_m", float(height))
        located = {"coordinates": " ".join(POSITION)} if set(POSITION) <= set(fields) else {}
        targets = [_field(file, name, nav, dtype, located, compress) for name in fields]
        if scene:
            picture = picture_variable(file, scene, axes, scene.dtype, np.nan, located, compress)
        for rows, blocks in grid_blocks(nav, fields=fields, dtype=dtype, height=height):
            for target, block in zip(targets, blocks, strict=True):
                target[rows] = block
            if scene:
                put_rows(picture, rows, np.atleast_3d(scene.read(rows)))
            progress(rows.stop / nav.shape[0])


def describe_view(file: netCDF4.Dataset, nav: Navigation) -> tuple[str, str]:
    """Store a navigation, with the rows and columns that it is for; and name their dimensions."""
    file.setncattr(NAVIGATION_ATTRIBUTE, to_json(nav))
    for name, size, meaning in zip("yx", nav.shape, ("row", "column"), strict=True):
        file.createDimension(name, size)
        axis = file.createVariable(name, np.int32, (name,))
        axis.setncatts({"long_name": f"{meaning} of the picture, from 0", "units": "1"})
        axis[:] = np.arange(size)
    return "y", "x"


def _create(
    file: netCDF4.Dataset, name: str, dtype: Any, axes: tuple[str, ...], fill: float, compress: bool
) -> netCDF4.Variable:
    options: dict[str, Any] = {"fill_value": fill}
    if np.isnan(fill) and np.dtype(dtype).kind != "f":
        options["fill_value"] = False
    if compress:  # chunks of whole rows, so that each is compressed once
        *bands, rows, cols = (len(file.dimensions[axis]) for axis in axes)
        chunks = [1] * len(bands) + [min(64, rows), cols]
        options |= {"compression": "zlib", "complevel": 1, "chunksizes": chunks}
    variable = file.createVariable(name, dtype, axes, **options)
    variable.set_auto_maskandscale(False)
    return variable


def field_attributes(name: str) -> dict[str, str]:
    return {
        "standard_name": name.replace("satellite", "sensor"),
        "units": _UNITS.get(name, "degree"),
    }


def _field(
    file: netCDF4.Dataset,
    name: str,
    nav: Navigation,
    dtype: Any,
    located: dict[str, str],
    compress: bool,
) -> netCDF4.Variable:
    if name == LINE_TIME:
        variable = file.createVariable(name, np.float64, ("y",))
        epoch = from_seconds(nav.epoch).replace(tzinfo=None).isoformat(" ")
        variable.setncatts({"standard_name": "time", "units": f"seconds since {epoch}"})
        variable.setncattr("long_name", "time at which the middle of the row is seen")
        return variable
    variable = _create(file, name, dtype, ("y", "x"), np.nan, compress)
    variable.setncatts(field_attributes(name) | ({} if name in POSITION else located))
    return variable


def picture_variable(
    file: netCDF4.Dataset,
    scene: Scene,
    axes: tuple[str, ...],
    dtype: Any,
    fill: float,
    located: dict[str, str],
    compress: bool,
) -> netCDF4.Variable:
    """An empty variable with the picture's name and attributes, and with its bands first."""
    if len(scene.shape) == 3:
        axes = (file.createDimension("band", scene.shape[2]).name, *axes)
    name = "picture" if scene.name in (*FIELDS, "x", "y", "band", "crs") else scene.name
    variable = _create(file, name, dtype, axes, fill, compress)
    for key, value in (scene.attrs | located).items():
        if key not in _ABOUT_THE_READING:
            variable.setncattr(key, value if np.asarray(value).dtype.kind in "iuf" else str(value))
    return variable


def put_rows(picture: netCDF4.Variable, rows: slice, values: np.ndarray) -> None:
    """Write values of the shape (rows, columns, bands)."""
    picture[..., rows, :] = np.moveaxis(values, 2, 0) if picture.ndim == 3 else values[..., 0]
