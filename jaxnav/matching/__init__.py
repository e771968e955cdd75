"""Finding the same thing in two pictures, and navigating a picture from what it shows."""

from jaxnav.matching.correlation import Matches, match

__all__ = ["Matches", "match"]
