"""How the satellite is turned at a time."""

from jaxnav.attitude.base import Attitude
from jaxnav.attitude.local_vertical import LocalVertical
from jaxnav.attitude.spin import SpinAxis

__all__ = ["Attitude", "LocalVertical", "SpinAxis"]
