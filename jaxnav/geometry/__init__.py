"""Time, vectors, the ellipsoid, the Sun and Moon, and a vectorisable arctangent."""
