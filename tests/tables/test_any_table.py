"""What holds for every kind of table: its keys, its rows, and what is said of it."""

import copy
import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import FAULTS, packets_of, said_of, with_table

import wpcnsim
from wpcnsim import InputError
from wpcnsim.base.tables import blocks, sources, workbooks
from wpcnsim.cli.main import main

TABLES = FAULTS / "tables"
# Each kind's titles, its rows, and the role of its first column.
KINDS = {
    "harvester": (["Pin (dBm)", "Eff (%)"], [[-20, 10], [-10, 30], [0, 50]], "input"),
    "states": (["phase (deg)", "amplitude"], [[0, 0.5], [90, 0.75], [180, 1]], "phase"),
    "positions": (["x (m)", "y (m)"], [[8, 1], [9, 2], [10, 3]], "x"),
    "tracks": (["t (s)", "x", "y"], [[0, 8, 1], [1, 9, 2], [2, 10, 3]], "time"),
    "log": (["time (s)", "device"], [[1, 0], [2, 1], [3, 0]], "time"),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def text_of(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def read(kind, source, **picks):
    scenario = with_table(kind, source, **picks)
    return {
        "harvester": lambda: scenario.harvester.output_w(np.geomspace(1e-6, 1e-2, 9)).tolist(),
        "states": lambda: scenario.surface.states,
        "positions": lambda: scenario.devices.positions_m,
        "tracks": lambda: scenario.devices.waypoints,
        "log": lambda: packets_of(scenario),
    }[kind]()


def clean(kind):
    titles, rows, _ = KINDS[kind]
    return read(kind, text_of(titles, *rows))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("table.xlsx")
    return Path("table.xlsx")


@each_kind
def test_the_same_keys_pick_a_sheet_a_curve_a_column_and_its_unit(kind):
    titles, rows, role = KINDS[kind]
    unit = titles[0].split()[1].strip("()")
    marked = [[take, *row, row[0] + (take == "a")] for take in "ab" for row in rows]
    path = workbook(old=[titles, *rows[:2]], new=[["Take", "Old", *titles[1:], "Messung"], *marked])
    with pytest.raises(InputError, match=r"\['old', 'new'\]; pick one with the key sheet"):
        read(kind, path)
    columns = {role: "Messung", "ignore": "Old"}
    assert read(kind, path, sheet="new", curve="b", columns=columns, units={role: unit}) == clean(
        kind
    )
    with pytest.raises(InputError, match=r"\.columns\.colour: unknown key"):
        read(kind, path, sheet="new", columns={"colour": 1})


@each_kind
def test_a_row_that_is_left_out_is_named(kind, caplog):
    titles, rows, _ = KINDS[kind]
    text = text_of(titles, rows[0], [f"#{rows[0][0]}", *rows[1][1:]], ["# note"], *rows[1:])
    text += text_of(["Total", *rows[0][1:]])
    assert read(kind, text) == clean(kind)
    for said in (said_of(with_table(kind, text)), caplog.text):
        assert "line 3 starts with #" in said and "line 7 is left out, as a 'Total'" in said


@each_kind
@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("bad", ["", "-", "n/a", "#VALUE!"])
def test_no_bad_row_vanishes(kind, place, bad):
    titles, rows, _ = KINDS[kind]
    rows = [[*row, "remark"] for row in rows]
    rows[place] = [bad] * len(titles) + ["remark"]
    with pytest.raises(InputError):
        read(kind, text_of([*titles, "info"], *rows))


@each_kind
def test_an_open_quote_takes_no_rows_with_it(kind):
    titles, rows, _ = KINDS[kind]
    noted = [[*row, note] for row, note in zip(rows, ['"6 in', "", ""], strict=True)]
    with pytest.raises(InputError, match="a quote is left open"):
        read(kind, text_of([*titles, "info"], *noted))
    noted[0][-1] = '"two\nlines"'
    assert read(kind, text_of([*titles, "info"], *noted), columns={"ignore": "info"}) == clean(kind)


@each_kind
def test_a_formula_that_was_never_worked_out_is_no_empty_row(kind):
    titles, rows, _ = KINDS[kind]
    formulas = [f"={letter}4+1" for letter in "ABC"[: len(titles)]]
    with pytest.raises(InputError, match=r"line 5.*#UNCALCULATED!"):
        read(kind, workbook(data=[titles, *rows, formulas]))


@each_kind
def test_a_point_before_three_digits_is_a_question_among_semicolons(kind):
    titles, rows, _ = KINDS[kind]
    whole = [[row[0], *(max(round(cell), 1) for cell in row[1:])] for row in rows]
    whole[-1][0] = "3.250"
    text = text_of(titles, *whole)
    with pytest.raises(InputError, match=r"line 4: is the mark in '3\.250' a decimal mark"):
        read(kind, text.replace(",", ";"))
    assert read(kind, text.replace(",", ";"), units={"decimal": "."}) == read(kind, text)
    whole[-1][0] = 3.251
    assert read(kind, workbook(data=[titles, *whole])) == read(kind, text_of(titles, *whole))


def test_the_key_settles_the_marks_either_way():
    path = TABLES / "thousands_points.csv"
    with pytest.raises(InputError, match="a decimal mark or a thousands separator"):
        read("positions", path)
    in_mm = 1e3 * np.array(read("positions", path, units={"decimal": ","}))
    np.testing.assert_allclose(in_mm, [[8250, -1500], [10125, 750]])
    assert read("positions", "x;y\n8.250;0.5") == ((8.25, 0.5),)


def test_a_far_cell_with_a_style_changes_nothing():
    cells = list(openpyxl.load_workbook(TABLES / "far_bold_cell.xlsx").active.iter_rows(1, 9, 1, 2))
    plain = text_of(*([cell.value for cell in row] for row in cells if row[1].value))
    assert read("harvester", TABLES / "far_bold_cell.xlsx") == read("harvester", plain)


@pytest.mark.parametrize(
    ("module", "limit", "says"),
    [
        (sources, "MAX_TABLE_BYTES", "may have 9 bytes"),
        (blocks, "MAX_CELLS", "may have 9 cells"),
        (workbooks, "MAX_WORKBOOK_BYTES", "unpack to 9 bytes; save the sheet as .csv"),
    ],
)
def test_a_table_over_a_limit_is_refused_with_that_limit(module, limit, says, monkeypatch):
    rows = [["time_s", "device"], *([second, 0] for second in range(9))]
    monkeypatch.setattr(module, limit, 9)
    with pytest.raises(InputError, match=says):
        read("log", workbook(data=rows) if module is workbooks else text_of(*rows))


@each_kind
def test_a_result_says_what_was_read_and_runs_again(kind):
    titles, rows, _ = KINDS[kind]
    text = text_of([*titles, "Site"], *([*row, site] for site in "ab" for row in rows))
    scenario = with_table(kind, text, {"frames": 2, "protocol": "harvest_then_transmit"}, curve="b")
    result = wpcnsim.run(scenario, "run.nc")
    stored = wpcnsim.load_result("run.nc")
    assert f"{titles[0]!r} in" in stored.summary() and "the curve b, which has 3 of 6" in str(
        stored
    )
    assert wpcnsim.run(stored.scenario()).sum_rate == result.sum_rate
    for twin in (copy.deepcopy(scenario), pickle.loads(pickle.dumps(scenario))):
        assert twin == scenario and said_of(twin) == said_of(scenario)


def test_a_changed_pick_reads_the_table_again_and_an_idle_one_is_refused():
    scenario = wpcnsim.load_scenario(TABLES / "bands.toml", {"surface.curve": 2.45})
    study = wpcnsim.Study(scenario, {"surface.curve": [2.3, 2.6]})
    first_deg = [np.degrees(each.surface.states[0][1]) for each in study.scenarios]
    np.testing.assert_allclose(first_deg, [140, 10])
    stored = wpcnsim.run(scenario.replace(optimizer="equal")).scenario()
    assert stored.surface.states == scenario.surface.states
    with pytest.raises(InputError, match=r"surface\.curve: it needs a file in surface\.states"):
        stored.replace({"surface.curve": 2.6})


def test_rows_outlive_their_file_and_a_changed_log_is_read_again():
    scenario = with_table("positions", "x,y\n8,1")
    Path("table.csv").unlink()
    assert scenario.replace({"devices.min_rate": 0}).devices.positions_m == ((8, 1),)
    assert read("log", "time_s\n1")[0] == ([1], None)
    assert read("log", "time_s\n2")[0] == ([2], None)


def test_a_data_frame_is_read_like_a_file():
    times = pd.to_datetime(["2031-03-05 08:00:00.0", "2031-03-05 08:00:01.5"])
    frame = pd.DataFrame({"x (cm)": [800, 900.125], "y": [1, 2]}, pd.Index(times, name="time"))
    np.testing.assert_allclose(read("tracks", frame), [[[0, 8, 1], [1.5, 9.00125, 2]]])
    with pytest.raises(InputError, match=r"devices\.waypoints"):
        read("positions", frame)


def test_the_command_takes_the_picks(capsys):
    picks = ["--set=devices.sheet=old", "--set=optimizer.kind=equal", "--set=frames=1"]
    assert main(["run", f"--set=devices.positions_m={TABLES / 'two_sheets.xlsx'}", *picks]) == 0
    assert "sheet 'old'" in capsys.readouterr().out


@each_kind
def test_margins_without_a_title_change_nothing(kind):
    titles, rows, _ = KINDS[kind]
    assert read(kind, workbook(data=[titles, [*rows[0], "checked"], *rows[1:]])) == clean(kind)
    assert read(kind, pd.DataFrame(rows, columns=titles).to_csv()) == clean(kind)


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("log", "0.5\n0.7\n# arrivals\n1\n2", ([0.5, 0.7, 1, 2], None)),
        ("positions", "1 2\n3 4\n# north east\n5 6", (1, 2)),
    ],
)
def test_a_comment_among_rows_without_a_header_is_none(kind, text, expected):
    assert read(kind, text)[0] == expected


def test_a_date_in_words_is_neither_a_header_nor_several_columns():
    text = "1 Mar 2031 08:00:00,a\n2 Mar 2031 08:00:00,b\n3 Mar 2031 08:00:00,a"
    assert read("log", text, columns={"time": 1, "device": 2})[0][0] == [0, 2 * 86_400]


@pytest.mark.parametrize(
    ("kind", "text", "says"),
    [
        ("log", "shed,0.5\ndevice,time\ngate,1", "line 1 is left out"),
        ("log", "time,dev_eui,f_cnt\n0,a,1\n0,a,1", "1 rows repeat a 'f_cnt'"),
        ("log", "time,sensor_value\n0,1\n1,3", "'sensor_value' is taken to name the devices"),
        ("log", "time,device\n11:00:00,a\n01:00:05,b", "line 3 is taken to precede"),
        ("positions", "# A\nx,y\n1,2\n# B\nx,y\n4,5", "the header repeats in line 5"),
        ("positions", "Units: mm\nx,y\n100,200", "line 1 speaks of units"),
        ("positions", "x,y,unit\n100,200,cm", "units count only in the titles"),
        ("positions", "x,y,z (mm)\n100,200,300", "is in m, unlike the others"),
        ("positions", "name,x,y\na,1,2\nMean,2,3\nStd,1,1", "line 3 is left out"),
        ("tracks", "t,x,y,x.1,y.1\n0,1.5,2.5,3.5,4.5", "'x.1' is not used"),
        ("tracks", "time,x,y\n23:00:00,1,2\n01:00:00,9,9", "pass midnight at line 3"),
    ],
)
def test_what_might_be_meant_otherwise_is_said(kind, text, says, caplog):
    assert says in said_of(with_table(kind, text)) and says in caplog.text


@pytest.mark.parametrize(
    ("kind", "text", "says"),
    [
        ("tracks", "time,x,y\n12:59:59,2,3\n01:00:00,9,9", "line 3: the time goes backwards"),
        ("log", "Datum;time;device\n05.03.2031;08:00:00;0\n16.03.2031;08:00:05;0", "'Datum' seems"),
        ("log", "time,serial no\n0,A1\n1,B2", "call the column 'serial no' device"),
        ("log", "time\n500 ms\n2", "only some cells"),
        ("log", "time;device\n5. März 2031 08:00;a", "line 2: column 'time' needs a number"),
        ("positions", 'x ("),y (")\n1,2', "is not understood"),
        ("positions", 'x,y,note\n1,2,"\n3,4,"\n5,6,ok', "line 2: a quote is left open"),
        ("states", "amplitude,phase (deg)\n90%,0\n0.8,25", "both percentages and ratios"),
        ("states", "phase (deg),S11\n0,0.02\n90,-3", "'S11' may hold amplitudes"),
        ("states", 'amplitude,"phase [-π, π]"\n1,0\n1,1.57', "put deg or rad"),
        ("states", "S21 mag,S11 phase (deg)\n1,0\n1,90", "of different measurements"),
        ("states", "Theta [deg],mag\n0,1\n30,0.9", "one column phase"),
        ("states", "mode,phase (deg)\nTE,0\nTE,90\nTM,5\nTM,99", "'mode' marks 2 curves"),
    ],
)
def test_what_would_be_misread_is_refused(kind, text, says):
    with pytest.raises(InputError, match=says):
        with_table(kind, text)


def test_an_index_that_tells_devices_apart_is_not_dropped():
    paths = {
        name: pd.DataFrame({"time": [t, t + 2], "x": 1, "y": 2}) for t, name in enumerate("ab")
    }
    with pytest.raises(InputError, match="call the column 'level 0' device"):
        read("tracks", pd.concat(paths))
    assert len(read("tracks", pd.concat(paths, names=["id"]))) == 2


@pytest.mark.parametrize(
    ("title", "cell"),
    [(f"(a={'b=c' * 40}", "x"), ("bits", "01" * 30_000), ("note", f"2031-03-05 {'a' * 2000}_")],
    ids=["conditions", "digits", "letters"],
)
def test_a_long_cell_is_read_without_backtracking(title, cell):
    assert len(read("states", f"amplitude,phase (deg),{title}\n1,0,{cell}\n1,90,y")) == 2
