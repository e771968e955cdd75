"""Locating TIROS I pictures: Hubert (1961). Angles are in degrees.

`navigation` gives a picture's view at a time. The other functions describe it, or improve it.
"""

from jaxnav.missions.tiros.axis import Axis, SpinHistory
from jaxnav.missions.tiros.calibration import corrected
from jaxnav.missions.tiros.clouds import with_roll_from_clouds
from jaxnav.missions.tiros.horizon import with_horizon
from jaxnav.missions.tiros.location_errors import budget, report_budget
from jaxnav.missions.tiros.orbit import mission_orbit, pass_of, time_of
from jaxnav.missions.tiros.orientation import navigation, orient, roll_of, with_north, with_roll
from jaxnav.missions.tiros.resection import resect
from jaxnav.missions.tiros.timing import find_time

__all__ = [
    "Axis",
    "SpinHistory",
    "budget",
    "corrected",
    "find_time",
    "mission_orbit",
    "navigation",
    "orient",
    "pass_of",
    "report_budget",
    "resect",
    "roll_of",
    "time_of",
    "with_horizon",
    "with_north",
    "with_roll",
    "with_roll_from_clouds",
]
