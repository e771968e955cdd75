"""Three-axis stabilisation: Kuhlow and Chatters (1976), appendix II.A."""

from jaxnav.attitude.base import Attitude
from jaxnav.geometry.vectors import Axes, Vector
from jaxnav.model import Real, number


class LocalVertical(Attitude, kind="local-vertical"):
    """Body axes turned from the local vertical frame by yaw, then roll, then pitch.

    That frame has z toward the Earth's centre and x east, parallel to the equator. Positive roll
    looks north, so the Earth moves down the picture; positive pitch looks west, so it moves
    right; positive yaw turns it anticlockwise.
    """

    yaw: Real = number("deg", default=0.0)
    roll: Real = number("deg", default=0.0)
    pitch: Real = number("deg", default=0.0)

    @property
    def stationary(self) -> bool:
        return True

    def axes(self, seconds: Real, position: Vector, epoch: Real) -> Axes:
        down = -position.unit()
        east = Vector(-position.y, position.x, 0.0).unit()
        return Axes(east, down.cross(east), down).turned(self.yaw, self.roll, self.pitch)
