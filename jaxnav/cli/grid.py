"""`jaxnav grid`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from jaxnav.cli import common
from jaxnav.cli.terminal import progress_bar, show
from jaxnav.errors import InputError


def grid(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Pictures, or navigation files.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The netCDF file; a folder for several sources.")
    ],
    dtype: Annotated[
        Literal["float64", "float32"], typer.Option(help="float32 is good to about 5 metres.")
    ] = "float64",
    angles: Annotated[
        bool, typer.Option("--angles", help="Add satellite and Sun zenith and azimuth angles.")
    ] = False,
    times: Annotated[bool, typer.Option("--times", help="Add the time of each row.")] = False,
    compress: Annotated[bool, typer.Option("--compress", help="Smaller, but slower.")] = False,
    height: common.Height = 0.0,
    nav: common.Nav = None,
    time: common.When = None,
    variable: common.Variable = None,
    as_json: common.AsJson = False,
) -> None:
    """Write the longitude and latitude of every pixel, with the picture, as CF netCDF.

    Example: jaxnav grid jaxnav-demo/picture.nc -o grid.nc --angles
    """
    common.start_jax()
    from jaxnav import write_netcdf
    from jaxnav.gridding.grid import LINE_TIME
    from jaxnav.gridding.kernel import ANGLES, POSITION
    from jaxnav.io.files import protect_inputs

    fields = POSITION + ANGLES * angles + (LINE_TIME,) * times
    targets = _targets(sources, output)
    for target in targets:
        protect_inputs(target, [*sources, nav])
    opened = [common.open_source(source, nav, time, variable) for source in sources]
    for (scene, navigation), target in zip(opened, targets, strict=True):
        with progress_bar(f"gridding {target.name}") as progress:
            write_netcdf(
                scene or navigation,
                target,
                fields=fields,
                dtype=dtype,
                height=common.metres(height),
                compress=compress,
                progress=progress,
            )
    summary = {"outputs": list(map(str, targets)), "fields": fields}
    show(summary, "\n".join(f"wrote {target}" for target in targets), as_json)


def _targets(sources: list[Path], output: Path) -> list[Path]:
    if len(sources) == 1 and not output.is_dir():
        return [output]
    targets = [output / f"{source.name.removesuffix('.nc')}.grid.nc" for source in sources]
    for source, target in zip(sources, targets, strict=True):
        if targets.count(target) > 1:
            raise InputError(f"{source} and another source would both be written to {target}")
    return targets
