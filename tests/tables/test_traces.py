"""Tables of ambient sources and loads: how they are read, and what is refused."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import said_of

import wpcnsim
from wpcnsim import InputError
from wpcnsim.scenario.files import scenario_text, stored_scenario
from wpcnsim.scenario.sources import clock_start, cues


def with_trace(text, kind="ambient", count=1, scale=None, changes=None, **table):
    Path("trace.csv").write_text(text, "utf-8")
    keys = {"count": count, f"{kind}_w": "trace.csv", f"{kind}_scale": scale}
    devices = keys | {f"{kind}_table": table or None} | (changes or {})
    return wpcnsim.Scenario(optimizer="equal", protocol="harvest_then_transmit", devices=devices)


def steps_of(scenario):
    """For each cue, its edges and its watts."""
    pairs = ((cue, cue.source.series_of(cue.device)) for cue in cues(scenario))
    return [(own.edges_s.tolist(), close(cue.unit_w * own.values)) for cue, own in pairs]


def close(power_w):
    return pytest.approx(power_w.tolist(), rel=1e-12, abs=0)


def refused(problem):
    return pytest.raises(InputError, match=re.escape(problem))


@pytest.mark.parametrize(
    ("title", "cells", "power_w"),
    [
        ("ambient_w", ("2", "3"), [2, 3]),
        ("P (mW)", ("2", "3"), [2e-3, 3e-3]),
        ("harvested [µW]", ("2", "3"), [2e-6, 3e-6]),
        ("output in microwatts", ("2", "3"), [2e-6, 3e-6]),
        ("power_dBm", ("-99", "10"), [10**-12.9, 1e-2]),
        ("power", ("2 nW", "3 nW"), [2e-9, 3e-9]),
    ],
)
@pytest.mark.parametrize("kind", ["ambient", "load"])
def test_a_unit_of_power_is_honoured(kind, title, cells, power_w):
    scenario = with_trace(f"t (min),{title}\n0,{cells[0]}\n2,{cells[1]}\n", kind)
    assert steps_of(scenario) == [([0, 120, 240], power_w)]


NO_POWERS = "GHI; irradiance (W/m2); solar W/m²; E (W m-2); mW/cm^2; lux; current (mA); power; "
NO_POWERS += "energy (Wh); irradiance (W); P (MW); P (W x 1000); level (dB); share (%); P (?W)"


@pytest.mark.parametrize("title", NO_POWERS.split("; "))
@pytest.mark.parametrize("kind", ["ambient", "load"])
def test_all_else_needs_a_scale(kind, title):
    text = f"time,{title}\n0,2\n1,3\n"
    with refused(f"set devices.{kind}_scale to the watts"):
        with_trace(text, kind)
    scenario = with_trace(text, kind, 2, [1e-3, 0.5])
    assert steps_of(scenario) == [([0, 1, 2], [2e-3, 3e-3]), ([0, 1, 2], [1, 1.5])]


def test_a_scale_that_could_mislead_is_refused_or_told_of(caplog):
    with refused("is in dBm, whose units"):
        with_trace("t,P (dBm)\n0,1\n1,2", scale=2)
    with refused("devices.ambient_scale: it scales a table"):
        wpcnsim.Scenario(devices={"ambient_w": 500, "ambient_scale": 1e-5})
    scenario = with_trace("t,P (mW)\n0,1\n9,2", scale=2)
    assert steps_of(scenario)[0][1] == [2, 4]
    wpcnsim.Simulation(scenario)
    assert "is the watts for each mW of 'P (mW)', and no plain factor" in caplog.text
    assert not cues(scenario.replace({"devices.ambient_w": 0}))  # as a sweep's baseline


def test_a_key_gives_the_unit_that_a_title_lacks():
    assert steps_of(with_trace("0,2\n1,3", units={"ambient": "uW", "time": "h"})) == [
        ([0, 3600, 7200], [2e-6, 3e-6])
    ]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t,device 0 (mW),device 1 (mW)\n0,1,3\n5,2,4", {}),
        ("t,node2_mW,node1_uW,temperature\n0,3,1000,20\n5,4,2000,21", {}),
        ("t,lux_1,lux_2\n0,1,3\n5,2,4", {"scale": 1e-3}),
        ("t,shed (mW),gate (mW)\n0,1,3\n5,2,4", {}),
        ("t,gate,well,shed\n0,3,9,1\n5,4,9,2", {"names": ["shed", "gate"], "scale": 1e-3}),
        ("t,pv 1 (mW),load 1 (mW),pv 2 (mW),load 2 (mW)\n0,1,7,3,7\n5,2,8,4,8", {}),
        ("time_s,0,1\n0,1,3\n5,2,4", {"units": {"ambient": "mW"}}),
        ("0 1 3\n5 2 4", {"units": {"ambient": "mW"}}),
        ("t,device,P (mW)\n0,1,3\n0,0,1\n5,1,4\n5,0,2", {}),
        ("node,t,P (mW)\nn10,0,3\nn10,5,4\nn9,0,1\nn9,5,2", {}),
        ("t,id,mW\n0,b,1\n5,b,2\n0,c,9\n0,a,3\n5,a,4", {"names": ["b", "a"]}),
        ("t,who,mW\n0,a,1\n5,a,2\n0,b,3\n5,b,4", {"columns": {"device": "who"}}),
    ],
)
def test_each_device_has_its_column_or_its_rows(text, keys):
    scenario = with_trace(text, count=2, **keys)
    assert steps_of(scenario) == [([0, 5, 10], [1e-3, 2e-3]), ([0, 5, 10], [3e-3, 4e-3])]
    with refused("has readings for 2 devices"):
        scenario.replace({"devices.count": 3})


def test_one_devices_rows_can_serve_all_and_one_row_holds_for_ever():
    text = "t,device,mW\n0,a,1\n5,a,2\n0,b,3\n5,b,4"
    assert steps_of(with_trace(text, count=3, curve="b")) == [([0, 5, 10], [3e-3, 4e-3])] * 3
    steady = with_trace("device,load (uW)\n1,7\n0,5", "load", 2, changes={"load_repeat": True})
    assert steps_of(steady) == [([0, np.inf], [5e-6]), ([0, np.inf], [7e-6])]
    simulation = wpcnsim.Simulation(steady)
    simulation.step()
    np.testing.assert_allclose(simulation.last_frame()["load_j"], [5e-6, 7e-6])


def test_a_column_that_may_name_devices_is_warned_of(caplog):
    with_trace("t,who,mW\n0,a,1\n1,b,3\n5,a,2\n6,b,4")
    assert "all rows are one trace, though 'who' varies; pick the device as with" in caplog.text


@pytest.mark.parametrize(
    "titles",
    ["GHI,DNI", "min (mW),max (mW)", "POA 30,POA 45", "cpu (mW),radio (mW)", "shed,gate"],
)
def test_columns_that_may_be_no_devices_are_not_taken_for_them(titles):
    with refused("pick the ambient as with devices.ambient_table.columns = {ambient ="):
        with_trace(f"t,{titles}\n0,1,3\n5,2,4", count=2, scale=1)


MIDC = """DATE (MM/DD/YYYY),MST,Global CMP22 (vent/cor) [W/m^2],Direct NIP [W/m^2],Temp [deg C]
01/31/2031,22:00,-1.2,0,3.1
01/31/2031,23:00,100,5,3.2
02/01/2031,00:00,300,6,3.3
"""
NSRDB = """Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units
NSRDB,149190,-,39.73,-105.18,-7,1820,-7,w/m2
Year,Month,Day,Hour,Minute,GHI,DNI,Solar Zenith Angle,Temperature,Fill Flag,Wind Speed
2031,1,31,22,0,0,0,95.1,-3,0,2.5
2031,1,31,23,0,100,5,85.1,-2,0,2.5
2031,2,1,0,0,300,6,75.1,-1,0,2.5
"""
TMY3 = """724666,"DENVER/CENTENNIAL [GOLDEN - NREL]",CO,-7.0,39.742,-105.179,1829
Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,GHI uncert (%),DNI (W/m^2)
01/31/2031,22:00,0,0,2,0,0
01/31/2031,23:00,400,100,2,8,5
01/31/1999,24:00,600,300,2,8,6
"""
PVGIS = """Latitude (decimal degrees):\t45.000
Longitude (decimal degrees):\t8.000
Radiation database:\tPVGIS-SARAH2

Slope: 30 deg.
time,P,G(i),H_sun,T2m,WS10m,Int
20310131:2200,0.0,0.0,0.0,1.5,1.2,0.0
20310131:2300,80.0,100.0,9.1,1.6,1.2,0.0
20310201:0000,250.0,300.0,17.2,1.7,1.2,0.0

P: PV system power (W)
G(i): Global irradiance on the inclined plane (plane of the array) (W/m2)
H_sun: Sun height (degree)
Int: 1 means solar radiation values are reconstructed

PVGIS (c) European Union, 2001-2031
"""
PVGIS_TMY = """Latitude (decimal degrees): 45.000
Irradiance Time Offset (h): 0.1761
month,year
1,2031
2,2008
time(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m,WD10m,SP
20310131:2200,2.0,94.4,0.0,-0.0,0.0,283.6,0.75,257.0,99870.0
20310131:2300,2.0,94.4,100.0,5.0,90.0,283.6,0.75,257.0,99870.0
20080201:0000,2.0,94.4,300.0,6.0,95.0,283.6,0.75,257.0,99870.0

T2m: 2-m air temperature (degree Celsius)
G(h): Global irradiance on the horizontal plane (W/m2)

PVGIS (c) European Union, 2001-2031
"""
POWER = """-BEGIN HEADER-
NASA/POWER Source Native Resolution Hourly Data
Dates (month/day/year): 01/31/2031 through 02/01/2031 in LST
Location: Latitude  39.7   Longitude -105.2
The value for missing source data that cannot be computed: -999
ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (Wh/m^2)
-END HEADER-
YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M
2031,1,31,22,0,1.5
2031,1,31,23,100,1.6
2031,2,1,0,300,1.7
"""
TOA5 = """"TOA5","roof","CR1000","1234","CR1000.Std.32","CPU:roof.CR1","123","Hourly"
"TIMESTAMP","RECORD","BattV_Avg","SlrW_Avg"
"TS","RN","Volts","W/m^2"
"","","Avg","Avg"
"2031-01-31 22:00:00",0,12.1,-0.4
"2031-01-31 23:00:00",1,12.1,100
"2031-02-01 00:00:00",2,12.3,300
"""
HOURS = ([0, 3600, 7200, 10800], [0, 1, 3])


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (MIDC, "Global"),
        (NSRDB, "GHI"),
        (TMY3, "GHI (W/m^2)"),
        (PVGIS, "G(i)"),
        (PVGIS_TMY, "G(h)"),
        (POWER, None),
        (TOA5, None),
        ("Year,DOY,Hour,lux\n2031,31,22,0\n2031,31,23,100\n2031,32,0,300", None),
        ("Year,DOY,MST,lux\n2031,31,2200,0\n2031,31,2300,100\n2031,32,0,300", None),
        ("date,hour,lux\n2031-01-31,22,0\n2031-01-31,23,100\n2031-01-31,24,300", None),
        ("year,month,day,t,lux\n2031,1,31,22:00,0\n2031,1,31,23:00,100\n2031,2,1,0:00,300", None),
        ("ts,lux\n1927663200,0\n1927666800,100\n1927670400,300", None),
        ("t (excel),lux\n47879.91666666667,0\n47879.95833333333,100\n47880,300", None),
        ("t,lux\n2031-02-01T01:00+02,300\n2031-01-31T23:00+01,100\n2031-01-31T22:00+01,0", None),
    ],
    ids=range(14),
)
def test_weather_files_are_read_or_name_the_key(text, column):
    if column:
        with refused("devices.ambient_table.columns = {ambient = "):
            with_trace(text, scale=0.01)
    scenario = with_trace(text, scale=0.01, columns={"ambient": column} if column else None)
    assert steps_of(scenario) == [HOURS]
    assert clock_start(scenario) == "2031-01-31T22:00:00"


@pytest.mark.parametrize(
    "text",
    [
        "hour,W\n0,0\n1,1\n2,3",
        "day,hour,minute,W\n0,0,0,0\n0,0,60,1\n0,2,0,3",
        "t,W\n23:00,0\n0:00,1\n1:00,3",
    ],
)
def test_times_without_dates_give_no_clock(text):
    assert steps_of(scenario := with_trace(text)) == [HOURS]
    assert clock_start(scenario) == ""


def test_days_of_different_years_are_no_typical_year():
    text = "date,W\n2030-01-01,1\n2030-01-02,2\n2031-06-01,3\n2031-06-02,4"
    assert steps_of(with_trace(text))[0][0] == [86_400 * day for day in (0, 1, 516, 517, 518)]


def test_the_last_reading_holds_for_the_usual_step():
    assert steps_of(with_trace("t,W\n0,1\n1,2\n11,2\n21,2\n21,2\n99,5")) == [
        ([0, 1, 99, 109], [1, 2, 5])
    ]


@pytest.mark.parametrize("cell", ["-9999", "-999", "-99.9", "-7000", "", "NaN", "#N/A", "999999"])
def test_a_missing_reading_is_refused_until_a_key_says_what_stands_for_it(cell):
    text = f"t,lux\n0,9999\n1,{cell}\n2,-3\n3,80000"
    with pytest.raises(InputError, match=r"line 3: .* devices\.ambient_table\.gaps"):
        with_trace(text, scale=1)
    assert steps_of(with_trace(text, scale=1, gaps="hold")) == [([0, 2, 3, 4], [9999, 0, 8e4])]
    assert steps_of(zero := with_trace(text, scale=1, gaps="zero")) == [
        ([0, 1, 3, 4], [9999, 0, 8e4])
    ]
    assert "1 missing reading of 'lux', from line 3 on, counted as zero" in said_of(zero)
    assert "1 small negative reading of 'lux', down to -3" in said_of(zero)


def test_a_night_alone_is_zero_but_a_reversed_current_is_refused():
    assert steps_of(with_trace("t,W/m2\n0,-0.8\n1,-3", scale=1)) == [([0, 2], [0])]
    with refused("far below zero"):
        with_trace("t,current (mA)\n0,-0.8\n1,-3", "load", scale=3e-3)


def test_missing_rows_are_warned_of_only_in_an_even_log(caplog):
    with_trace("t,W\n0,1\n0.01,0\n1,2\n1.5,0\n9,0")
    assert not caplog.text
    text = "t,W\n" + "".join(f"{time_s},2\n" for time_s in (0, 1, 2, 3, 50, 51, 52))
    assert steps_of(with_trace(text)) == [([0, 53], [2])]
    assert "1 gap of up to 47 s (after line 5), in which the reading before holds" in caplog.text
    assert steps_of(with_trace(text, gaps="zero")) == [([0, 4, 50, 53], [2, 0, 2])]


@pytest.mark.parametrize(
    ("text", "keys", "problem"),
    [
        ("t,W\n0,1\n5,2\n3,3", {}, "line 4: the time goes backwards"),
        ("t,W\n0,1\n5,2\n5,3", {}, "lines 3 and 4 give one time two readings"),
        ("t,W\n0,1\n5,dark\n6,3", {}, "line 3: column 'W' needs a number"),
        ("t,W\n0,1\nlater,2\n6,3", {}, "line 3"),
        ("t,a (mW),b (mW)\n0,1,\n5,2,", {}, "the column 'b (mW)' is empty"),
        ("t,P (mW)\n0,1\n5,2\nn/a,n/a", {}, "line 4"),
        ("t,P\n0,1 mW\n5,2 uW", {}, "differ in their unit"),
        ("t,P (mW)\n0,1\n5,2", {"units": {"ambient": "uW"}}, "has the units"),
        ("t,dBm\n0,1\n5,4000", {}, "line 3: 4000 dBm is too large"),
        ("P (W)\n1\n2", {}, "needs a column of times"),
        ("1\n2", {}, "needs a column of numbers for the ambient"),
        ("device,W\na,1\na,2", {}, "or one row for each device"),
        ("id,t,W\n1,0,1\n2,5,2", {}, 'ambient_table.columns = {ignore = ["id"]}'),
        ("year,month,day,W\n2031,2,28,1\n2031,2,29,2", {}, "line 3: year 2031, month 2 and day 29"),
        ("date,hour,W\n2031-02-01,1300,1", {}, "line 2: the hour must be from 0 to 24"),
        ("t,W\n0,1\n1,2\nt,mW\n2,3", {}, "another table starts"),
        ("t,W\n0,1", {"gap": "hold"}, "devices.ambient_table.gap: unknown key; did you mean gaps"),
        ("t,W\n0,1", {"gaps": "skip"}, "devices.ambient_table.gaps: should be 'hold' or 'zero'"),
        ("t,W\n0,1", {"changes": {"origin_deg": [1, 2]}}, "devices.origin_deg: it needs a file"),
        ("t,W\n0,1", {"changes": {"ambient_w": "no.csv"}}, "devices.ambient_w: "),
        ("t,W\n0,1", {"changes": {"ambient_w": ["trace.csv", 0]}}, "lists 2 values for 1 devices"),
        ("t,W\n0,1", {"changes": {"load_w": -1}}, "devices.load_w: should be greater than or"),
        ("t,W\n0,1", {"changes": {"load_w": pd.DataFrame({"t": [0]})}}, "save that with to_csv"),
    ],
)
def test_a_doubtful_trace_is_refused(text, keys, problem):
    with refused(problem):
        with_trace(text, **keys)


def test_one_log_holds_a_source_and_a_load():
    text = "t,source (mW),consumption (uW),battery voltage\n0,1,30,3.1\n5,2,40,3.2"
    scenario = with_trace(text, changes={"load_w": "trace.csv", "units": {"time": "min"}})
    assert steps_of(scenario) == [([0, 300, 600], [1e-3, 2e-3]), ([0, 300, 600], [3e-5, 4e-5])]


def test_places_a_source_and_a_load_each_have_their_sheet_and_their_keys():
    book = openpyxl.Workbook()
    sheets = {
        "places": [["name", "east", "y"], ["shed", 9, 1], ["gate", 11, 2]],
        "sun": [["t", "gate (mW)", "shed (mW)"], [0, 3, 1], [1, 4, 2]],
        "load": [["t", "P"], [0, 5], [1, 6]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("site.xlsx")
    devices = dict.fromkeys(("positions_m", "ambient_w", "load_w"), "site.xlsx") | {
        "sheet": "places",
        "columns": {"x": "east"},
        "ambient_table": {"sheet": "sun"},
        "load_table": {"sheet": "load", "units": {"load": "uW", "time": "h"}},
    }
    with refused('ambient_table.names: two tables number the devices differently; set ["shed", "g'):
        wpcnsim.Scenario(devices=devices)
    scenario = wpcnsim.Scenario(devices=devices | {"ambient_table.names": ["shed", "gate"]})
    expected = [([0, 1, 2], [1e-3, 2e-3]), ([0, 1, 2], [3e-3, 4e-3])]
    expected += [([0, 3600, 7200], [5e-6, 6e-6])] * 2
    assert steps_of(scenario) == expected
    assert steps_of(stored_scenario(scenario_text(scenario), {})) == expected


def test_paths_start_from_the_scenarios_file_and_changes_from_here():
    Path("site").mkdir()
    for folder, power_w in (("site", 1), (".", 2)):
        Path(folder, "a.csv").write_text(f"t,W\n0,{power_w}")
    Path("site/run.toml").write_text('[devices]\ncount = 2\nambient_w = [0, "a.csv"]')
    scenario = wpcnsim.load_scenario("site/run.toml", {"devices.load_w": ["a.csv", 0]})
    assert steps_of(scenario) == [([0, np.inf], [1]), ([0, np.inf], [2])]
