import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy.integrate import solve_ivp

from jaxnav import Earth, InputError
from jaxnav.geometry.earth import GM
from jaxnav.geometry.vectors import Vector
from jaxnav.orbits import Kepler, solve_kepler

CLASSICAL = (26_600e3, 0.7, 1.1, 2.0, 4.7, 0.4)


def test_the_residual_is_at_round_off_up_to_high_eccentricity():
    eccentric, e = np.linspace(-np.pi, np.pi, 721)[:, None], np.linspace(0, 0.95, 96)
    mean = eccentric - e * np.sin(eccentric)
    solved = np.asarray(solve_kepler(mean, e))
    assert np.abs(solved - e * np.sin(solved) - mean).max() < 2e-15
    assert np.abs(solved - eccentric).max() < 2e-14
    assert np.isnan(solve_kepler(1.0, 1.2))


@pytest.mark.parametrize("e", [0.0, 0.3, 0.9])
def test_solver_derivatives_match_finite_differences(e):
    check_grads(jax.jit(solve_kepler), (0.7, e, 0.0), order=2, eps=1e-5, atol=1e-6, rtol=1e-6)


def test_derivatives_are_regular_on_a_circular_equatorial_orbit():
    @jax.jit
    def position(x):
        names = ("eccentricity_x", "eccentricity_y", "inclination_x", "inclination_y")
        orbit = Kepler(semi_major_axis=4e7, mean_longitude=1.0, **dict(zip(names, x, strict=True)))
        return orbit.position(5000.0, Earth()).to_array() / 4e7

    check_grads(position, (jnp.zeros(4),), order=2, eps=1e-5, atol=1e-7, rtol=1e-7)


def test_classical_elements_convert_both_ways_and_give_the_textbook_position():
    orbit = Kepler.from_classical(*CLASSICAL)
    np.testing.assert_allclose(orbit.to_classical(), CLASSICAL, rtol=1e-13)
    a, e, inclination, node, perigee, mean = CLASSICAL
    at_perigee = Vector(a * (1 - e), 0, 0).about_z(perigee).about_x(inclination).about_z(node)
    position = orbit.position(-mean / np.sqrt(GM / a**3), Earth())
    assert (position - at_perigee).norm() < 1e-6


def test_motion_follows_newtons_law():
    orbit = Kepler.from_classical(*CLASSICAL)
    start = np.concatenate([v.to_array() for v in orbit.two_body_state(0.0)])

    def rates(_, state):
        return [*state[3:], *(-GM * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    end = solve_ivp(rates, (0, 30_000), start, "DOP853", rtol=1e-12, atol=1e-9).y[:3, -1]
    assert np.linalg.norm(orbit.position(30_000.0, Earth()).to_array() - end) < 0.01


@pytest.mark.parametrize(("a", "e", "cause"), [(-1, 0, "positive"), (4e7, 1.5, "below 1")])
def test_an_impossible_orbit_is_refused(a, e, cause):
    with pytest.raises(InputError, match=cause):
        Kepler.from_classical(a, e)
