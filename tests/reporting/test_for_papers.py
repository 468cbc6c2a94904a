"""The plots and the tables that go into a paper."""

import html
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from support import ROOT, small, stores_may_pay

import wpcnsim
from wpcnsim import InputError
from wpcnsim.cli.main import main
from wpcnsim.results.plots import style
from wpcnsim.results.plots.presets import for_ieee_column
from wpcnsim.scenario.files import dotted_keys, scenario_text
from wpcnsim.scenario.titles import key_label

pytestmark = stores_may_pay
ODD = r"[5%] a_b & $x^2$ | <b>*c*</b> \input{d} ~ #1 -- `e`"
POWER = "hap.max_power_dbm"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    scenario = small(
        {"devices.min_rate": 0.3, "hap.cancellation_db": -200}, frames=1, optimizer="equal"
    )
    variants = {ODD: {}, "fixed": {POWER: 33}}
    study = wpcnsim.Study(scenario, {POWER: [25, 35, 60]}, variants=variants, replications=6)
    return wpcnsim.sweep(study, tmp_path_factory.mktemp("swept"), workers=1)


def axes():
    return style.panels()[0]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("key", "label"),
    [
        (POWER, "HAP power (dBm)"),
        ("ris.phase_bits", "RIS phase bits"),
        ("channel.hap_device_loss_db", "HAP–device loss (dB)"),
        ("battery.capacity_j", "Battery capacity (J)"),
        ("devices.min_rate", "Minimum rate (bit/s/Hz)"),
        ("terms.0.max_cpu_hz", "Maximum CPU (Hz)"),
        ("beacons.positions_m[1].x", "Beacon position 1, x (m)"),
        ("policy.my_own_threshold_w", "Policy my own threshold (W)"),
        ("protocol.kind", "Protocol"),
        ("channel.kind", "Channel"),
    ],
)
def test_a_key_reads_as_words(key, label):
    assert key_label(key) == label


def test_no_two_keys_read_alike():
    labels = list(map(key_label, dotted_keys(scenario_text(wpcnsim.Scenario()))))
    assert len(set(labels)) == len(labels)
    assert not re.search(r"[_.]", "".join(labels))


def test_labels_bands_and_scales_can_be_set(swept):
    usual = swept.plot(axes())
    assert usual.get_xlabel() == "HAP power (dBm)" and usual.collections
    own = swept.plot(
        axes(), labels={ODD: "$a$"}, bands=False, xlabel="$P$", ylabel="", xscale="log"
    )
    assert (own.get_xlabel(), own.get_ylabel(), own.get_xscale()) == ("$P$", "", "log")
    assert legend(own)[:2] == ["$a$", "fixed"] and not own.collections
    for options, says in (({"labels": {"fixt": ""}}, "mean fixed"), ({"yscale": "dB"}, "or log")):
        with pytest.raises(InputError, match=says):
            swept.plot(axes(), **options)


def test_an_outage_that_was_never_seen_is_marked_on_a_log_axis(swept):
    ax = swept.plot(axes(), metric="outage_share", yscale="log")
    means = swept.dataset["outage_share"].mean("replication").values[0]
    assert means[0] > 0 == means[-1]
    unseen, curve = ax.lines[:2]
    np.testing.assert_array_equal(curve.get_ydata(), np.where(means > 0, means, np.nan))
    assert unseen.get_xdata()[-1] == 60
    band = ax.collections[0].get_paths()[0].vertices
    assert band[band[:, 0] == 60, 1].max() == pytest.approx(1 - 0.025 ** (1 / 6))
    assert "zero: none was seen" in legend(ax)
    printed = for_ieee_column(ax.figure).axes[0]
    assert all(len(set(to_rgb(line.get_color()))) == 1 for line in printed.lines)


def test_a_distribution_has_each_value_once(swept):
    ax = swept.plot_cdf(axes(), metric="device_rate", labels={ODD: "own"})
    assert legend(ax) == [*(f"own, HAP power = {dbm} dBm" for dbm in (25, 35, 60)), "fixed"]
    rates, share = ax.lines[1].get_data()
    own = swept.by_device["device_rate"].sel({"variant": ODD, POWER: 35}).values
    for rate in own.ravel():
        assert share[rates <= rate].max() == pytest.approx((own <= rate).mean())
    assert (len(rates), share[0]) == (6 * 3 + 1, 0)
    assert len(swept.select({POWER: 35}).plot_cdf(axes()).lines) == 2
    with pytest.raises(InputError, match="has the labels"):
        swept.select({POWER: 36})
    with pytest.raises(InputError, match="survival curve"):
        swept.plot_cdf(axes(), metric="lifetime_s")


def test_a_trade_off_joins_the_means_of_two_metrics(swept):
    ax = swept.plot_tradeoff("hap_radiated_j", "sum_rate", axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "Radiated by the HAP (J/frame)",
        "Sum rate (bit/s/Hz)",
    )
    rates = swept.dataset["sum_rate"].mean("replication").values[0]
    np.testing.assert_allclose(ax.lines[0].get_data(), [[10**-0.5, 10**0.5, 1000], rates])
    by_device = swept.select({"variant": ODD}).plot_tradeoff("harvested_j", "device_rate", axes())
    assert legend(by_device)[:3] == [f"Device = {k}" for k in range(3)]


def test_the_parameters_have_the_usual_the_changed_and_the_swept(swept):
    rows = dict(wpcnsim.parameter_table(swept).rows)
    assert rows["HAP power"] == "25, 33, 35, 60 dBm"
    assert (rows["Noise power at the HAP"], rows["Optimizer"]) == ("−80 dBm", "equal")
    assert rows["Replications"] == "6" and "RIS phase bits" not in rows
    textbook = wpcnsim.load_scenario(ROOT / "scenarios/textbook.toml")
    mine = textbook.replace(protocol=f"{ROOT}/scenarios/my_protocols.py:WellCharged")
    rows = dict(wpcnsim.parameter_table(mine).rows)
    assert (rows["Protocol"], rows["Protocol threshold"]) == ("WellCharged", "2e-05 J")
    assert rows["Circuit power while sending"] == "0 W" and "RIS position" not in rows
    assert rows["Receiver"] == "MMSE"
    assert wpcnsim.parameter_table(mine, ["seed"]).rows == (("Seed", "0"),)


def test_the_summary_has_its_means_and_marks_the_infeasible(swept):
    table = wpcnsim.summary_table(swept, ["sum_rate", "lifetime_s"])
    assert table.header[:3] == ("Scheme", "HAP power (dBm)", "Sum rate (bit/s/Hz)")
    assert [row[:2] for row in table.rows] == [
        (ODD, "25"),
        (ODD, "35"),
        (ODD, "60"),
        ("fixed", "–"),
    ]
    first = swept.summary().iloc[0]
    mean, low, high = (f"{first[f'sum_rate_{end}']:.4g}" for end in ("mean", "low", "high"))
    assert table.rows[0][2] == f"{mean} [{low}, {high}]†"
    assert "†" not in table.rows[2][2] and table.rows[2][3].startswith("≥ 1")
    assert any(note.startswith("†") for note in table.notes)


def test_text_stays_text_in_markdown(swept):
    markdown_it = pytest.importorskip("markdown_it")
    table = wpcnsim.summary_table(swept, labels={"fixed": "two\nlines &amp; ![a](b)"})
    page = markdown_it.MarkdownIt().enable(["table", "strikethrough"]).render(table.markdown())
    cells = re.findall(r"<td>(.*)</td>", page)
    assert list(map(html.unescape, cells[::3])) == [ODD] * 3 + ["two lines &amp; ![a](b)"]
    assert "<" not in "".join(cells)


def test_text_stays_text_in_latex(swept):
    row = wpcnsim.summary_table(swept).latex().splitlines()[4]
    assert row.partition(" & 25 & ")[0] == (
        r"{}[5\%] a\_b \& \$x\textasciicircum{}2\$ \textbar{} \textless{}b\textgreater{}*c*"
        r"\textless{}/b\textgreater{} \textbackslash{}input\{d\} \textasciitilde{} \#1 -{}- "
        r"\textasciigrave{}e\textasciigrave{}"
    )
    if shutil.which("pdflatex"):
        wpcnsim.summary_table(swept).save("a.tex")
        wpcnsim.parameter_table(swept).save("b.tex")
        paper = r"\documentclass{article}\begin{document}\input{a}\input{b}\end{document}"
        Path("paper.tex").write_text(paper)
        subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True)


def test_the_commands(swept, capsys):
    folder = str(swept.folder)
    for flags in (["--cdf"], ["--against=harvested_j", "--no-bands"], ["--yscale=log"]):
        assert main(["plot", folder, *flags, "--label=fixed=Fixed", "--out=figure.svg"]) == 0
        assert "Fixed" in Path("figure.svg").read_text()
    assert main(["plot", folder, "--cdf", "--axis=variant"]) == 2
    assert main(["table", folder, "--metric=outage_share", "--out=summary.tex"]) == 0
    assert "Outage share" in Path("summary.tex").read_text()
    for source in ([folder, "--parameters"], [str(ROOT / "scenarios/power_sweep.toml")]):
        capsys.readouterr()
        assert main(["table", *source]) == 0
        assert "| HAP power | " in capsys.readouterr().out
    assert main(["table", folder, "--out=summary.txt"]) == 2


def test_a_schedule_paints_no_harvest_while_the_hap_is_off():
    result = wpcnsim.run(wpcnsim.load_scenario(ROOT / "scenarios/textbook.toml"))
    widths_s = {"harvesting": 0.0, "sending": 0.0, "not charging": 0.0}
    for bars in wpcnsim.plot_schedule(result, axes()).containers:
        widths_s[bars.get_label()] += sum(bar.get_width() for bar in bars)
    charging_s = result["duration_s"].values[0, 0]
    assert list(widths_s.values()) == pytest.approx([2 * charging_s, *[1 - charging_s] * 2])
