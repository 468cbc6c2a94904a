from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from support import small

import wpcnsim
from wpcnsim import HarvesterTable, InputError

CLEAN = "Pin (dBm),Efficiency (%)\n-20,12.5\n-10,40\n0,62.5\n"
INPUT_W, OUTPUT_W = np.array([1e-5, 1e-4, 1e-3]), np.array([1.25e-6, 4e-5, 6.25e-4])


def table(text, encoding="utf-8", **keys):
    Path("curve.csv").write_bytes(text.encode(encoding))
    return HarvesterTable(path="curve.csv", **keys)


def test_the_piecewise_linear_curve_has_a_threshold_and_saturates():
    curve = wpcnsim.PiecewiseLinear(efficiency=0.5, saturation_dbm=0, sensitivity_dbm=-20)
    np.testing.assert_allclose(curve.output_w(np.array([9e-6, 2e-5, 1.0])), [0, 1e-5, 1e-3])


def test_the_logistic_curve_is_the_published_formula():
    received_w, floor = np.geomspace(1e-5, 1, 20), expit(-150 * 0.014)
    expected_w = 0.024 * (expit(150 * (received_w - 0.014)) - floor) / (1 - floor)
    np.testing.assert_allclose(wpcnsim.Logistic().output_w(received_w), expected_w)


def test_a_curve_that_creates_energy_is_refused_with_the_power():
    quoted = wpcnsim.Logistic(max_output_w=0.02, steepness_per_w=6400, midpoint_w=0.003)
    with pytest.raises(InputError, match=r"Logistic.output_w: puts out .* input of 3\.\d+ mW"):
        wpcnsim.Simulation(small(harvester=quoted))
    with pytest.raises(InputError, match=r"line 4: it puts out 1.2 mW at an input of 1 mW"):
        table(CLEAN.replace("62.5", "120"))


def test_a_table_is_interpolated_in_dbm_and_held_at_its_ends():
    output_w = table(CLEAN).output_w(np.array([9e-6, 10**-4.5, 1.0]))
    np.testing.assert_allclose(output_w, [0, 10**-4.5 * (0.125 + 0.4) / 2, 6.25e-4])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("-", "−"),
        "Rectifier B, 915 MHz\n\n" + CLEAN,
        "sep=,\n# measured twice\n" + CLEAN + "# end\n",
        "# " + CLEAN,
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("-20", "(20)").replace("-10", "10-").replace("40", "４０") + "Total,115\n",
        "Pin (nW);Pout (pW)\n10 000;1.250.000\n100 000;40.000.000,0\n1 000 000;625.000.000\n",
        "Pin (dBm),Efficiency (%)\n0,62.5\n-20,12.5\n-10,40\n-10,40\n",
        'Pin (dBm),Efficiency (%)\n-20,"12,5"\n-10,40\n0,"62,5"\n',
        "Pin [dBm],Efficiency\n-20,12.5%\n-10,40 %\n0,62.5%\n",
        "input_dbm,efficiency\n-20,0.125\n-10,0.4\n0,0.625\n",
        "INPUT POWER (MW),OUTPUT POWER (UW)\n0.01,1.25\n0.1,40\n1,625\n",
        "Pout in µW,Voltage (V),Pin in μW,Remark\n1.25,0.1,10,low\n40,0.5,100,\n625,2,1000,\n",
        "Input,Output\nW,mW\n1e-5,1.25E-3\n1e-4,0.04\n0.001,0.625\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text):
    np.testing.assert_allclose(table(text).output_w(INPUT_W), OUTPUT_W)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_table_reads_the_same_in_any_encoding(encoding):
    text = "Pin (µW);Pout (µW)\n10;1,25\n100;40\n1000;625\n"
    np.testing.assert_allclose(table(text, encoding).output_w(INPUT_W), OUTPUT_W)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(" (dBm)", ""), "which unit has column 'Pin'.*input_unit"),
        (CLEAN.replace(" (%)", ""), "which unit has column 'Efficiency'.*output_unit"),
        (CLEAN.partition("\n")[2], "which unit"),
        (CLEAN + "-10,61\n", "lines 3 and 5"),
        (CLEAN + "5,n/a\n", "line 5"),
        (CLEAN.replace("12.5", ""), "line 2"),
        (CLEAN.replace("12.5", "12,5"), "line 2 has more cells"),
        (CLEAN.replace("dBm", "mW"), "line 2: -20 mw is no power"),
        ("Pin (uW)\tPout (uW)\n10\t1\n1,000\t625\n", "thousands"),
        ("Pin (uW);Pout (uW)\n10;1,5\n1.000;625\n", "thousands"),
        ("Pin (dBm),Eff 1 (%),Eff 2 (%)\n0,1,2\n1,2,3\n", "cannot tell the curve"),
        ('level_dbm,eff,pwr_pw\n-20,0.2,"20,000"\n0,0.8,"8,000,000"', "thousands"),
        ("", "no row has two numbers"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        table(text)


def test_missing_units_can_be_given_as_keys():
    curve = table(CLEAN.partition("\n")[2], input_unit="dBm", output_unit="%")
    np.testing.assert_allclose(curve.output_w(INPUT_W), OUTPUT_W)


PIECES = [*',;\t\n\n"#%-−.e0159 \0', "Pin (dBm)", "Pout (mW)", "Efficiency", "1e999", "nan", "W"]


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)),
            st.integers(0, 4),
            st.sampled_from(PIECES) | st.text(max_size=3),
        ),
        max_size=4,
    )
)
def test_any_table_is_either_passive_or_refused(edits):
    text = CLEAN
    for place, cut, piece in edits:
        text = text[:place] + piece + text[place + cut :]
    try:
        output_w = table(text).output_w(INPUT_W)
    except InputError as error:
        assert "curve.csv" in str(error)
    else:
        assert ((output_w >= 0) & (output_w <= INPUT_W * (1 + 1e-6))).all()
