"""`jaxnav demo`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxnav.cli import common
from jaxnav.cli.terminal import progress_bar, show


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")
    ] = Path("jaxnav-demo"),
    as_json: common.AsJson = False,
) -> None:
    """Simulate a spin-scan picture, grid it and draw its coastlines. Downloads nothing.

    Example: jaxnav demo -o jaxnav-demo
    """
    common.start_jax()
    import jaxnav
    from jaxnav.attitude import SpinAxis
    from jaxnav.io.pictures import write_picture
    from jaxnav.model import DEGREE

    nav = jaxnav.satellite("ats3").resized((1200, 1200))
    nav = nav.replace(
        {"orbit.inclination_x": 1.2 * DEGREE},
        attitude=SpinAxis.from_ra_dec(300 * DEGREE, 88.5 * DEGREE),
    )
    contents = {
        "picture.nc": "a simulated ATS-3 spin-scan picture, from an inclined orbit",
        "navigation.json": "its orbit, spin axis and camera",
        "grid.nc": "the longitude and latitude of every pixel",
        "overlay.png": "the picture with coastlines and a graticule",
    }
    with progress_bar("demo") as progress:
        jaxnav.save_navigation(nav, output / "navigation.json")
        scene = jaxnav.simulate(nav, clouds=0.45, noise=1.5, colour=True)
        jaxnav.write_netcdf(scene, output / "picture.nc", fields=())
        progress(0.6)
        jaxnav.write_netcdf(scene, output / "grid.nc")
        progress(0.7)
        write_picture(jaxnav.overlay(scene), output / "overlay.png")
    lines = [f"wrote {output / name}: {meaning}" for name, meaning in contents.items()]
    show({"outputs": [str(output / name) for name in contents]}, "\n".join(lines), as_json)
