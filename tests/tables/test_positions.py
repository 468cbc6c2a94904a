from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wpcnsim

POSITIONS_M = ((9.5, 1.0), (11.0, -2.0))


def positions_m(source):
    return wpcnsim.Scenario(devices={"positions_m": source}).devices.positions_m


@pytest.mark.parametrize(
    "text",
    [
        "9.5,1\n11,-2",
        "x y\n9.5 1\n11 -2",
        "id;Y (cm);X (cm)\n7;100;950\n8;-200;1100",
        "name,pos_x_m,pos_y_m,z\na,9.5,1,0\nb,11,-2,0",
    ],
)
def test_positions_come_from_a_file_beside_the_scenario(text):
    Path("site").mkdir()
    Path("site/places.csv").write_text(text)
    Path("site/my.toml").write_text('devices.positions_m = "places.csv"')
    np.testing.assert_allclose(
        wpcnsim.load_scenario("site/my.toml").devices.positions_m, POSITIONS_M
    )


def test_positions_come_from_arrays_and_data_frames():
    array = np.array(POSITIONS_M)
    named = pd.DataFrame({"name": ["a", "b"], "y": array[:, 1], "x": array[:, 0]})
    assert {positions_m(each) for each in (array, pd.DataFrame(array), named)} == {POSITIONS_M}
    with pytest.raises(wpcnsim.InputError, match=r"should be \[x, y\] or \[x, y, z\], not"):
        positions_m(np.ones((2, 4)))


def test_a_table_may_have_heights():
    Path("places.csv").write_text("x,y,height (cm)\n1,2,300")
    assert positions_m("places.csv") == positions_m(np.array([[1, 2, 3]])) == ((1, 2, 3),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n50.1,4.2", "set devices.origin_deg"),
        ("1,9.5,1\n2,11,-2", "one column x"),
        ("x (yd),y (yd)\n1,2", "must be in m"),
        ("x,y\n1,2\n3,n/a", "line 3"),
    ],
)
def test_doubtful_positions_are_refused(text, message):
    Path("places.csv").write_text(text)
    with pytest.raises(wpcnsim.InputError, match=f"positions_m: .*places.csv: .*{message}"):
        positions_m("places.csv")
