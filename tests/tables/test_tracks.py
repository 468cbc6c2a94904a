"""Tracks, in metres and on the Earth, and what tells them from places that stay."""

import numpy as np
import pytest
from support import FAULTS, said_of, with_table

import wpcnsim
from wpcnsim import InputError
from wpcnsim.scenario import positions
from wpcnsim.scenario.motion import positions_in

TABLES = FAULTS / "tables"


def tracks(text, **picks):
    return with_table("tracks", text, **picks).devices.waypoints


def test_a_track_moves_its_devices():
    result = wpcnsim.run(wpcnsim.load_scenario(TABLES / "track.toml"))
    np.testing.assert_allclose(result["position_m"][1], [[5, 0], [9, 1]])
    assert "6 waypoints of 2 devices, from 0 s to 4 s" in result.summary()


def test_fixes_count_from_the_first_or_from_a_key(caplog):
    scenario = wpcnsim.load_scenario(TABLES / "gps.toml")
    places_m = [positions_in(scenario, frame).devices_m[0] for frame in (0, 4, 8)]
    np.testing.assert_allclose(places_m, [[0, 0], [0, 4.45], [6.57, 4.45]], atol=0.005)
    assert "put at the first fix" in said_of(scenario)
    moved = scenario.replace({"devices.origin_deg": [10.00004, 20.00006]})
    np.testing.assert_allclose(moved.devices.waypoints[0][0], [0, -6.57, -4.45], atol=0.005)
    assert wpcnsim.run(moved).sum_rate > 0


@pytest.mark.parametrize("origin_deg", [(0, 0), (-33.9, 151.2), (69.6, -179.9999), (45, 180)])
def test_fixes_keep_their_distances_on_the_ellipsoid(origin_deg):
    fixes_deg = origin_deg + np.random.default_rng(1).uniform(-0.005, 0.005, (6, 2))
    fixes_deg[:, 1] = (fixes_deg[:, 1] + 180) % 360 - 180
    text = "lat,lon\n" + "".join(f"{north:.12f},{east:.12f}\n" for north, east in fixes_deg)
    flat_m = np.array(with_table("positions", text, origin_deg=origin_deg).devices.positions_m)
    north, east = np.radians(fixes_deg).T
    squared_eccentricity = 6.694e-3
    radius_m = 6_378_137 / np.sqrt(1 - squared_eccentricity * np.sin(north) ** 2)
    level = np.cos(north) * [np.cos(east), np.sin(east)]
    round_m = (radius_m * np.vstack([level, (1 - squared_eccentricity) * np.sin(north)])).T
    apart_m = [np.linalg.norm(each[:, None] - each, axis=-1) for each in (flat_m, round_m)]
    np.testing.assert_allclose(*apart_m, rtol=0.006)


def test_hemispheres_and_altitudes_are_understood():
    text = "time,lat,lon,alt (m)\n0,10.00004 S,20 W,312\n4,10°S,20.00006°W,315"
    expected = [[0, 0, 0, 0], [4, -6.57, 4.45, 3]]
    np.testing.assert_allclose(tracks(text)[0], expected, atol=0.005)
    assert tracks(text, origin_deg=[-10.00004, -20, 310])[0][1][3] == 5


def test_rows_in_any_order_give_each_named_device_its_path():
    text = "name,t,x,y\ncart10,2,1,1\ncart2,1,5,5\ncart10,0,0,0\ncart2,1,5,5\npost,0,3,3"
    assert tracks(text) == (((1, 5, 5),), ((0, 0, 0), (2, 1, 1)), ((0, 3, 3),))
    assert tracks(text, names=["post", "cart2"]) == (((0, 3, 3),), ((1, 5, 5),))


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("x,y\n1,2", "needs a column of times"),
        ("t,x,y\n0,1,2\n0,3,4", "lines 2 and 3 give one time two places"),
        ("t,who,x,y\n0,a,1,2\n1,b,3,4", "call the column 'who' device"),
        ("id,t,x,y\n1,0,1,2\n2,1,3,4", "no device would move"),
        ("run,id,t,x,y\n1,0,0,1,2\n2,0,1,3,4", "'run' marks 2 curves"),
        ("t,x1,y1,x2,y2\n0,1,2,3,4", "'x1' and 'x2' could each be the x"),
        ("t,x (in),y (in)\n0,1,2", "'in' is not understood"),
        ("t,x (m/s),y (m/s)\n0,1,2", "'s' is not understood"),
        ("t,lat,lon\n0,4807.038,1131.0", "no latitude in decimal degrees"),
        ("t,lat,NS,lon\n0,48.1,S,11.5", "has hemispheres"),
        ("t,lat (°S),lon\n0,48.1,11.5", "'s' is not understood"),
        ("t,lat,lon\n0,48.1,11.5\n1,0,0", "line 3 lies .* km from the origin"),
    ],
)
def test_a_doubtful_track_is_refused(text, says):
    with pytest.raises(InputError, match=f"waypoints: .*table.csv: .*{says}"):
        tracks(text)


def test_a_track_has_a_stated_limit(monkeypatch):
    monkeypatch.setattr(positions, "MAX_WAYPOINTS", 5)
    with pytest.raises(InputError, match="may have 5 rows"):
        tracks(TABLES / "track.csv")


@pytest.mark.parametrize(
    "source",
    [
        TABLES / "track.csv",
        "time,x,y\n0,1,2\n1,3,4",
        "Zeit,x,y\n08:00:00,1,2\n08:00:01,3,4",
        "frame,id,x,y\n0,7,1,2\n1,7,3,4",
        "drop,x,y\n0,1,2\n1,3,4",
    ],
)
def test_a_track_is_no_crowd_of_devices(source):
    with pytest.raises(InputError, match=r"Give a track as devices\.waypoints"):
        with_table("positions", source)


def test_places_may_have_a_time_or_an_altitude_beside_them(caplog):
    at_start = with_table("positions", TABLES / "track.csv", curve="time = 0")
    assert at_start.devices.positions_m == ((4, 0), (9, 2))
    text = "name,installed,x,y,altitude\na,2031-01-05,1,2,312\nb,2031-02-07,3,4,313"
    assert with_table("positions", text).devices.positions_m == ((1, 2), (3, 4))
    assert "'installed' varies" in caplog.text and "'altitude' is not used" in caplog.text


def test_a_name_may_start_with_a_hash():
    scenario = with_table("positions", TABLES / "hash_name.csv")
    assert scenario.devices.positions_m == ((8, 0), (9, 1), (10, 2))
    assert len(with_table("positions", "name,x,y\n#1,8,0\n#2,9,1").devices.positions_m) == 2
    assert with_table("positions", "id,x,y\n1,8,0\n#2,9,1").devices.positions_m == ((8, 0),)
