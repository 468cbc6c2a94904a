"""A table is read as what it means, or refused."""

import itertools
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from support import FAULTS, small

import wpcnsim
from wpcnsim import HarvesterTable, InputError

INPUT_W, EFFICIENCY = np.array([1e-5, 1e-4, 1e-3]), np.array([0.125, 0.4, 0.625])


def fault(name, **keys):
    return HarvesterTable(path=FAULTS / "tables" / name, **keys)


def table(text, **keys):
    Path("curve.csv").write_text(text, "utf-8")
    return HarvesterTable(path="curve.csv", **keys)


def efficiency(curve, input_w):
    return curve.output_w(np.asarray(input_w)) / input_w


def summary(curve):
    wpcnsim.run(small(harvester=curve, frames=1), "run.npz")
    return wpcnsim.load_result("run.npz").summary()


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("latex_micro.csv", {}, 0.45),
        ("small_percent.csv", {}, 0.005),
        ("negative_foot.csv", {}, 0.3),
        ("spaces.txt", {}, 0.45),
        ("two_frequencies.csv", {"curve": 868}, 0.1),
        ("two_frequencies.csv", {"curve": "Frequency (MHz) = 915"}, 0.4),
        ("column_for_each_frequency.csv", {"output_column": "915 MHz", "output_unit": "%"}, 0.4),
        ("column_for_each_frequency.csv", {"output_column": 2, "output_unit": "%"}, 0.45),
    ],
)
def test_the_efficiency_at_a_tenth_of_a_milliwatt(name, keys, expected):
    assert efficiency(fault(name, **keys), 1e-4) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("power_density.csv", "is a density"),
        (
            "two_frequencies.csv",
            r"'Frequency \(MHz\)' marks 2 curves \(868, 915\).*harvester.curve",
        ),
        ("error_cell.csv", "line 3.*#VALUE!"),
        ("column_for_each_frequency.csv", "'868 MHz', '915 MHz'; set harvester.output_column"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_mend(name, message):
    with pytest.raises(InputError, match=message):
        fault(name)


def test_the_summary_says_what_was_read_and_what_was_assumed(caplog):
    assert "'level_dbm' in dBm against 'pwr_pw' in pW" in summary(fault("small_percent.csv"))
    assert "clipped to zero in line 2" in summary(fault("negative_foot.csv"))
    assert "assumed to be a ratio" in summary(table("Pin (dBm),eta\n-21,0.2\n0,0.5"))
    assert "assumed to be a ratio" in caplog.text
    repeated = table("Pin (dBm),Eff (%)\n-20,10\n-10,40\n-10,42\n0,60")
    assert efficiency(repeated, 1e-4) == pytest.approx(0.41)
    assert "repeated inputs are averaged" in summary(repeated)


def measured(frequencies):
    """In the public collection's shape: the voltage and the load wander within a curve."""
    rows = ["frequency_mhz,level_dbm,efficiency,buffer_voltage_mv,resistance,pwr_pw"]
    for frequency, dbm in itertools.product(frequencies, range(-20, 1)):
        share, load = (dbm + 19.9) * frequency / 40_000, 900_000 // 2 ** max(dbm // 2 + 5, 0)
        watts = share * 1e-3 * 10 ** (dbm / 10)
        rows.append(
            f"{frequency},{dbm},{100 * share:.2f},{914 + dbm % 3},{load},{1e12 * watts:.0f}"
        )
    return "\n".join(rows)


def test_a_measured_collection_is_told_apart_by_frequency_alone():
    for text, keys in ((measured([915]), {}), (measured([868.0, 915.0]), {"curve": 915})):
        assert efficiency(table(text, **keys), 1e-4) == pytest.approx(9.9 * 915 / 40_000)
    with pytest.raises(InputError, match="'frequency_mhz' marks 2 curves"):
        table(measured([914, 915]))
    with pytest.raises(InputError, match="'frequency_mhz' has 868, 915"):
        table(measured([868, 915]), curve=2400)


@pytest.mark.parametrize(
    ("marker", "message"), [("Load,", "'Load' marks 2"), ("", "again at line 5")]
)
def test_curves_whose_inputs_differ_do_not_merge(marker, message):
    points = [
        (1, -20.1, 10),
        (1, -10.1, 30),
        (1, 0.1, 50),
        (5, -19.8, 15),
        (5, -9.8, 36),
        (5, -0.2, 55),
    ]
    rows = "\n".join(",".join(map(str, point[not marker :])) for point in points)
    with pytest.raises(InputError, match=message):
        table(f"{marker}Pin (dBm),Eff (%)\n{rows}")


def test_two_loads_are_two_curves_however_few_points_they_share():
    with pytest.raises(InputError, match=r"'R_L \(kOhm\)' marks 2 curves \(2, 9\)"):
        fault("two_loads.csv")
    assert efficiency(fault("two_loads.csv", curve=9), 10**-3.48) == pytest.approx(0.52)
    with pytest.raises(InputError, match="'Load' marks 2 curves"):  # however close they lie
        table("Load,Pin (dBm),Eff (%)\n1,-15,20\n1,-5,40\n2,-14,23\n2,-4,43")


@pytest.mark.parametrize(
    "rows",
    [
        "a,-15.2,8 b,-14.9,31 a,-5.1,19 b,-4.8,52 b,3,58",
        "a,-20,8 a,-10,19 a,0,25 b,-19,31 b,-9,52 b,1,58 c,5,40",
    ],
)
def test_curves_under_any_title_do_not_merge(rows):
    with pytest.raises(InputError, match="'Board' marks"):
        table("Board,Pin (dBm),Eff (%)\n" + rows.replace(" ", "\n"))


def test_a_workbook_is_read_as_it_is_shown():
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    for name in ("915", "868"):
        sheet = book.create_sheet(name)
        for row in (
            ["Rectifier"],
            [],
            ["Pin (µW)", "Eff (%)"],
            *zip(1e6 * INPUT_W, EFFICIENCY, strict=True),
        ):
            sheet.append(row)
        for cell in sheet["B"]:
            cell.number_format = "0.0%"
        book.save(f"{name}.xlsx")
    for curve in (HarvesterTable(path="915.xlsx"), HarvesterTable(path="868.xlsx", sheet="868")):
        np.testing.assert_allclose(efficiency(curve, INPUT_W), EFFICIENCY)
    with pytest.raises(InputError, match=r"'915', '868'.*sheet"):
        HarvesterTable(path="868.xlsx")


# Each spelling with its size in watts. The second lot may be refused.
CLEAR = {
    1.0: ["W", "watts", "Watt"],
    1e-3: ["mW", "milliwatts", "milli watt", "milli-Watt", r"\milli\watt"],
    1e-6: [
        "uW",
        "µW",
        "μW",
        "µ W",
        r"$\mu$W",
        r"$\mu W$",
        r"\textmu W",
        "&micro;W",
        "ÂµW",
        "microwatt",
    ],
    1e-9: ["nW", "nanowatts"],
    1e-12: ["pW", "picoWatt"],
}
MURKY = {
    1e-3: ["m W", "mili watt", "10^-3 W", "W x 1000", "1e-3 W", "W/1000", "x10⁻³ W"],
    1e-4: ["100 uW", "0.1 mW", "x100 µW"],
    1e-6: ["?W", "\ufffdW", "ľW", "ÁW", "micor watt", "W*1e6", "¦ÌW", "? W"],
    np.nan: [
        "uW/cm2",
        "mW/m²",
        "mW cm-2",
        "W per m2",
        "mWh",
        "dBm/Hz",
        "dB",
        "uW_cm2",
        "dBc",
        "mW·s",
    ],
}
SPELLINGS = [
    (text, size, clear)
    for clear, lot in ((True, CLEAR), (False, MURKY))
    for size, texts in lot.items()
    for text in texts
] + [("dBm", "dBm", True), ("dB(mW)", "dBm", True), ("DBM", "dBm", True)]
FRAMES = ["{} ({})", "{} [{}]", "{}({})", "{}_{}", "{} in {}", "{} / {}"]


def in_unit(power_w, size):
    return (
        10 * np.log10(power_w / 1e-3) if size == "dBm" else power_w / np.nan_to_num(size, nan=1e-3)
    )


@settings(max_examples=1500)
@given(
    given_unit=st.sampled_from(SPELLINGS),
    made_unit=st.sampled_from(SPELLINGS + 20 * [("%", None, True)]),
    frame=st.sampled_from(FRAMES),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    layout=st.sampled_from(["plain", "swapped", "long", "wide", "titled"]),
    order=st.permutations(range(3)),
)
def test_a_known_curve_comes_back_or_is_refused(given_unit, made_unit, frame, marks, layout, order):
    def column(name, unit, values):
        return [frame.format(name, unit), *(f"{values[row]:.9g}" for row in order)]

    def output(name, share):
        if made_unit[1] is None:
            return column(f"Eff{name}", "%", 100 * share)
        return column(f"Pout{name}", made_unit[0], in_unit(share * INPUT_W, made_unit[1]))

    columns = [
        column("Pin", given_unit[0], in_unit(INPUT_W, given_unit[1])),
        output("", EFFICIENCY),
    ]
    other, keys = output("2", EFFICIENCY / 2), {}
    if layout == "long":
        columns = [
            ["Freq", *["915"] * 3, *["868"] * 3],
            columns[0] + columns[0][1:],
            columns[1] + other[1:],
        ]
        keys = {"curve": 915}
    elif layout == "wide":
        columns, keys = [columns[0], other, columns[1]], {"output_column": 3}
    rows = list(zip(*(columns[::-1] if layout == "swapped" else columns), strict=True))
    rows[1:] = [[cell.replace(".", marks[1]) for cell in row] for row in rows[1:]]
    clear = (
        given_unit[2]
        and made_unit[2]
        and not (marks[0] in " ;" and set(" ;") & set("".join(rows[0])))
    )
    text = "Rectifier B\n\n" * (layout == "titled") + "\n".join(map(marks[0].join, rows))
    try:
        curve = table(text, **keys)
    except InputError:
        event("refused")
        assert not clear
    else:
        assert not any(unit[1] is np.nan for unit in (given_unit, made_unit))
        np.testing.assert_allclose(efficiency(curve, INPUT_W * (1 + 1e-7)), EFFICIENCY, rtol=1e-5)


@pytest.mark.parametrize(
    "title", ["P_W", "# p W", "Pin (W) after a 3 dB pad", "Pin (W)*", "输入功率 W"]
)
def test_words_beside_a_unit_are_not_taken_for_part_of_it(title):
    curve = table(f"{title},Eff (Pout/Pin x 100%)\n1e-5,12.5\n1e-4,40\n1e-3,62.5")
    np.testing.assert_allclose(efficiency(curve, INPUT_W), EFFICIENCY)


def test_a_lost_prefix_can_be_given_as_a_key():
    curve = table("Pin (?W),Eff (%)\n10,12.5\n100,40\n1000,62.5", input_unit="uW")
    np.testing.assert_allclose(efficiency(curve, INPUT_W), EFFICIENCY)
