"""The Moon's place, from the largest terms of ELP-2000/82 (Chapront-Touze and Chapront)."""

import jax.numpy as jnp
import numpy as np

from jaxnav.geometry.sun import inertial_from_ecliptic
from jaxnav.geometry.time import dynamical_centuries
from jaxnav.geometry.vectors import Vector
from jaxnav.model import DEGREE, Real

# Degrees at J2000 and a century: elongation, the Sun's and Moon's anomalies, argument of latitude.
_ARGUMENTS = np.array([
    [297.8501921, 357.5291092, 134.9633964, 93.2720950],
    [445267.1114034, 35999.0502909, 477198.8675055, 483202.0175233],
])  # fmt: skip

# Multiples of those arguments, then microdegrees of longitude and metres of distance.
_IN_PLANE = np.array([
    (0, 0, 1, 0, 6288774, -20905355), (2, 0, -1, 0, 1274027, -3699111),
    (2, 0, 0, 0, 658314, -2955968), (0, 0, 2, 0, 213618, -569925), (0, 1, 0, 0, -185116, 48888),
    (0, 0, 0, 2, -114332, -3149), (2, 0, -2, 0, 58793, 246158), (2, -1, -1, 0, 57066, -152138),
    (2, 0, 1, 0, 53322, -170733), (2, -1, 0, 0, 45758, -204586), (0, 1, -1, 0, -40923, -129620),
    (1, 0, 0, 0, -34720, 108743), (0, 1, 1, 0, -30383, 104755), (2, 0, 0, -2, 15327, 10321),
    (0, 0, 1, 2, -12528, 0), (0, 0, 1, -2, 10980, 79661), (4, 0, -1, 0, 10675, -34782),
    (0, 0, 3, 0, 10034, -23210), (4, 0, -2, 0, 8548, -21636), (2, 1, -1, 0, -7888, 24208),
    (2, 1, 0, 0, -6766, 30824), (1, 0, -1, 0, -5163, -8379), (1, 1, 0, 0, 4987, -16675),
    (2, -1, 1, 0, 4036, -12831), (2, 0, 2, 0, 3994, -10445), (4, 0, 0, 0, 3861, -11650),
    (2, 0, -3, 0, 3665, 14403),
], float)  # fmt: skip

# Multiples, then microdegrees of latitude.
_ACROSS = np.array([
    (0, 0, 0, 1, 5128122), (0, 0, 1, 1, 280602), (0, 0, 1, -1, 277693), (2, 0, 0, -1, 173237),
    (2, 0, -1, 1, 55413), (2, 0, -1, -1, 46271), (2, 0, 0, 1, 32573), (0, 0, 2, 1, 17198),
    (2, 0, 1, -1, 9266), (0, 0, 2, -1, 8822), (2, -1, 0, -1, 8216), (2, 0, -2, -1, 4324),
    (2, 0, 1, 1, 4200), (2, 1, 0, -1, -3359),
], float)  # fmt: skip


def moon_position(seconds: Real) -> Vector:
    """The geocentric Moon in the inertial frame, in metres, within 0.03 degrees and 60 km."""
    centuries = dynamical_centuries(jnp.asarray(seconds))
    powers = jnp.stack([jnp.ones_like(centuries), centuries], axis=-1)
    in_plane, across = (powers @ (_ARGUMENTS * DEGREE @ t[:, :4].T) for t in (_IN_PLANE, _ACROSS))
    longitude = (
        218.3164477 + 481267.88123421 * centuries + jnp.sin(in_plane) @ _IN_PLANE[:, 4] / 1e6
    )
    latitude = jnp.sin(across) @ _ACROSS[:, 4] / 1e6
    direction = Vector.from_angles(longitude * DEGREE, latitude * DEGREE)
    distance = 385_000_560.0 + jnp.cos(in_plane) @ _IN_PLANE[:, 5]
    return inertial_from_ecliptic(direction, centuries) * distance
