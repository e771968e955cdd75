"""The imager of GOES-8 to 15."""

from jaxnav.cameras.mirror_scan import CoupledGimbal, Scan
from jaxnav.model import Real, number, setting


class GvarImager(CoupledGimbal, kind="gvar-imager"):
    """A mirror scanner as NOAA's Earth Location User's Guide (DRL 504-11) models it.

    `origin_offset` is how far east of its design value the mirror points at the nadir. The two
    misalignments lie between the mirror and the telescope, and change sign with `yaw_flipped`.
    """

    origin_offset: Real = number("urad", default=0.0)
    roll_misalignment: Real = number("urad", default=0.0)
    pitch_misalignment: Real = number("urad", default=0.0)
    yaw_flipped: bool = setting(default=False)

    def errors(self, south: Scan, east: Scan) -> tuple[Real, Real]:
        sign, secant = -1 if self.yaw_flipped else 1, 1 / east.cos
        down = -self.origin_offset * east.angle * south.angle
        cos, sin = south.nudged(down)
        down += self.roll_misalignment * (1 - cos * secant)
        down -= self.pitch_misalignment * sin * (sign + east.sin) * secant
        return down, self.origin_offset * south.angle**2 / 2 - sign * self.roll_misalignment * sin
