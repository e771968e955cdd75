import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import jaxnav
from tests import pictures


def test_gk2a_with_no_hints_lands_on_its_standard_grid(real):
    scene = pictures.opened(real, pictures.GK2A)
    result = jaxnav.navigate(scene)
    assert result.subpoint == pytest.approx((128.2, 0), abs=0.3)
    assert result.accuracy().rms_px < 0.5
    assert pictures.distance(result.nav, jaxnav.satellite("gk2a").resized(scene.shape)) < 1.5


def test_gk2a_turned_stretched_cropped_and_mirrored_is_recognised(real):
    scene = pictures.opened(real, pictures.GK2A)
    result = jaxnav.navigate(pictures.transformed(scene, 117, (0.6, 0.5), 0.15, mirrored=True))
    assert result.subpoint == pytest.approx((128.2, 0), abs=0.3)
    assert result.accuracy().rms_px < 0.5
    assert any("mirrored" in warning for warning in result.warnings)


@pytest.mark.parametrize(("name", "hint", "truth"), [("GOES16", -82, -75), ("EWS-G1", 68.5, 61.5)])
def test_a_longitude_that_is_seven_degrees_wrong_is_corrected(real, name, hint, truth):
    result = jaxnav.navigate(pictures.opened(real, f"pictures/{name}*"), lon=hint)
    assert result.subpoint[0] == pytest.approx(truth, abs=0.3)
    assert any("the coasts put the satellite" in warning for warning in result.warnings)


def test_the_ats3_print_of_1967_fits_coasts_and_limb_within_a_pixel(real):
    result = jaxnav.navigate(pictures.opened(real, "pictures/ATSIII*"))
    assert result.subpoint[0] == pytest.approx(-49, abs=1.5)
    assert result.accuracy().rms_px < 1
    assert result.accuracy().limb_rms_px < 1


def test_epic_agrees_with_nasas_subpoint(real):
    result = jaxnav.navigate(pictures.opened(real, "pictures/epic*.jpg"), satellite="dscovr")
    centroid = json.loads(min(real.glob("pictures/epic*.json")).read_text())["centroid_coordinates"]
    assert np.hypot(*np.subtract(result.subpoint, (centroid["lon"], centroid["lat"]))) < 0.4


def test_a_few_landmarks_start_a_picture_that_shows_no_limb():
    truth = (
        jaxnav.satellite("meteosat").resized((1400, 1400)).crop(slice(150, 550), slice(550, 1000))
    )
    scene = jaxnav.Scene(jaxnav.simulate(truth, clouds=0.2, noise=1).data)
    with pytest.raises(jaxnav.NoSolutionError, match="--landmarks"):
        jaxnav.navigate(scene)
    row, col = np.array([[40, 60, 330, 350], [50, 380, 70, 400]])
    lon, lat = truth.to_earth(row + np.array([2, -3, 1, 0]), col + np.array([-2, 1, 3, -1]))
    rough = {"lon": lon, "lat": lat, "row": row, "col": col}
    assert pictures.distance(jaxnav.navigate(scene, landmarks=rough).nav, truth) < 0.5


def test_a_cloudy_pacific_disk_is_found_at_a_usual_station():
    scene = pictures.half_cloudy("himawari9", 1200)
    assert pictures.distance(jaxnav.navigate(jaxnav.Scene(scene.data)).nav, scene.nav) < 0.15


@pytest.mark.parametrize("seed", [0, 1])
def test_a_disk_without_coasts_is_refused(seed):
    with pytest.raises(jaxnav.NoSolutionError, match="cannot navigate"):
        jaxnav.navigate(pictures.coastless(seed))


@pytest.mark.parametrize("spread", [0, 255])
def test_a_blank_picture_and_noise_exit_1_with_no_file(run, spread):
    values = spread * np.random.default_rng(0).random((500, 500))
    Image.fromarray(values.astype(np.uint8)).save("a.png")
    outcome = run("navigate", "a.png", "-o", "nav.json")
    assert (outcome.code, Path("nav.json").exists()) == (1, False)
    assert "--landmarks" in outcome.err
