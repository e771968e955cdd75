"""A mean circular orbit that holds for months."""

import numpy as np

from jaxnav.geometry.earth import Earth
from jaxnav.geometry.vectors import Vector
from jaxnav.model import Real, number, require
from jaxnav.orbits.base import Orbit


class Circular(Orbit, kind="circular"):
    """A circle whose node regresses and whose period decays, as a table of nodes describes it.

    At the epoch the satellite is `latitude_argument` past the `ascending_node`, and takes `period`
    from node to node. `period_rate` is the seconds by which that grows in a second.
    """

    radius: Real = number("km")
    period: Real = number("s")
    inclination: Real = number("deg")
    ascending_node: Real = number("deg", default=0.0)
    latitude_argument: Real = number("deg", default=0.0)
    node_rate: Real = number("deg/day", default=0.0)
    period_rate: Real = number(default=0.0)

    def validate(self) -> None:
        require((self.radius > 0) & (self.period > 0), "the radius and period must be positive")

    def past_node(self, seconds: Real) -> Real:
        """The angle from the ascending node, which grows by a turn with each pass."""
        turns = seconds / self.period
        return self.latitude_argument + 2 * np.pi * turns * (1 - self.period_rate * turns / 2)

    def node(self, seconds: Real) -> Real:
        return self.ascending_node + self.node_rate * seconds

    def position(self, seconds: Real, earth: Earth) -> Vector:
        radius = self.radius * (1 + 2 / 3 * self.period_rate * seconds / self.period)
        in_plane = Vector(radius, 0.0, 0.0).about_z(self.past_node(seconds))
        return in_plane.about_x(self.inclination).about_z(self.node(seconds))

    def lowest_radius(self) -> Real:
        return self.radius
