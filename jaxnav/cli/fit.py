"""`jaxnav fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jaxnav.cli import common, fit_summary
from jaxnav.cli.terminal import show
from jaxnav.errors import InputError, NoSolutionError

if TYPE_CHECKING:
    from jaxnav import FitResult, Landmarks, Navigation

Free = Annotated[
    list[str] | None,
    typer.Option(
        "--free", metavar="NAMES", help="What to fit, such as yaw,roll,pitch:shared,orbit."
    ),
]
Prior = Annotated[
    list[str] | None,
    typer.Option(
        "--prior", metavar="NAME=SIGMA", help="How far a parameter may be from its start."
    ),
]


def fit(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="LANDMARKS", help="A table: lon, lat, and row, col or line, element."
        ),
    ],
    nav: common.Nav = None,
    satellite: common.Satellite = None,
    lon: common.Lon = None,
    time: common.When = None,
    free: Free = None,
    prior: Prior = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="NAV.json", help="Save the navigation.")
    ] = None,
    solver: Annotated[
        Literal["lm", "newton", "lbfgs"], typer.Option(help="How to minimise.")
    ] = "lm",
    loss: Annotated[
        Literal["squared", "huber", "cauchy", "tukey"],
        typer.Option(help="The last three resist outliers."),
    ] = "squared",
    cost: Annotated[
        Literal["pixels", "pointing"], typer.Option(help="What to minimise.")
    ] = "pixels",
    telemetry: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Attitude: time, yaw, roll, pitch in degrees."),
    ] = None,
    smooth: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Smooth the telemetry over this time.")
    ] = None,
    knots: Annotated[
        float | None,
        typer.Option(metavar="MINUTES", help="Fit a smooth attitude with knots this far apart."),
    ] = None,
    ephemeris: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="The orbit: time, and inertial x, y, z in km."),
    ] = None,
    left_out: Annotated[
        bool,
        typer.Option("--left-out", help="Also give the RMS with each landmark left out in turn."),
    ] = False,
    check_gradients: Annotated[
        bool, typer.Option("--check-gradients", help="Also compare the derivatives three ways.")
    ] = False,
    report: common.Report = None,
    read_as: common.ReadAs = "",
    as_json: common.AsJson = False,
) -> None:
    """Fit a navigation to landmarks.

    Example: jaxnav fit ats6-landmarks.csv --satellite ats6 -o ats6.json --report ats6-report
    """
    common.start_jax()
    import jaxnav
    from jaxnav.io.files import protect_inputs

    inputs = [table, nav, telemetry, ephemeris]
    for path in (output, report and report / "residuals.csv"):
        if path:
            protect_inputs(path, inputs)
    landmarks = jaxnav.read_landmarks(table, read_as=read_as)
    starts = starting_navigations(landmarks, nav, satellite, lon, time)
    starts = [
        _with_histories(one, landmarks, telemetry, smooth, knots, ephemeris, read_as)
        for one in starts
    ]
    options: dict[str, Any] = {"loss": loss, "cost": cost}
    result = jaxnav.fit(
        starts, landmarks, free or None, priors=priors(prior), solver=solver, **options
    )
    keys = fit_summary.summary(result)
    if not result.converged:
        if as_json:
            show(keys, "", as_json)
        raise NoSolutionError(f"the fit found no answer: {result.reason}")
    lines = [fit_summary.as_text(keys)]
    if left_out:
        keys["left_out_rms_px"] = _left_out_rms(result)
        lines.append(f"RMS with each landmark left out: {keys['left_out_rms_px']:.3f} px")
    if check_gradients:
        check = jaxnav.fitting.check_gradients(result.navs, landmarks, free or None, **options)
        keys["gradient_check"] = check.worst
        lines.append(str(check))
    written = write_report(result, report) if report else []
    if output:
        jaxnav.save_navigation(result.navs, output)
        written.append(output)
    keys["outputs"] = list(map(str, written))
    show(keys, "\n".join(lines + [f"wrote {path}" for path in written]), as_json)


def priors(entries: list[str] | None) -> dict[str, float]:
    try:
        pairs = (entry.split("=") for entry in ",".join(entries or []).split(",") if entry)
        return {name.strip(): float(sigma) for name, sigma in pairs}
    except ValueError:
        raise InputError("write each --prior as NAME=SIGMA, such as yaw=0.1") from None


def starting_navigations(
    landmarks: "Landmarks",
    path: Path | None,
    satellite: str | None,
    lon: float | None,
    time: str | None,
) -> "list[Navigation]":
    """A series serves landmarks from several pictures; a named satellite takes their date."""
    from jaxnav.geometry.time import from_seconds
    from jaxnav.io.navigation_json import load_series
    from jaxnav.io.open import NAVIGATION, file_kind

    several = landmarks.image_start or landmarks.picture
    if path and several and not (satellite or time or lon) and file_kind(path) == NAVIGATION:
        return load_series(path)
    first = from_seconds(min(landmarks.image_start)) if landmarks.image_start else None
    return [common.open_navigation(path, satellite, lon, time or first)]


def _with_histories(
    nav: "Navigation",
    landmarks: "Landmarks",
    telemetry: Path | None,
    smooth: float | None,
    knots: float | None,
    ephemeris: Path | None,
    read_as: str,
) -> "Navigation":
    import numpy as np

    from jaxnav.attitude import AttitudeSeries, LocalVertical
    from jaxnav.io.histories import read_ephemeris, read_telemetry
    from jaxnav.model import require

    require(smooth is None or telemetry, "--smooth goes with --telemetry")
    require(knots is None or not telemetry, "give --telemetry or --knots, not both")
    if ephemeris:
        nav = nav.replace(orbit=read_ephemeris(ephemeris, nav, read_as=read_as))
    if knots is None and not telemetry:
        return nav
    require(
        isinstance(nav.attitude, LocalVertical), "an attitude series needs a three-axis satellite"
    )
    dated = landmarks.image_start and nav.start_time
    starts = np.array(landmarks.image_start) - nav.epoch if dated else np.array([nav.camera.start])
    scan = np.asarray(nav.time_of(np.array([0, nav.shape[0] - 1]))) - nav.camera.start
    first, last = starts.min() + scan.min(), starts.max() + scan.max()
    if telemetry:
        series = read_telemetry(telemetry, nav, read_as=read_as)
        require(
            series.times[0] < last and series.times[-1] > first,
            f"the times in {telemetry} are not those of the pictures",
        )
        series = series if smooth is None else series.smoothed(smooth)
    else:
        require(
            knots and 0 < (last - first) / (60 * knots) < 500,
            "--knots must divide the pictures' scans into 1 to 500 parts",
        )
        series = AttitudeSeries.zeros(
            np.linspace(first, last, int(np.ceil((last - first) / (60 * (knots or 1)))) + 1)
        )
    return nav.replace({"attitude.series": series})


def _left_out_rms(result: "FitResult") -> float:
    import numpy as np

    count = len(result.landmarks)
    return float(np.sqrt(np.nanmean(result.left_out(np.arange(count) % 500) ** 2)))


def write_report(result: "FitResult", folder: Path) -> list[Path]:
    """The charts, and the landmarks with their residuals."""
    from jaxnav.io.landmarks import write_landmarks
    from jaxnav.plots.fit import write_fit_report

    written = write_fit_report(result, folder)
    names = (f"{axis}_residual" for axis in result.landmarks.axes)
    extra = dict(zip(names, result.residuals.T, strict=True)) | {"outlier": 1.0 * result.outliers}
    write_landmarks(result.landmarks, folder / "residuals.csv", extra)
    return [*written, folder / "residuals.csv"]
