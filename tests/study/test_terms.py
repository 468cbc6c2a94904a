"""Terms in scenario files, in settings and in sweeps."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from own_terms import Bonus, Scripted
from support import ROOT, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim import InputError, LocalComputing, ShortPackets, Study
from wpcnsim.cli.main import main
from wpcnsim.results.plots import style
from wpcnsim.scenario.fingerprint import Fingerprinter
from wpcnsim.scenario.template import template_text
from wpcnsim.study.workload import Workload

FILE = """
frames = 1
optimizer = "equal"
devices.count = 2
[[terms]]
kind = "local_computing"
cycles_per_bit = 50
[[terms]]
kind = "short_packets"
"""


def study_of(sweep, changes=None):
    Path("study.toml").write_text(f"{FILE}[sweep]\n{sweep}")
    return wpcnsim.load_study("study.toml", changes)


@pytest.mark.parametrize(
    "key", ["terms.0.max_cpu_hz", '"terms.0.max_cpu_hz"', "Terms.Local-Computing.max_cpu_hz"]
)
def test_a_terms_key_is_swept_by_number_or_by_kind(key):
    study = study_of(f'{key} = ["1e6", 2e6]', {"terms.1.error_probability": 0.01})
    assert list(study.axes.values()) == [[1e6, 2e6]]
    assert [each.terms for each in study.scenarios] == [
        (LocalComputing(cycles_per_bit=50, max_cpu_hz=hz), ShortPackets(error_probability=0.01))
        for hz in (1e6, 2e6)
    ]


def test_lists_of_terms_are_swept_with_readable_labels():
    both = '[{kind = "local_computing", max_cpu_hz = 5}, "short_packets"]'
    study = study_of(f'terms = [[], "short_packets", {both}]')
    labels = ["no terms", "short_packets", "local_computing(max_cpu_hz=5) + short_packets"]
    assert study.axes == {"terms": labels}
    lists = [[], [ShortPackets], [LocalComputing(max_cpu_hz=5), ShortPackets()]]
    in_python = Study(small(), {"terms": lists})
    assert in_python.axes == study.axes
    assert [each.terms for each in in_python.scenarios] == [each.terms for each in study.scenarios]


def test_a_variant_changes_a_term_or_replaces_the_list():
    study = study_of(
        "terms.local_computing.max_cpu_hz = [7]\n"
        '[sweep.variants.binary]\nterms.0.offloading = "binary"\n'
        '[[sweep.variants.alone.terms]]\nkind = "local_computing"'
    )
    assert [each.terms for each in study.scenarios] == [
        (LocalComputing(cycles_per_bit=50, max_cpu_hz=7, offloading="binary"), ShortPackets()),
        (LocalComputing(max_cpu_hz=7),),
    ]


@pytest.mark.parametrize(
    ("sweep", "changes", "says"),
    [
        ("terms.2.max_cpu_hz = [1]", {}, "which are 0 (local_computing), 1 (short_packets)"),
        ("terms.0.max_cpu = [1]", {}, "did you mean max_cpu_hz? (in term 0)"),
        ("terms.0.max_cpu_hz = 1", {}, "should be a list"),
        ('"terms.max_cpu_hz" = [1]', {}, "terms.NUMBER.KEY"),
        ("terms.0.max_cpu_hz = [1]\nterms.local_computing.max_cpu_hz = [2]", {}, "given twice"),
        ("terms = [[]]", {"terms.0.max_cpu_hz": 1}, "it is swept; change sweep.terms"),
        ("terms = [[]]\n[sweep.variants.a]\nterms = []", {}, "variant 'a' sets it too"),
        ("terms = [[], []]", {}, "lists a value twice"),
    ],
)
def test_a_bad_sweep_of_terms_is_refused(sweep, changes, says):
    with pytest.raises(InputError, match=re.escape(says)):
        study_of(sweep, changes)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("terms = 3", "each should be a Term, a kind or a table"),
        ('terms = ["local_compute"]', "did you mean local_computing?"),
        ("[[terms]]\nmax_cpu_hz = 1", "terms.kind: missing"),
        ("[terms.local_computing]\nmax_cpu_hz = 1", "each under [[terms]] with its kind"),
        ('[[terms]]\nkind = "local_computing"\ncapacitance = [1, 2]', "2 values for 8 devices"),
        ('[[terms]]\nkind = "short_packets"\nerror_probability = 2', "terms.error_probability"),
        ('[[terms]]\nkind = "short_packets"\nKind = "local_computing"', "twice"),
        ('[[term]]\nkind = "short_packets"', "did you mean terms?"),
        ('terms = ["local_computing", "local_computing"]', "has a variable cpu_hz too"),
    ],
)
def test_bad_terms_in_a_file_are_bad_input(text, says, capsys):
    Path("bad.toml").write_text(f'optimizer = "equal"\n{text}')
    assert main(["run", "bad.toml", "--out", "out.nc"]) == 2
    assert says in capsys.readouterr().err


def test_the_templates_terms_can_be_switched_on():
    head, mark, tail = template_text().partition("# [[terms]]")
    Path("all.toml").write_text(head + re.sub(r"^# ", "", mark + tail, flags=re.M))
    assert wpcnsim.load_scenario("all.toml").terms == (LocalComputing(), ShortPackets())


def test_a_setting_reaches_a_term_in_a_sweep_of_the_command():
    study_of("terms.short_packets.error_probability = [1e-9, 0.5]")
    settings = ["--set", "frame.bandwidth_hz=500", "--set", "terms.0.max_cpu_hz=0"]
    assert main(["sweep", "study.toml", "--out", "out", "--workers", "1", *settings]) == 0
    strict, shannon = pd.read_csv("out/summary.csv")["sum_rate_mean"]
    plain = wpcnsim.Scenario(frames=1, optimizer="equal", devices={"count": 2})
    assert strict < shannon == pytest.approx(wpcnsim.run(plain).sum_rate)


def test_a_terms_keys_and_files_count_in_the_fingerprint_and_are_sent_along():
    (path := Path("bonus.txt").absolute()).write_text("1")
    scenario, first = small(terms=[Bonus(path)]), Fingerprinter()
    others = small(), small(terms=[Bonus(path, times=2)])
    assert len({first.of(each) for each in (scenario, *others)}) == 3
    path.write_text("5")
    assert Fingerprinter().of(scenario) != first.of(scenario)
    (folder := Path("worker")).mkdir()
    sent = Workload([scenario], False, first.files).unpacked(folder).scenarios[0]
    assert sent.terms[0].path.read_text() == "1"


def test_a_term_in_a_file_of_its_own_runs_on_several_workers():
    Path("sub").mkdir()
    shutil.copy(ROOT / "tests/own_terms.py", "sub/mine.py")
    Path("sub/bonus.txt").write_text("1.5")
    text = 'frames = 1\noptimizer = "equal"\nterms = [{kind = "mine.py:Bonus", path = "bonus.txt"}]'
    Path("sub/study.toml").write_text(f"{text}\n[sweep]\nterms.bonus.times = [0, 1, 2]")
    swept = wpcnsim.sweep(wpcnsim.load_study("sub/study.toml"), "out", workers=2)
    np.testing.assert_allclose(swept.dataset["sum_rate"].diff("terms.bonus.times"), 8 * 1.5)


@stores_may_pay
def test_a_sweep_shows_a_limit_that_was_not_kept(caplog):
    study = Study(textbook([20, 10], optimizer=Scripted()), {"hap.mean_power_dbm": [20, 29]})
    wpcnsim.sweep(study, "out", workers=1)
    swept = wpcnsim.load_sweep("out")
    assert swept.summary()["broken_limit_share"].tolist() == [1, 0]
    for text in (str(swept), swept._repr_html_(), caplog.text, wpcnsim.report(swept).html):
        assert "a limit was given up or broken in 1 of 2 runs" in text
    assert "broken_limit_share" in str(swept).splitlines()[0]
    assert swept.difference(20, 29)["infeasible_pairs"].item() == 1
    hollow = [line for line in swept.plot(style.panels()[0]).lines if line.get_mfc() == "white"]
    assert hollow[0].get_xdata().tolist() == [20]


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_an_earlier_format_broke_no_limit(version):
    folder = ROOT / f"tests/data/format_{version}"
    assert wpcnsim.load_result(folder / "result.nc").totals()["broken_limit_share"] == 0
    assert (wpcnsim.load_sweep(folder / "sweep").summary()["broken_limit_share"] == 0).all()
