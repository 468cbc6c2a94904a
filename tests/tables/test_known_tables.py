"""A known table, in random units, spellings and layouts, comes back or is refused.

`test_harvester_tables.py` has the same property for the many spellings of a power.
"""

import csv
import datetime
import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from support import packets_of, said_of, with_table

from wpcnsim import InputError

START = datetime.datetime(2031, 2, 3, 23, 59, 58)  # so that the 3rd of February ends
TIME_S, DEVICE = np.array([0, 1.25, 2.5, 3.75, 61.5]), [0, 1, 0, 1, 0]
X_M, Y_M = np.array([8.25, 10.125, 9.5, 11.0, 7.75]), np.array([-1.5, 0.75, 2.125, -3.0, 1.25])
BYTES = np.array([60, 1280, 12, 2048, 74])
AMPLITUDE, PHASE_DEG = np.array([0.5, 0.75, 0.9, 1, 0.25]), np.array([10, 80, 150, -140, -70.0])
INPUT_DBM, EFFICIENCY = np.array([-20, -15, -10, -5, 0.0]), np.array([0.1, 0.25, 0.4, 0.5, 0.625])


def stamps(form):
    times = (START + datetime.timedelta(seconds=second) for second in TIME_S)
    return [time.strftime(form) for time in times]


def spellings(names, clear, murky):
    """(title, cells, whether it must be read). Cells that mean something else are None."""
    frames = ["{} ({})", "{} [{}]", "{}_{}", "{} in {}", "{} / {}"]
    return st.builds(
        lambda name, frame, unit: (frame.format(name, unit[0]) if unit[0] else name, *unit[1:]),
        st.sampled_from(names),
        st.sampled_from(frames),
        st.sampled_from(
            6 * [(unit, cells, True) for unit, cells in clear]
            + [(unit, cells, False) for unit, cells in murky]
        ),
    )


def lengths(axis, metres):
    clear = [("", metres), ("m", metres), ("metres", metres), ("cm", 100 * metres)]
    clear += [("mm", 1e3 * metres), ("km", metres / 1e3), ("ft", metres / 0.3048)]
    murky = [("in", metres / 0.0254), ("0.1 m", 10 * metres), ("dm", 10 * metres), ("px", None)]
    murky += [("m/s", None), ("m^2", None), ("m x 100", 100 * metres), ("yd", metres / 0.9144)]
    return spellings([axis, axis.upper(), f"pos_{axis}", f"{axis} position"], clear, murky)


UNIX_S = START.replace(tzinfo=datetime.UTC).timestamp() + TIME_S
TIMES = spellings(
    ["time", "Time", "t", "timestamp", "arrival_time"],
    [("", TIME_S), ("s", TIME_S), ("ms", 1e3 * TIME_S), ("µs", 1e6 * TIME_S), ("min", TIME_S / 60)]
    + [("", UNIX_S), ("", 1e3 * UNIX_S), ("ms", 1e3 * UNIX_S), ("UTC", stamps("%H:%M:%S.%f"))]
    + [("", stamps(form)) for form in ("%Y-%m-%dT%H:%M:%S.%fZ", "%d %b %Y %I:%M:%S.%f %p")],
    [("10 ms", 100 * TIME_S), ("ticks", 32_768 * TIME_S), ("s x 1000", 1e3 * TIME_S), ("Hz", None)]
    + [("", stamps(f"{date} %H:%M:%S.%f")) for date in ("%d/%m/%Y", "%m/%d/%Y", "%y-%m-%d")]
    + [("delta", None), ("?s", 1e6 * TIME_S), ("", stamps("%Y%m%d%H%M%S.%f"))],
)
DEVICES = st.builds(
    lambda title, names: (title, [names[device] for device in DEVICE], True),
    st.sampled_from(["device", "Source", "node id", "dev_eui", "id"]),
    st.sampled_from([("0", "1"), ("gate", "shed"), ("192.168.100.200", "192.168.100.201")])
    | st.sampled_from([("#9", "#10"), ("00E1000000000001", "00E1000000000002"), ("n9", "n10")]),
)
SIZES = spellings(
    ["size", "Length", "payload size"],
    [("bytes", BYTES), ("B", BYTES), ("bits", 8 * BYTES), ("kB", BYTES / 1e3)],
    [("b", 8 * BYTES), ("KB", BYTES / 1024), ("words", BYTES / 2), ("bit/s", None)],
)
AMPLITUDES = spellings(
    ["amplitude", "Magnitude", "|S11|", "mag(S(1,1))"],
    [
        ("", AMPLITUDE),
        ("linear", AMPLITUDE),
        ("%", 100 * AMPLITUDE),
        ("squared", AMPLITUDE**2),
        ("dB", 20 * np.log10(AMPLITUDE)),
    ],
    [("Np", np.log(AMPLITUDE)), ("x 0.1", AMPLITUDE / 10), ("error", None), ("cubed", None)],
)
PHASES = spellings(
    ["phase", "Phase shift", "arg(S11)"],
    [
        ("deg", PHASE_DEG),
        ("°", PHASE_DEG),
        ("rad", np.radians(PHASE_DEG)),
        ("pi rad", PHASE_DEG / 180),
        ("π", PHASE_DEG / 180),
        ("cycles", PHASE_DEG / 360),
    ],
    [("", PHASE_DEG), ("2π", PHASE_DEG / 360), ("grad", PHASE_DEG / 0.9), ("deg/GHz", None)],
)
INPUTS = spellings(
    ["Pin"], [("dBm", INPUT_DBM), ("uW", 1e3 * 10 ** (INPUT_DBM / 10))], [("", None)]
)
EFFICIENCIES = spellings(["Efficiency"], [("%", 100 * EFFICIENCY)], [("ppm", 1e6 * EFFICIENCY)])
X, Y = lengths("x", X_M), lengths("y", Y_M)
NAMES = st.just(("name", ["door", "#2 shelf", "window", "No. 4", "attic"], True))


def by_device(*columns):
    return [np.transpose(columns)[np.equal(DEVICE, device)] for device in (0, 1)]


def harvested(scenario):
    input_w = 1e-3 * 10 ** (INPUT_DBM / 10) * (1 + 1e-10)
    return [scenario.harvester.output_w(input_w) / input_w]


# Each kind's columns, how to get its table back, and what that must be.
KINDS = {
    "harvester": ((INPUTS, EFFICIENCIES), harvested, [EFFICIENCY]),
    "states": (
        (AMPLITUDES, PHASES),
        lambda scenario: [scenario.surface.states],
        [np.transpose([AMPLITUDE, np.radians(PHASE_DEG)])],
    ),
    "positions": (
        (NAMES, X, Y),
        lambda scenario: [scenario.devices.positions_m],
        [np.transpose([X_M, Y_M])],
    ),
    "tracks": (
        (TIMES, DEVICES, X, Y),
        lambda scenario: scenario.devices.waypoints,
        by_device(TIME_S, X_M, Y_M),
    ),
    "log": (
        (TIMES, DEVICES, SIZES),
        lambda scenario: [np.transpose(each) for each in packets_of(scenario).values()],
        by_device(TIME_S, 8 * BYTES),
    ),
}
# The separator, the decimal mark and the thousands separator.
MARKS = [",.", ";.", ";,", "\t.", "\t,", "|.", " .", "xlsx"] * 3 + [",.,", ";,.", "\t,.", ";, "]
LAYOUTS = ["plain", "titled", "curves", "joined", "commented", "remarks"]


def written(rows, marks):
    if marks == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([cell.item() if hasattr(cell, "item") else cell for cell in row])
        book.save("table.xlsx")
        return Path("table.xlsx")

    def text_of(cell):
        if isinstance(cell, str):
            return cell
        text = f"{cell:,.15g}" if marks[2:] else f"{cell:.15g}"
        return text.translate({ord("."): marks[1], ord(","): marks[2:]})

    texts = [list(map(text_of, row)) for row in rows]
    if marks[0] == " ":
        return "\n".join(map(" ".join, texts))
    stream = io.StringIO()
    csv.writer(stream, delimiter=marks[0]).writerows(texts)
    return stream.getvalue()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("examples", [250, pytest.param(2500, marks=pytest.mark.slow)])
def test_a_known_table_comes_back_or_is_refused(kind, examples):
    strategies, table_in, expected = KINDS[kind]

    @settings(max_examples=examples)
    @given(
        st.tuples(*strategies).flatmap(st.permutations),
        st.sampled_from(MARKS),
        st.sampled_from(LAYOUTS),
    )
    def check(columns, marks, layout):
        titles = [title for title, *_ in columns]
        filled = (AMPLITUDE if cells is None else cells for _, cells, _ in columns)
        rows, picks = [list(row) for row in zip(*filled, strict=True)], {}
        if layout == "curves":
            titles, picks = [*titles, "Trial"], {"curve": "trial = 2"}
            rows = [[*row, 1] for row in rows[:3]] + [[*row, 2] for row in rows]
        elif layout == "remarks":
            titles, rows = [*titles, "info"], [[*row, f"ok{n}"] for n, row in enumerate(rows)]
        above = [["Field trial, times and phases"], []] * (layout == "titled")
        between = {"joined": [titles], "commented": [["# after lunch"], []]}.get(layout, [])
        source = written([*above, titles, *rows[:2], *between, *rows[2:]], marks)
        is_clear = (
            all(clear for *_, clear in columns) and marks[0] != " " and marks[2:] not in (",", ".")
        )
        try:
            scenario = with_table(kind, source, **picks)
        except InputError as error:
            event("refused")
            assert not is_clear or "a decimal mark or a thousands" in str(error)
        else:
            assert not any(cells is None for _, cells, _ in columns)
            # Between tabs nothing tells 8.250 from 8.25, so the run says which it took.
            if marks == "\t,." and "is taken for a decimal point" in said_of(scenario):
                scenario = with_table(kind, source, **picks, units={"decimal": ","})
            for own, known in zip(table_in(scenario), expected, strict=True):
                np.testing.assert_allclose(own, known, rtol=1e-8, atol=1e-9)

    check()
