"""Simulated clouds in a known flow, which tests check and benchmarks tabulate."""

import jax.numpy as jnp
import numpy as np
from scipy import ndimage

import jaxnav
from jaxnav.geometry.time import from_seconds, to_seconds
from jaxnav.model import DEGREE
from jaxnav.orbits import Kepler

START = to_seconds("1974-07-14T16:42:22Z")


def flow(lon, lat):
    """Trades, westerlies and a train of waves: up to 22 m/s."""
    u = 5 - 15 * jnp.cos(lat * DEGREE * 4.5)
    return u, 9 * jnp.sin(lon * DEGREE * 8) * jnp.cos(lat * DEGREE)


def inclined(lon=-95.0, rows=slice(700, 1180)):
    """ATS-6's camera with 4 km pixels, on an orbit inclined by 2 degrees that drifts 5 a day."""
    nav = jaxnav.satellite("ats6", lon=lon)
    node = (lon * DEGREE + nav.earth.greenwich_angle) % (2 * np.pi)
    orbit = Kepler.from_classical(41_775e3, 0.002, 2 * DEGREE, node)
    return nav.replace(orbit=orbit).resized((3100, 3100)).crop(rows)


def pictures(nav, count=3, minutes=30.0, **options):
    options = {"clouds": 0.6, "noise": 1.0, "wind": flow} | options
    return [
        jaxnav.simulate(nav.starting_at(from_seconds(START + seconds)), elapsed=seconds, **options)
        for seconds in 60.0 * minutes * np.arange(count)
    ]


def error(winds):
    """The RMS vector error in m/s."""
    u, v = flow(winds.lon, winds.lat)
    return float(np.sqrt(np.mean((winds.u - u) ** 2 + (winds.v - v) ** 2)))


def rolled(scene, degrees=0.024):
    return scene.with_navigation(scene.nav.replace({"attitude.roll": degrees * DEGREE}))


def shifted(scene, across):
    """With each row moved right by `across`, of a shape that broadcasts to the picture's."""
    row, col = np.indices(scene.shape, float)
    values = ndimage.map_coordinates(scene.data, [row, col - across], np.float32, mode="nearest")
    return jaxnav.Scene(values, scene.nav)


def oscillating(scene, lines_per_scan=2):
    """Kuhlow and Chatters's 2 elements, with a period of 120 scans."""
    scans = np.arange(scene.shape[0])[:, None] / lines_per_scan
    return shifted(scene, 2 * np.sin(2 * np.pi * scans / 120))


def combed(scene, offset):
    """With the mirror's odd sweeps, of two lines each, moved right by `offset`."""
    line = scene.nav.window.to_instrument(np.arange(scene.shape[0])[:, None], 0)[0]
    return shifted(scene, (np.rint(line - 1) // 2 % 2 == 0) * offset)
