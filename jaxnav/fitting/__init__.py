"""Fitting any parameter of a navigation to landmarks."""

from jaxnav.fitting.check import check_gradients
from jaxnav.fitting.costs import pixel_residuals, pointing_sum
from jaxnav.fitting.planning import plan

__all__ = ["check_gradients", "pixel_residuals", "plan", "pointing_sum"]
