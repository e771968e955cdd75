"""ATS-6 as Kuhlow and Chatters (1976) modelled it for 14 July 1974."""

import math

from jaxnav.attitude import LocalVertical
from jaxnav.cameras import MirrorScan, Window
from jaxnav.geometry.earth import GEOSTATIONARY_RADIUS, Earth
from jaxnav.geometry.time import to_seconds
from jaxnav.geometry.vectors import Vector, wrap
from jaxnav.model import DAY, DEGREE
from jaxnav.navigation import Navigation
from jaxnav.orbits import Kepler

LONGITUDE = -94.922
FIRST_PICTURE = "1974-07-14T16:42:22Z"

# The report does not print its orbit. This one gives back the positions that it calculated.
_ORBIT_TIME = to_seconds("1974-07-14T17:06:57Z")
_LATITUDE, _RADIUS = -0.227 * DEGREE, 42_163e3
_LATITUDE_RATE, _LONGITUDE_RATE = -0.426 * DEGREE / 3600, -0.003 * DEGREE / 3600


def ats6(start: float, lon: float) -> Navigation:
    """More than a day from the report's pictures, the orbit is simply geostationary."""
    on_the_day = abs(start - _ORBIT_TIME) < DAY
    epoch = _ORBIT_TIME if on_the_day else start
    earth = Earth.at(epoch, equatorial_radius=6_378_150.0, polar_radius=6_356_770.0)
    right_ascension = wrap(lon + earth.greenwich_angle)
    orbit = Kepler(semi_major_axis=GEOSTATIONARY_RADIUS, mean_longitude=right_ascension)
    if on_the_day:
        position = Vector.from_angles(right_ascension, _LATITUDE) * _RADIUS
        eastward = Vector(-position.y, position.x, 0.0) * (earth.rotation_rate + _LONGITUDE_RATE)
        north = Vector.from_angles(right_ascension, _LATITUDE + math.pi / 2)
        orbit = Kepler.from_state(position, eastward + north * (_RADIUS * _LATITUDE_RATE))
    camera = MirrorScan(
        start=start - epoch,
        centre_line=1200,
        centre_element=1200,
        line_step=19.92 * DEGREE / 2400,
        element_step=20.07 * DEGREE / 2400,
        first_line=2400,
        line_seconds=-0.6,
        lines_per_sweep=2,
    )
    return Navigation(
        epoch=epoch,
        earth=earth,
        orbit=orbit,
        attitude=LocalVertical(),
        camera=camera,
        window=Window(line=1, element=1),
        shape=(2400, 2400),
    )
