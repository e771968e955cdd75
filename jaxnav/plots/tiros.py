"""Hubert's (1961) charts: the nomogram, the spin axis, nadir angles and location errors."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from jaxnav.geometry.time import from_seconds
from jaxnav.geometry.vectors import Vector
from jaxnav.missions.spin_prediction import axis_from, ra_dec
from jaxnav.missions.tiros.axis import SpinHistory
from jaxnav.missions.tiros.location_errors import Budget
from jaxnav.missions.tiros.orbit import EPOCH, mission_orbit
from jaxnav.missions.tiros.timing import Timing
from jaxnav.model import DAY
from jaxnav.navigation import Navigation
from jaxnav.plots.figures import new_figure

_LAST_DAY = 75.5


def _on_nomogram(direction: Vector, seconds: Any) -> tuple[Any, Any]:
    """Minutes after the node at which a direction is most nearly overhead; degrees to the left."""
    orbit = mission_orbit().orbit
    along, across = direction.about_z(-orbit.node(seconds)).about_x(-orbit.inclination).to_angles()
    return along % (2 * np.pi) * orbit.period / (120 * np.pi), np.degrees(across)


def _broken(minutes: np.ndarray) -> np.ndarray:
    return np.where(np.abs(np.diff(minutes, prepend=minutes[0])) > 50, np.nan, minutes)


def nomogram(history: SpinHistory, nav: Navigation | None = None) -> Figure:
    """His figure 2: the spin-axis point against the orbit. With `nav`, also his figure 4."""
    orbit, days = mission_orbit().orbit, np.arange(0.5, _LAST_DAY + 0.01, 0.25)
    minutes, left = _on_nomogram(axis_from(*history.on_days(days)[:2]), days * DAY)
    figure, axes = new_figure(14, 4.6)
    axes.axhline(0, color="k", linewidth=1)
    axes.plot(_broken(minutes), left, ".-", markevery=4, label="spin-axis point, with each noon")
    for day, *point in list(zip(days, minutes, left, strict=True))[::20]:
        date = from_seconds(EPOCH + day * DAY)
        axes.annotate(f"{date.day} {date:%b}", point, (4, 5), textcoords="offset points", size=8)
    if nav is not None:
        start, share = nav.camera.start, np.linspace(0, 1, 100)
        zenith = nav.orbit.position(start, nav.earth).unit()
        spin = -nav.attitude.axes(start, zenith, nav.epoch).z
        x, y = _on_nomogram(zenith * (1 - share) + spin * share, start)
        nadir = np.degrees(zenith.angle_to(spin))
        label = f"principal plane: its length is the nadir angle, {nadir:.0f}°"
        axes.plot(_broken(x), y, "o-", color="C3", markevery=[0, -1], label=label)
    ticks = np.arange(0, 100, 5)
    turn = 120 * np.pi / orbit.period
    heading = np.arctan2(
        np.cos(orbit.inclination), np.sin(orbit.inclination) * np.cos(ticks * turn)
    )
    top = axes.secondary_xaxis("top")
    top.set_xticks(ticks, [f"{angle:.0f}" for angle in np.degrees(heading)])
    top.set_xlabel("azimuth of the orbit (degrees)")
    axes.set(xlim=(0, orbit.period / 60), ylim=(-40, 40), xticks=ticks, aspect=1 / np.degrees(turn))
    axes.set(xlabel="minutes after the ascending node", ylabel="degrees left of the orbit")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def history_plot(history: SpinHistory) -> Figure:
    """His figure 1, with a band of one sigma."""
    days = np.linspace(0.5, _LAST_DAY, 400)
    ra, dec, sigma = history.on_days(days)
    dates, fixed = (
        [from_seconds(EPOCH + day * DAY) for day in own] for own in (days, history.days)
    )
    figure, pair = new_figure(10, 7, 2, sharex=True)
    curves = (ra, sigma / np.cos(np.radians(dec)), "right ascension"), (dec, sigma, "declination")
    for axes, (curve, width, name), fixes in zip(pair, curves, ra_dec(history.fixes), strict=True):
        axes.fill_between(dates, curve - width, curve + width, alpha=0.3)
        axes.plot(dates, curve)
        axes.plot(fixed, fixes, "k.", markersize=3)
        axes.set_ylabel(f"{name} (degrees)")
    pair[0].set_title("The spin axis of TIROS I")
    return figure


def timing_plot(timing: Timing) -> Figure:
    """His figure 8, for each solution."""
    figure, axes = new_figure(9, 5)
    for one in timing.solutions:
        order, times = np.argsort(one.frames), np.array(one.times, dtype=dt.datetime)
        label = f"{one.order} from {one.start:%H:%M:%S} ± {one.sigma_s:.0f} s"
        (line,) = axes.plot(times[order], one.fitted[order], label=label)
        axes.plot(times, one.measured, ".", color=line.get_color())
    axes.set(xlabel="day and time (UTC)", ylabel="corrected nadir angle (degrees)")
    axes.legend()
    return figure


def budget_plot(budgets: Mapping[str, Budget]) -> Figure:
    figure, row = new_figure(13, 4.4, 1, len(budgets), sharey=True)
    for axes, (name, own) in zip(row, budgets.items(), strict=True):
        image = axes.imshow(own.pixels.km, norm=LogNorm(10, 2000))
        axes.set(title=f"Category {name}: time ± {own.time_s:.0f} s", xlabel="column")
    row[0].set_ylabel("row")
    figure.colorbar(image, ax=row, label="standard error (km)", extend="both")
    return figure
