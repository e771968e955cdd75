import numpy as np
import pytest

import jaxnav
from jaxnav.attitude import AttitudeSeries, LocalVertical, SpinAxis
from jaxnav.missions import spin_prediction
from jaxnav.missions.spinners import with_sun_pulse
from jaxnav.model import DAY, DEGREE, UNITS


def test_a_series_passes_through_its_knots_and_holds_beyond_them():
    times = np.array([0.0, 10, 20, 30, 40, 50])
    attitude = LocalVertical(roll=1.0, series=AttitudeSeries.zeros(times).replace(roll=times**2))
    roll = attitude.angles(np.array([-5, 10, 17, 50, 99.0]))[1]
    np.testing.assert_allclose(roll, 1 + np.array([0, 100, 289, 2500, 2500]))


def test_a_step_between_close_times_does_not_swing_the_long_gaps_beside_it():
    series = AttitudeSeries.zeros([0.0, 1000, 1010, 2000]).replace(roll=[0.0, 0, 1, 1])
    roll = LocalVertical(series=series).angles(np.arange(0, 2000.0, 10))[1]
    assert -0.2 < roll.min() < roll.max() < 1.2


def test_smoothing_removes_noise_and_keeps_a_trend_to_the_very_ends():
    times = np.arange(0, 1500, 3.0)
    noisy = 1e-6 * times + 1e-4 * np.random.default_rng(0).normal(size=times.size)
    smooth = AttitudeSeries.zeros(times).replace(roll=noisy, yaw=times).smoothed(60)
    assert np.std(smooth.roll - 1e-6 * times) < 2e-5
    np.testing.assert_allclose(smooth.yaw, times, atol=1e-6)


def test_with_a_sun_pulse_an_along_track_error_moves_the_earth_in_the_picture():
    nav = jaxnav.satellite("vissr")
    pulsed = with_sun_pulse(nav, np.arange(0, 1800, 600.0))
    np.testing.assert_allclose(pulsed.to_image(-60.0, 20.0), nav.to_image(-60.0, 20.0), atol=0.01)
    assert np.diff(pulsed.attitude.sun_pulse.beta) == pytest.approx(-2.5 * DEGREE, rel=0.01)
    ahead = {"orbit.mean_longitude": nav.orbit.mean_longitude + 1e-3}
    shifts = [n.replace(ahead).to_image(-75.0, 0.0)[1] - 7643.5 for n in (nav, pulsed)]
    # The subpoint moves by R / (r - R) of the angle; the line of sight turns by all of it.
    expected = -1e-3 / nav.camera.element_step * np.array([6378, 42164]) / 35786
    np.testing.assert_allclose(shifts, expected, rtol=2e-3)


def test_a_navigations_precession_is_that_of_the_predictor():
    south = spin_prediction.axis_from(349.06383, -89.52718)
    attitude = SpinAxis.from_ra_dec(
        *(-south).to_angles(), precession_rate=29.16 * UNITS["arcsec/day"]
    )
    path = spin_prediction.predict(south, np.linspace(0, 30 * DAY, 3001), 29.16)
    ours = -attitude.direction_at(30 * DAY, 0.0)
    assert np.degrees(ours.angle_to(path)[-1]) < 3e-4
