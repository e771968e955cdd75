"""Pictures whose lines and elements are equal steps of two gimbal angles."""

from typing import Any, Literal

import jax.numpy as jnp

from jaxnav.cameras.base import Camera
from jaxnav.geometry.vectors import Vector
from jaxnav.model import Real, number, require, setting


class GimbalCamera(Camera):
    """Two scan angles: south of the axis for lines, and east of it for elements.

    `sweep` is PROJ's and CF's sweep axis. With "y" (Meteosat, Himawari, ATS-6) a line is a cone
    about the north-south axis; with "x" (GOES) it is a plane through the east-west axis.

    Line `first_line` is seen at `start`, and each higher line `line_seconds` later, which is
    negative for a scan that runs toward lower lines.
    """

    line_step: Real = number("urad")
    element_step: Real = number("urad")
    first_line: Real = number("px", default=0.0)
    line_seconds: Real = number("s", default=0.0)
    sweep: Literal["x", "y"] = setting(default="y")

    def validate(self) -> None:
        require(self.line_step * self.element_step != 0, "the camera's steps cannot be zero")
        require(self.sweep in ("x", "y"), f"the sweep axis is 'x' or 'y', not {self.sweep!r}")

    def time(self, line: Real) -> Real:
        return self.start + (line - self.first_line) * self.line_seconds

    def _direction(self, south: tuple[Real, Real], east: tuple[Real, Real]) -> Vector:
        """The unit ray, from the cosine and sine of each angle."""
        (cos_south, sin_south), (cos_east, sin_east) = south, east
        if self.sweep == "y":
            return Vector(cos_south * sin_east, sin_south, cos_south * cos_east)
        return Vector(sin_east, cos_east * sin_south, cos_east * cos_south)

    def _angles(self, direction: Vector) -> tuple[Real, Real]:
        """The south and east angles of a direction in front of the camera."""
        x, y, z = direction
        if self.sweep == "y":
            return jnp.arctan(y / jnp.sqrt(x * x + z * z)), jnp.arctan(x / z)
        return jnp.arctan(y / z), jnp.arctan(x / jnp.sqrt(y * y + z * z))

    def _south(self, line: Real) -> Real:
        return (line - self.centre_line) * self.line_step

    def _east(self, element: Real) -> Real:
        return (element - self.centre_element) * self.element_step

    def _line_and_element(self, south: Real, east: Real) -> tuple[Real, Real]:
        return (
            self.centre_line + south / self.line_step,
            self.centre_element + east / self.element_step,
        )


class FixedGrid(GimbalCamera, kind="fixed-grid"):
    """The ideal geostationary projection, to which modern imagers are resampled."""

    def line_terms(self, line: Real) -> tuple[Real, Real]:
        return jnp.cos(self._south(line)), jnp.sin(self._south(line))

    def element_terms(self, element: Real) -> tuple[Real, Real]:
        return jnp.cos(self._east(element)), jnp.sin(self._east(element))

    def ray(self, line_terms: Any, element_terms: Any) -> Vector:
        return self._direction(line_terms, element_terms)

    def pixel(self, direction: Vector, scanning: Real) -> tuple[Real, Real]:
        return self._line_and_element(*self._angles(direction))
