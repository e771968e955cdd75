"""`jaxnav navigate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxnav.cli import common, fit_summary, many
from jaxnav.cli.terminal import progress_bar, show
from jaxnav.errors import InputError, NoSolutionError

if TYPE_CHECKING:
    from jaxnav import Scene
    from jaxnav.matching.verdict import NavigateResult


def navigate(
    images: Annotated[
        list[Path], typer.Argument(metavar="IMAGE...", help="Pictures, folders or patterns.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="NAV.json",
            help="For several pictures, a folder; or one .json file, which fits them together.",
        ),
    ] = None,
    satellite: common.Satellite = None,
    lon: Annotated[
        float | None, typer.Option(metavar="DEG", help="Roughly the satellite's longitude, east.")
    ] = None,
    time: common.When = None,
    nav: many.Navs = None,
    landmarks: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Start from a few: lon, lat, row, col.")
    ] = None,
    save_landmarks: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Save the landmarks that were found.")
    ] = None,
    report: common.Report = None,
    variable: common.Variable = None,
    read_as: common.ReadAs = "",
    workers: many.Workers = None,
    scheduler: many.Scheduler = None,
    as_json: common.AsJson = False,
) -> None:
    """Find or correct a picture's navigation from its coastlines and limb.

    Exits with 1, and writes nothing, when the evidence is weak.

    Example: jaxnav navigate jaxnav-demo/picture.nc -o nav.json --report report
    """
    from jaxnav.batch.sources import NAVIGATION_SUFFIX, expand
    from jaxnav.io.files import protect_inputs

    hints: dict[str, Any] = {"satellite": satellite, "lon": lon, "time": time, "variable": variable}
    hints |= {"landmarks": landmarks and landmarks.absolute(), "read_as": read_as}
    together = output is not None and output.suffix.lower() == ".json" and not output.is_dir()
    if many.is_batch(images, output, workers, scheduler) and not together:
        if output is None:
            raise InputError("several pictures need -o: a folder, or a .json file for all of them")
        if save_landmarks:
            raise InputError("for a folder of outputs, --report saves each picture's landmarks")
        options = hints | {"report": report and report.absolute()}
        batch = {
            "suffix": NAVIGATION_SUFFIX,
            "nav": nav,
            "workers": workers,
            "scheduler": scheduler,
        }
        return many.run(_job, images, output, as_json, command="navigate", options=options, **batch)
    sources = expand(images, Path(output or ".")) if many.is_batch(images, None) else images
    for path in filter(None, (output, save_landmarks, report and report / "residuals.csv")):
        protect_inputs(path, [*sources, nav, landmarks])
    try:
        with progress_bar("navigating") as progress:
            scenes, result = _solved(sources, nav, progress=progress, **hints)
    except NoSolutionError as error:
        if as_json:
            show({"converged": False, "reason": str(error)}, "", as_json)
        raise
    keys = summary(result)
    written = _write(scenes, result, output, report, save_landmarks)
    lines = [as_text(keys), *(f"wrote {path}" for path in written)]
    show(keys | {"outputs": list(map(str, written))}, "\n".join(lines), as_json)


def _solved(
    sources: list[Path],
    nav: Path | None,
    variable: str | None,
    landmarks: Path | None,
    read_as: str,
    **hints: Any,
) -> "tuple[list[Scene], NavigateResult]":
    common.start_jax()
    import jaxnav

    given = jaxnav.read_landmarks(landmarks, read_as=read_as) if landmarks else None
    scenes = [
        common.open_picture(source, many.own_navigation(source, nav), hints["time"], variable)
        for source in sources
    ]
    return scenes, jaxnav.navigate(scenes, landmarks=given, **hints)


def _job(
    source: Path, output: Path, nav: Path | None, report: Path | None, **hints: Any
) -> dict[str, Any]:
    scenes, result = _solved([source], nav, **hints)
    accuracy = result.accuracy()
    _write(scenes, result, output, report and report / output.name.removesuffix(".nav.json"), None)
    figures = {"rms_px": round(accuracy.rms_px, 3), "coverage": round(accuracy.coverage, 2)}
    return figures | {"landmarks": accuracy.coasts, "message": "; ".join(result.warnings)}


def _write(
    scenes: "list[Scene]",
    result: "NavigateResult",
    output: Path | None,
    report: Path | None,
    table: Path | None,
) -> list[Path]:
    import jaxnav

    written = []
    if report:
        from jaxnav.cli.fit import write_report
        from jaxnav.plots.navigate import write_navigate_report

        written += write_navigate_report(scenes, result, report) + write_report(result, report)
    if table:
        jaxnav.write_landmarks(result.landmarks, table)
    if output:
        jaxnav.save_navigation(result.navs, output)
    return written + [path for path in (table, output) if path]


def summary(result: "NavigateResult") -> dict[str, Any]:
    accuracy = [result.accuracy(picture)._asdict() for picture in range(len(result.navs))]
    return fit_summary.summary(result) | {
        "subpoint": result.subpoint,
        "left_out_rms_px": max(entry["rms_px"] for entry in accuracy),
        "accuracy": accuracy,
    }


def as_text(keys: dict[str, Any]) -> str:
    lines = ["subpoint: longitude {:.3f}, latitude {:.3f}".format(*keys["subpoint"])]
    for entry in keys["accuracy"]:
        limb = f"; {entry['limb_points']} limb points, {entry['limb_rms_px']:.2f} px RMS"
        lines.append(
            f"{entry['coasts']} coasts, spanning {entry['coverage']:.0%} of the Earth in view: "
            f"{entry['rms_px']:.2f} px RMS when left out of the fit"
            + limb
            * bool(entry["limb_points"])
        )
    if keys["uncertainty_px"] is not None:
        lines.append(fit_summary.uncertainty_line(keys))
    return "\n".join(lines + [f"note: {note}" for note in keys["warnings"]])
