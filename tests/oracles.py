"""Expected values from programs that are not ours."""

import erfa
import numpy as np
import pyproj


def terrestrial_days(seconds):
    """Days of TT since J2000, from UTC seconds."""
    first, second = erfa.taitt(*erfa.utctai(2451545.0, np.asarray(seconds) / 86400))
    return first - 2451545.0 + second


def inertial_from_gcrs(vector, days):
    """To the true equator and mean equinox of date."""
    rotation = erfa.rz(erfa.eqeq94(2451545.0, days), erfa.pnm80(2451545.0, days))
    return erfa.rxp(rotation, vector)


def apparent_sun(seconds):
    days = terrestrial_days(seconds)
    earth, moving = erfa.epv00(2451545.0, days)
    distance, direction = erfa.pn(-earth["p"])
    velocity = moving["v"] / erfa.DC
    seen = erfa.ab(direction, velocity, distance, np.sqrt(1 - (velocity**2).sum(-1)))
    return inertial_from_gcrs(seen, days) * (distance * erfa.DAU)[..., None]


def proj_lonlat(x, y, lon, height, sweep, a=6378137.0, b=6356752.314245179):
    """Longitude and latitude of scan angles in radians; NaN in space."""
    proj = pyproj.Proj(proj="geos", lon_0=lon, h=height, sweep=sweep, a=a, b=b)
    lonlat = np.array(proj(*np.broadcast_arrays(x * height, y * height), inverse=True))
    return np.where(np.isfinite(lonlat), lonlat, np.nan)
