"""Winds from cloud motion: Kuhlow and Chatters (1976), sections II to V."""

from jaxnav.winds.analysis import Comparison, analyse, compare
from jaxnav.winds.heights import Profile
from jaxnav.winds.motion import sensitivity, velocity
from jaxnav.winds.vectors import Registration, Winds

__all__ = [
    "Comparison",
    "Profile",
    "Registration",
    "Winds",
    "analyse",
    "compare",
    "sensitivity",
    "velocity",
]
