"""A unit cell's states, as field solvers and people write them."""

import itertools

import numpy as np
import pytest
from support import FAULTS, said_of, with_table

import wpcnsim
from wpcnsim import InputError

TABLES = FAULTS / "tables"
STATES = np.array([0.5j, -0.8, 0.25])
WIDTHS_MM, BANDS_GHZ = (8, 9, 10), (5.0, 5.5, 6.0)


def states(source, **picks):
    amplitude, phase_rad = np.transpose(with_table("states", source, **picks).surface.states)
    return amplitude * np.exp(1j * phase_rad)


@pytest.mark.parametrize(
    ("name", "changes", "rate", "says"),
    [
        ("bands", {"surface.curve": 2.45}, 2.271, "the curve 2.45, which has 2 of 6 rows"),
        ("solver", {}, 3.080, "'Freq [GHz]' = 5.5"),
        ("phase_only", {}, 3.531, "no amplitudes, so each is 1"),
    ],
)
def test_a_measured_cell_gives_the_closed_forms_rate(name, changes, rate, says):
    result = wpcnsim.run(wpcnsim.load_scenario(TABLES / f"{name}.toml", changes))
    assert result.sum_rate == pytest.approx(rate, abs=1e-3) and says in result.summary()


def at(width_mm, band_ghz):
    return STATES[WIDTHS_MM.index(width_mm)] * (0.9 * np.exp(0.7j)) ** (2 * abs(band_ghz - 5.5))


PARTS = {
    "mag": abs,
    "dB": lambda value: 20 * np.log10(abs(value)),
    "ang_deg": lambda value: np.angle(value, deg=True),
    "cang_rad": np.angle,
    "re": np.real,
    "im": np.imag,
}
CST_TITLES = {"mag": "Magnitude", "dB": "Magnitude in dB", "ang_deg": "Phase in degrees"}
CST_TITLES |= {"cang_rad": "Phase in rad", "re": "Real Part", "im": "Imaginary Part"}


def hfss_title(part):
    return f"{part}(S(FloquetPort1:1,FloquetPort1:1)) [{part[-3:] * ('_' in part)}]"


def quoted(*rows):
    return "\n".join(",".join(f'"{cell}"' for cell in row) for row in rows)


def hfss_long(parts):
    rows = itertools.product(WIDTHS_MM, BANDS_GHZ)
    titles = ["w [mm]", "Freq [GHz]", *map(hfss_title, parts)]
    return quoted(titles, *([*row, *(PARTS[part](at(*row)) for part in parts)] for row in rows))


def hfss_by_width(parts):
    pairs = list(itertools.product(parts, WIDTHS_MM))
    titles = ["Freq [GHz]", *(f"{hfss_title(p)} - h='1.6mm' w='{w}mm'" for p, w in pairs)]
    return quoted(titles, *([f, *(PARTS[p](at(w, f)) for p, w in pairs)] for f in BANDS_GHZ))


def hfss_by_band(parts):
    pairs = list(itertools.product(parts, BANDS_GHZ))
    titles = ["w [mm]", *(f"{hfss_title(p)} - Freq='{f}GHz'" for p, f in pairs)]
    return quoted(titles, *([w, *(PARTS[p](at(w, f)) for p, f in pairs)] for w in WIDTHS_MM))


def cst(parts):
    return "".join(
        f"#Parameters = {{h=1.6; w={w}}}\n"
        f'#"Frequency / GHz"\t"SZmax(1),Zmax(1) ({run}) [{CST_TITLES[part]}]"\n#{"-" * 40}\n'
        + "".join(f"{f}\t{PARTS[part](at(w, f))}\n" for f in BANDS_GHZ)
        for part in parts
        for run, w in enumerate(WIDTHS_MM, 1)
    )


def older_cst(parts):
    titles = {"mag": "abs,linear", "dB": "abs,dB", "ang_deg": "arg,degrees", "cang_rad": "arg,rad"}
    return "".join(
        f"   Frequency / GHz        S1,1 (w={w})/{titles.get(part, part)}\n{'-' * 60}\n"
        + "".join(f"   {f:<20}{PARTS[part](at(w, f))}\n" for f in BANDS_GHZ)
        + "\n"
        for w in WIDTHS_MM
        for part in parts
    )


@pytest.mark.parametrize("export", [hfss_long, hfss_by_width, hfss_by_band, cst, older_cst])
@pytest.mark.parametrize("parts", ["mag ang_deg", "cang_rad dB", "re im", "ang_deg"])
def test_a_solvers_export_gives_the_states_at_one_frequency(export, parts):
    text = export(parts.split())
    with pytest.raises(InputError, match=r"'Freq.*' marks 3 curves.*surface\.curve"):
        states(text)
    expected = STATES / abs(STATES) if parts == "ang_deg" else STATES
    np.testing.assert_allclose(states(text, curve=5.5), expected, atol=1e-12)


def test_an_angle_of_incidence_among_the_parameters_marks_curves():
    text = "".join(cst(["ang_deg"]).replace("h=1.6", f"theta={theta}") for theta in (0, 30))
    with pytest.raises(InputError, match="'theta' marks 2 curves"):
        states(text, curve=5.5)
    assert len(states(text, curve="freq = 5.5; theta = 30")) == 3


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Magnitude squared", "0.25 0.64"),
        ("|S11|^2", "0.25 0.64"),
        ("Reflectance (%)", "25 64"),
        ("|Γ|", "0.5 0.8"),
        ("Measured reflection amplitude (0-1)", "0.5 0.8"),
        ("Return loss (dB)", "6.0206 1.9382"),
        ("20log|S11| (dB)", "-6.0206 -1.9382"),
        ("S11 at 5.8 GHz [dB]", "-6.0206 -1.9382"),
    ],
)
def test_an_amplitudes_title_is_understood_in_full(title, cells):
    text = "phase (deg);{}\n90;{}\n180;{}".format(title, *cells.split())
    np.testing.assert_allclose(states(text), STATES[:2], atol=1e-5)


def test_phases_may_be_in_units_of_pi():
    np.testing.assert_allclose(
        states(TABLES / "phase_in_pi.csv"), [0.9, 0.8j, -0.9, -0.7j], atol=1e-9
    )
    for title in ("phase/π", r"Phase ($\pi$)", "phase [rad/pi]", "phase (×π rad)"):
        np.testing.assert_allclose(states(f"{title}\n0.5\n1"), [1j, -1], atol=1e-9)


@pytest.mark.parametrize(
    ("titles", "says"),
    [
        ("phase error (deg),amplitude", "'error' is not understood"),
        ("phase (2pi rad),amplitude", "'2' is not understood"),
        ("-phase (deg),amplitude", "'-' is not understood"),
        ("phase (deg),inverse magnitude", "'inverse' is not understood"),
        ("phase (deg),magnitude^3", "is not understood"),
        ("phase (deg),gain", "in dB, an amplitude or a power"),
        ("phase (deg),Betrag", "'Betrag' may hold amplitudes"),
        ("phase (deg),f (GHz)", "marks 2 curves"),
        ("phase (deg),incidence (deg)", "marks 2 curves"),
        ("incident angle (deg),amplitude", "'incident' is not understood"),
    ],
)
def test_a_title_that_is_not_understood_is_refused(titles, says):
    with pytest.raises(InputError, match=says):
        states(f"{titles}\n90,0.5\n180,0.8")


def test_a_grid_of_two_settings_is_read_with_a_word_of_doubt():
    text = "D1,D2,phase (deg)\n0,0,0\n0,1,90\n1,0,180\n1,1,270"
    assert len(states(text)) == 4
    assert "'D1' and 'D2' repeat" in said_of(with_table("states", text))
