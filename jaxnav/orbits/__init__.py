"""Where the satellite is at a time."""

from jaxnav.orbits.base import Orbit
from jaxnav.orbits.fixed import FixedPoint
from jaxnav.orbits.kepler import Kepler
from jaxnav.orbits.kepler_equation import solve_kepler

__all__ = ["FixedPoint", "Kepler", "Orbit", "solve_kepler"]
