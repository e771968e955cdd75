"""From a picture to a map, or to the view of another navigation."""
