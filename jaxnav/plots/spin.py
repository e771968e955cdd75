"""Sharts's (1981) Mercator plot and cone."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from jaxnav.geometry.time import from_seconds
from jaxnav.geometry.vectors import Vector
from jaxnav.missions.spin_prediction import RateFit, mercator
from jaxnav.missions.spin_targets import Leg
from jaxnav.plots.figures import new_figure


def mercator_plot(times: np.ndarray, path: Vector, history: RateFit | None = None) -> Figure:
    """Predictions, and any observations, in the frame of the first axis and the Sun then."""
    first = Vector(*(part[0] for part in path))
    figure, axes = new_figure(9, 5.5)
    x, theta = mercator(path, first, times[0])
    axes.plot(theta, x, ".-", label="predicted, day by day")
    if history is not None:
        x, theta = mercator(history.observed, first, times[0])
        axes.plot(theta, x, "o", markerfacecolor="none", color="k", label="observed")
        worst = history.suspect | (history.errors == history.errors.max())
        for index in np.flatnonzero(worst)[:20]:
            label = f"{from_seconds(history.times[index]):%d %b %Y}" + " (suspect)" * int(
                history.suspect[index]
            )
            axes.annotate(
                label, (theta[index], x[index]), (6, 6), textcoords="offset points", color="C3"
            )
    axes.ticklabel_format(useOffset=False)
    axes.set(xlabel="theta (degrees about the Sun line)", ylabel="X (Mercator latitude)")
    axes.set_title(f"Spin axis from {from_seconds(times[0]):%d %B %Y}")
    axes.legend()
    return figure


def cone_plot(legs: Sequence[Leg], cone: float) -> Figure:
    """Each drift, seen down the preferred attitude, from its start (a dot) to the cone."""
    figure, axes = new_figure(7.5, 7)
    turn = np.linspace(0, 2 * np.pi, 361)
    radius = np.degrees(np.sin(np.radians(cone)))
    axes.plot(radius * np.cos(turn), radius * np.sin(turn), "k", linewidth=1)
    axes.plot(0, 0, "k+")
    for number, leg in enumerate(legs):
        days = np.linspace(0, min(leg.days, len(leg.times) - 1), 400)
        t, a = (np.degrees(np.interp(days, np.arange(len(leg.times)), c)) for c in leg.offsets.T)
        lasts = f"{leg.days:.0f} days" if np.isfinite(leg.days) else "stays"
        label = f"{from_seconds(leg.times[0]):%Y-%m-%d}: {lasts}" if number < 10 else None
        axes.plot(t, a, "o-", markevery=[0], label=label)
    axes.set(aspect="equal", xlabel="T (degrees)", ylabel="A (degrees)")
    axes.set_title(f"Drift within a cone of {cone:g} degrees")
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    return figure
