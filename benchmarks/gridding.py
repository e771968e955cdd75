"""Longitude and latitude of whole pictures, beside pyresample, NumPy and satpy."""

import functools
import tempfile
from pathlib import Path
from typing import Any

import dask
import jax
import numpy as np
from pyresample.geometry import AreaDefinition

import jaxnav
from benchmarks.harness import Bench, Timing, process, program
from jaxnav.cameras import Frame, GvarImager
from jaxnav.orbits import Perturbed

SIZE, STEP, HEIGHT = 5424, 56e-6, 35_786_023.0
A, B = 6378137.0, 6356752.314245179


def with_pyresample() -> Any:
    edge = SIZE / 2 * STEP * HEIGHT
    crs = {"proj": "geos", "lon_0": -75, "h": HEIGHT, "sweep": "x", "a": A, "b": B}
    area = AreaDefinition("disk", "", "", crs, SIZE, SIZE, (-edge, -edge, edge, edge))
    return dask.compute(*area.get_lonlats(chunks=SIZE // 4))


def with_numpy() -> Any:
    angles = (np.arange(SIZE) - (SIZE - 1) / 2) * STEP
    east = np.sin(angles)[None]
    north, down = -np.outer(np.sin(angles), np.cos(angles)), np.outer(*[np.cos(angles)] * 2)
    radius, squash = A + HEIGHT, (A / B) ** 2
    square = 1 + (squash - 1) * north**2
    with np.errstate(invalid="ignore"):
        root = np.sqrt((radius * down) ** 2 - square * (radius**2 - A**2))
    reach = (radius * down - root) / square
    x, y, z = radius - reach * down, reach * east, reach * north
    return np.degrees(np.arctan2(y, x)) - 75, np.degrees(
        np.arctan(squash * z / np.sqrt(x * x + y * y))
    )


def full_disk(bench: Bench) -> None:
    nav = jaxnav.satellite("goes16")
    ours = np.asarray(jaxnav.grid(nav))
    for peer in (with_pyresample, with_numpy):
        theirs = np.asarray(peer())[:, 2000]
        np.testing.assert_allclose(
            np.where(np.isinf(theirs), np.nan, theirs), ours[:, 2000], atol=1e-6
        )
    del ours
    jax.clear_caches()
    kept: dict[str, Any] = {}

    def reusing(dtype: str) -> Any:
        kept[dtype] = jaxnav.grid(nav, dtype=dtype, out=kept.get(dtype))
        return kept[dtype]

    fill = jax.jit(lambda x: [jax.numpy.full((SIZE, SIZE), x + n) for n in range(2)])
    cases = {
        "pyresample": with_pyresample,
        "NumPy": with_numpy,
        "jaxnav float64": lambda: jaxnav.grid(nav),
        "jaxnav float32": lambda: jaxnav.grid(nav, dtype="float32"),
        "jaxnav float64, reusing its output": lambda: reusing("float64"),
        "jaxnav float32, reusing its output": lambda: reusing("float32"),
        "only writing float64, XLA": lambda: fill(1.0),
        "only writing float64, NumPy": lambda: [np.full((SIZE, SIZE), 1.0) for _ in range(2)],
        "only writing float32, NumPy": lambda: [np.full((SIZE, SIZE), 1, "f4") for _ in range(2)],
    }
    bench.compare(bench.race(cases), "pyresample")


def every_camera() -> dict[str, jaxnav.Navigation]:
    """Full disks from 75 degrees west."""
    fixed, vissr = jaxnav.satellite("goes16"), jaxnav.satellite("goes7", lon=-75)
    lens = Frame(centre_line=2712, centre_element=2712, focal_length=17_000, k1=0.1)
    navs = {
        "fixed grid": fixed,
        "spin scan": vissr,
        "spin scan, perturbed orbit": vissr.replace(orbit=Perturbed.from_orbit(vissr.orbit)),
        "mirror scan": jaxnav.satellite("ats6", lon=-75),
        "GVAR": fixed.replace(camera=GvarImager(**vars(fixed.camera), pitch_misalignment=1e-3)),
        "frame": fixed.replace(camera=lens),
    }
    return {name: nav.resized((SIZE, SIZE)) for name, nav in navs.items()}


def cameras(bench: Bench) -> None:
    cases = {name: functools.partial(jaxnav.grid, nav) for name, nav in every_camera().items()}
    bench.compare(bench.race(cases, 3 * bench.options.repeats), "fixed grid")


def with_satpy(size: int) -> Any:
    """satpy's GMS-5 navigation for an upright satellite that stands over 140 degrees east."""
    from satpy.readers.gms import gms5_vissr_navigation as gms

    times, both = np.array([50000.0, 50001.0]), np.ones(2)
    step, lon = 0.32 / size, np.radians(140)
    projection = gms.ProjectionParameters(
        gms.ImageOffset(size / 2, size / 2),
        gms.ScanningAngles(step, step, np.eye(3)),
        gms.EarthEllipsoid(1 - B / A, A),
    )
    attitude = gms.Attitude(0 * both, np.pi * both, 0 * both)
    orbit = gms.OrbitPrediction(
        times,
        gms.OrbitAngles(0 * both, 0 * both, (lon + np.pi) * both),
        gms.Satpos(42164e3 * np.cos(lon) * both, 42164e3 * np.sin(lon) * both, 0 * both),
        np.stack([np.eye(3)] * 2),
    )
    parameters = gms.ImageNavigationParameters(
        gms.StaticNavigationParameters(projection, gms.ScanningParameters(50000.1, 100, 1, step)),
        gms.PredictedNavigationParameters(gms.AttitudePrediction(times, attitude), orbit),
    )
    pixels = np.arange(size, dtype=float)
    with dask.config.set({"array.chunk-size": "1MiB"}):
        lons, lats = dask.compute(*gms.get_lons_lats(pixels, pixels, parameters))
    if not 0.6 < np.isfinite(lats).mean() < 0.8:
        raise RuntimeError("satpy's picture does not show the Earth's disk")
    return lons, lats


def spin_scan(bench: Bench) -> None:
    nav = jaxnav.satellite("goes7").resized((2291, 2291))

    def run_of_ten() -> None:
        for _ in range(10):
            jax.block_until_ready(jaxnav.grid(nav))

    # A virtual machine hands idle memory back to its host, so the first picture pays for it again.
    cases = {
        "satpy GMS-5": lambda: with_satpy(2291),
        "jaxnav, one picture after a pause": lambda: jaxnav.grid(nav),
        "jaxnav, each of ten in a row": run_of_ten,
    }
    timings = bench.race(cases, 3)
    first, median = timings["jaxnav, each of ten in a row"]
    timings["jaxnav, each of ten in a row"] = Timing(first / 10, median / 10)
    bench.compare(timings, "satpy GMS-5")


def memory(bench: Bench) -> None:
    used = program("jax.block_until_ready(jaxnav.grid(jaxnav.satellite('goes16')))")
    bench.record("whole process that grids a disk", MB_beyond_output=used.peak_mb - 16e-6 * SIZE**2)
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "nav.json"), Path(folder, "grid.nc")
        for rows in (3642, 7284, 14568):
            jaxnav.save_navigation(jaxnav.satellite("goes7").crop(slice(rows)), source)
            runs = []
            for _ in range(3):
                runs.append(process(["-m", "jaxnav", "grid", source, "-o", output]))
                output.unlink()
            bench.record(f"jaxnav grid, {rows} x 15288 VISSR pixels", **sorted(runs)[1]._asdict())


if __name__ == "__main__":
    Bench(__doc__).run(full_disk, cameras, spin_scan, memory)
