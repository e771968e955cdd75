"""Automatic navigation: accuracy on each real picture, refusals, and time and memory.

The real pictures are read from the folder that JAXNAV_TEST_DATA names.
"""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import jaxnav
from benchmarks.harness import Bench, process
from jaxnav.io.pictures import write_picture
from tests import pictures

REAL: dict[str, tuple[str, dict[str, Any]]] = {
    "GOES-7 visible 18:01": ("area/VIS*1801", {}),
    "GOES-7 visible 19:01": ("area/VIS*1901", {}),
    "GOES-7 infrared 18:01": ("area/IR*1801", {}),
    "GOES-7 infrared 19:01": ("area/IR*1901", {}),
    "ABI Cuba": ("netcdf/*CMIPM2*", {}),
    "SEVIRI": ("netcdf/seviri*", {}),
    "GK-2A": (pictures.GK2A, {}),
    "GOES-16 at night, --lon -82": ("pictures/GOES16*", {"lon": -82}),
    "EWS-G1, --lon 68.5": ("pictures/EWS*", {"lon": 68.5}),
    "ATS-3 print": ("pictures/ATSIII*", {}),
    "EPIC, --satellite dscovr": ("pictures/epic*.jpg", {"satellite": "dscovr"}),
    "ABI water vapour": ("netcdf/*RadC*", {}),
    "GOES-8 water vapour": ("area/cmx3g8*", {}),
}


def _folder() -> Path | None:
    if "JAXNAV_TEST_DATA" not in os.environ:
        print("skipped: JAXNAV_TEST_DATA does not name the folder of real pictures")
        return None
    return Path(os.environ["JAXNAV_TEST_DATA"])


def _row(
    bench: Bench,
    case: str,
    scene: jaxnav.Scene,
    truth: jaxnav.Navigation | None = None,
    **hints: Any,
) -> None:
    start = time.perf_counter()
    try:
        result = jaxnav.navigate(scene, **hints)
    except jaxnav.NoSolutionError:
        return bench.record(f"{case}: refused", seconds=time.perf_counter() - start)
    accuracy, (lon, lat) = result.accuracy(), result.subpoint
    figures = {
        "coasts": accuracy.coasts,
        "left_out_px": accuracy.rms_px,
        "bias_px": np.hypot(*accuracy.bias_px),
        "limb_px": accuracy.limb_rms_px,
        "seconds": time.perf_counter() - start,
    }
    for name, other in (("from_header_px", scene.nav), ("error_px", truth)):
        figures |= {name: pictures.distance(result.nav, other)} if other else {}
    return bench.record(f"{case}: at {lon:.2f}, {lat:.2f}", **figures)


def real(bench: Bench) -> None:
    if folder := _folder():
        for case, (pattern, hints) in REAL.items():
            _row(bench, case, pictures.opened(folder, pattern), **hints)


def spoilt(bench: Bench) -> None:
    """A spoilt header's error is from the answer that the sound header leads to."""
    if not (folder := _folder()):
        return
    for case in ("ABI Cuba", "SEVIRI"):
        scene = pictures.opened(folder, REAL[case][0])
        sound = jaxnav.navigate(scene).nav
        for change in ((50, 0, 0.5), (-35, 35, -0.5), (7, -50, 0.2)):
            _row(bench, f"{case} spoilt by {change}", pictures.spoilt(scene, *change), sound)
    scene = pictures.opened(folder, pictures.GK2A)
    for change in ((37, (0.5, 0.5), 0.0), (200, (0.8, 0.6), 0.2), (291, (1.3, 1.3), 0.3)):
        _row(bench, f"GK-2A turned, scaled, cropped {change}", pictures.transformed(scene, *change))


def simulated(bench: Bench) -> None:
    for name in ("goes16", "himawari9", "meteosat", "ats3", "ats6"):
        scene = pictures.half_cloudy(name, 1200)
        off = scene.with_navigation(
            scene.nav.replace(window=scene.nav.window.sampled(9, -14, 1, 1))
        )
        _row(bench, f"simulated {name}, header", off, scene.nav)
        _row(bench, f"simulated {name}, no hints", jaxnav.Scene(scene.data), scene.nav)


def coastless(bench: Bench) -> None:
    accepted = 0
    for seed in range(100):
        try:
            accepted += jaxnav.navigate(pictures.coastless(seed)).converged
        except jaxnav.NoSolutionError:
            continue
    bench.record("100 simulated disks without coasts", accepted=accepted)


def cost(bench: Bench) -> None:
    """Whole processes, first with an empty compilation cache and then with it filled."""
    with tempfile.TemporaryDirectory() as scratch:
        source, folder = Path(scratch, "disk.png"), _folder()
        if folder:
            source = min(folder.glob(pictures.GK2A))
        else:
            truth = jaxnav.satellite("gk2a").resized((2200, 2200))
            write_picture(jaxnav.simulate(truth, clouds=0.3, noise=2).data, source)
        for case, hints in (("a hint", ["--lon", "128"]), ("no hints", [])):
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(scratch, case))
            for cache in ("empty", "filled"):
                used = process(["-m", "jaxnav", "navigate", source, *hints])
                bench.record(f"2200 x 2200, {case}, cache {cache}", **used._asdict())


if __name__ == "__main__":
    Bench(__doc__).run(real, spoilt, simulated, coastless, cost)
