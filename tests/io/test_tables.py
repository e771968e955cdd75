import datetime as dt

import numpy as np
import openpyxl
import pytest

import jaxnav
from jaxnav.geometry.time import to_seconds

CLEAN = """name,image_start,lon,lat,row,col
Cap\u00e9,1974-07-14T16:42:00Z,-84.75,47.5,391.5,1346
B,1974-07-14T17:06:00Z,10.25,-3.5,2,3.25
"""

FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "aligned": CLEAN.replace(",", "    "),
    "title and comments": "Landmarks, lon and lat\n\n" + CLEAN.replace("\nB", "\n# note\n,,\nB"),
    "synonyms": CLEAN.replace("lon,lat,row,col", "Longitude (deg),LATITUDE,Row,Column"),
    "hemispheres": CLEAN.replace("-84.75,47.5", "84.75 W,47\u00b030'00\"N").replace("-3.5", "3.5S"),
    "sign last": CLEAN.replace("-84.75", "84.75-"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "dates": CLEAN.replace("1974-07-14T16:42:00Z", "14/07/1974 16:42"),
    "day of year": CLEAN.replace("1974-07-14T16:42:00Z", "1974-195 16:42:00"),
    "time zone": CLEAN.replace("1974-07-14T16:42:00Z", "14 Jul 1974 12:42 EDT"),
}


def check(landmarks):
    assert landmarks.name == ("Cap\u00e9", "B")
    assert landmarks.image_start == tuple(map(to_seconds, ("1974-07-14T16:42", "1974-07-14T17:06")))
    columns = [landmarks.lon, landmarks.lat, landmarks.row, landmarks.col]
    np.testing.assert_allclose(columns, [[-84.75, 10.25], [47.5, -3.5], [391.5, 2], [1346, 3.25]])


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return jaxnav.read_landmarks(path, **options)

    return reader


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    check(read(FORMS[form]))


def test_a_workbook_reads_the_same(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(CLEAN.splitlines()[0].split(","))
    book.active.append(["Cap\u00e9", dt.datetime(1974, 7, 14, 16, 42), -84.75, 47.5, 391.5, 1346])
    book.active.append(["B", dt.datetime(1974, 7, 14, 17, 6), 10.25, -3.5, 2, 3.25])
    book.save(tmp_path / "table.xlsx")
    check(jaxnav.read_landmarks(tmp_path / "table.xlsx"))


def test_what_is_ambiguous_is_refused_until_it_is_settled(read):
    dated = "lon,lat,row,col,image_start\n1,2,3,4,03/04/1979\n"
    with pytest.raises(jaxnav.FileError, match=r"row 2.*--read-as dmy"):
        read(dated)
    assert read(dated, read_as="mdy").image_start == (to_seconds("1979-03-04"),)
    packed = "lon,lat,row,col\n-844500,470000,3,4\n"
    with pytest.raises(jaxnav.FileError, match="--read-as packed"):
        read(packed)
    assert read(packed, read_as="packed").lon == [-84.75]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("47.5", "65534", "row 2, column 'lat'.*fill value"),
        ("3.25", "x", "row 3, column 'col'"),
        ("lat,", "other,", "no 'lat' column"),
        (CLEAN, "", "empty"),
    ],
)
def test_an_error_says_where(read, old, new, cause):
    with pytest.raises(jaxnav.FileError, match=cause):
        read(CLEAN.replace(old, new))


def test_a_name_that_looks_like_a_formula_stays_text_and_comes_back(read, tmp_path):
    jaxnav.write_landmarks(read(CLEAN.replace("\nB", "\n=1+1")), tmp_path / "out.csv")
    assert "\n'=1+1," in (tmp_path / "out.csv").read_text(encoding="utf-8")
    assert jaxnav.read_landmarks(tmp_path / "out.csv").name[1] == "=1+1"
