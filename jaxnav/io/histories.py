"""Tables against time: attitude telemetry and ephemerides."""

import numpy as np

from jaxnav.attitude import AttitudeSeries
from jaxnav.geometry.vectors import Vector
from jaxnav.io.files import PathLike, reading
from jaxnav.io.tables import Table, read_table
from jaxnav.model import DEGREE, require
from jaxnav.navigation import Navigation
from jaxnav.orbits import Kepler, Orbit, Tabulated


def ordered_times(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The table's times in ascending order, and the order. A repeated time is an error."""
    times = table.seconds("time")
    order = np.argsort(times, kind="stable")
    for index in np.flatnonzero(np.diff(times[order]) == 0):
        first = table.row_numbers[order[index]]
        table.refuse(order[index + 1], "time", f"the time repeats that of row {first}")
    return times[order], order


def read_telemetry(path: PathLike, nav: Navigation, *, read_as: str = "") -> AttitudeSeries:
    """From the columns time and any of yaw, roll and pitch, in degrees, for `nav`'s epoch."""
    names = ("yaw", "roll", "pitch")
    table = read_table(path, ("time", *names), read_as)
    times, order = ordered_times(table)
    angles = {
        name: np.unwrap(table.numbers(name)[order] * DEGREE) if name in table else 0 * times
        for name in names
    }
    with reading(path):
        require(nav.start_time, "telemetry needs a navigation with a time; give --time")
        turns = {
            name: np.round(angle[0] / (2 * np.pi)) * 2 * np.pi for name, angle in angles.items()
        }
        series = AttitudeSeries(times=times - nav.epoch, **{n: angles[n] - turns[n] for n in names})
        series.validate()
    return series


def read_ephemeris(path: PathLike, nav: Navigation, *, read_as: str = "") -> Orbit:
    """From the columns time, x, y and z: inertial positions in kilometres, for `nav`'s epoch.

    Two or three rows give Gauss's orbit through the first and last, and more a tabulated one.
    """
    table = read_table(path, ("time", "x", "y", "z"), read_as)
    times, order = ordered_times(table)
    positions = np.stack([table.numbers(axis)[order] for axis in "xyz"], axis=1) * 1e3
    with reading(path):
        require(nav.start_time, "an ephemeris needs a navigation with a time; give --time")
        require(len(times) >= 2, "an ephemeris needs at least two positions")
        radii = np.linalg.norm(positions, axis=1)
        require(
            (radii > nav.earth.polar_radius) & (radii < 5e9),
            "positions must be in kilometres from the Earth's centre",
        )
        times = times - nav.epoch
        if len(times) > 3:
            return Tabulated(times=times, positions=positions)
        first, last = Vector(*positions[0]), Vector(*positions[-1])
        return Kepler.from_two_positions(first, times[0], last, times[-1])
