import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import small

import wpcnsim
from wpcnsim import InputError, Scenario
from wpcnsim.base.keys import parameters_of
from wpcnsim.scenario.files import scenario_text
from wpcnsim.scenario.kinds import BUILT_IN, class_of
from wpcnsim.scenario.scenario import PLAIN_SECTIONS
from wpcnsim.scenario.template import template_text

CLEAN = """\
frames = 3  # à 8 µW

[ris]
elements = 8

[protocol]
kind = "group_switching"
"""


def load(text, encoding="utf-8", name="scenario.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return wpcnsim.load_scenario(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_make_no_difference(encoding, line_end):
    assert load(CLEAN.replace("\n", line_end), encoding) == Scenario(
        frames=3, protocol="group_switching"
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[ris]\nelements", "[RIS]\nElements"),
        ("kind", "KIND"),
        ("group_switching", "Group-Switching"),
        ("= 8\n", "= 8.0\n"),
        ("= 8\n", '= "8"\n'),
    ],
)
def test_spellings_make_no_difference(old, new):
    assert load(CLEAN.replace(old, new)) == load(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_paths_are_relative_to_the_file_and_may_have_accents(encoding):
    wpcnsim.export_channels(Scenario(frames=1), "mes données/canal é.npz")
    text = 'frames = 1\noptimizer = "equal"\n[channel]\nkind = "file"\npath = "canal é.npz"'
    assert wpcnsim.run(load(text, encoding, "mes données/scénario 1.toml")).sum_rate > 0


def test_all_errors_come_at_once_each_with_its_key():
    text = "frame_s = 2\n[hap]\nmax_power_dmb = 3\n[ris]\nelements = -1\n"
    text += "[protocol]\nkind = 'grup_switching'"
    with pytest.raises(InputError) as raised:
        load(text)
    first, second, third, fourth = raised.value.args
    assert "did you mean frames?" in first
    assert "did you mean max_power_dbm?" in second
    assert third.startswith("ris.elements: should be greater than or equal to 0")
    assert "did you mean group_switching?" in fourth


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("battery.leakage_w", -1e-6),
        ("battery.initial_j", 2),
        ("battery.charge_efficiency", 0),
        ("harvester.efficiency", 1.2),
        ("devices.min_rate", [1, 2]),
        ("devices.min_rate", -1),
        ("devices.count", 10**6),
        ("ris.elements", 8.5),
        ("ris.elements", True),
        ("ris.elements", 10**7),
        ("hap.max_power_dbm", float("nan")),
        ("hap.noise_dbm", float("-inf")),
        ("hap.blackouts_s", [[3, 1]]),
        ("frame.duration_s", 0),
        ("channel.correlation", 2),
        ("frames", 0),
    ],
)
def test_a_senseless_value_is_refused_by_its_key(key, value):
    with pytest.raises(InputError, match=f"^{key}: "):
        Scenario().replace({key: value})


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("kind = joint", "quotes"),
        ("kind = “joint”", "straight quotes"),
        ("noise_dbm = −80", "plain minus"),
        ("min_rate = 0,5", "decimal point"),
        ("max_power_dbm = 35 dBm", "leave the unit out"),
        (r'path = "C:\Users\me.npz"', "single quotes"),
    ],
)
def test_a_slip_of_syntax_shows_its_line_and_its_mend(line, mend):
    with pytest.raises(InputError, match=f"line 2.*{mend}"):
        load(f"[section]\n{line}\n")


def test_the_template_and_a_stored_scenario_read_back_as_they_were():
    assert load(template_text(), "ascii") == Scenario()
    changed = small(
        {"devices.min_rate": [0, 1, 2], "battery": "supercapacitor", "channel": "rician"}
    )
    assert load(scenario_text(changed)) == changed


def test_a_class_is_named_by_file_or_by_module_and_takes_keys():
    Path("mine.py").write_text(
        "import wpcnsim\n"
        "class Half(wpcnsim.Harvester):\n"
        "    def __init__(self, share: float = 0.1):\n"
        "        self.share = share\n"
        "    def output_w(self, received_w):\n"
        "        return self.share * received_w\n"
    )
    own = small(harvester={"kind": "mine.py:Half", "share": "0.5", "recycling": False})
    known = small(
        harvester={"kind": "wpcnsim:PiecewiseLinear", "efficiency": 0.5, "recycling": False}
    )
    assert wpcnsim.run(own).sum_rate == wpcnsim.run(known).sum_rate
    with pytest.raises(InputError, match=r"has no Halv; did you mean Half"):
        small(harvester="mine.py:Halv")
    with pytest.raises(InputError, match=r"no subclass of wpcnsim\.Protocol"):
        small(protocol="mine.py:Half")


KEYS = sorted(
    {f"{section}.{key}" for section, cls in PLAIN_SECTIONS.items() for key in parameters_of(cls)}
    | {
        f"{section}.{key}"
        for section, kinds in BUILT_IN.items()
        for kind in kinds
        for key in ["kind", *parameters_of(class_of(section, kind, Path()))]
    }
    | {"seed", "replication", "stop_at_brownout", "hap", "battery", "sweep"}
)
KINDS = [
    json.dumps(kind)
    for section, kinds in BUILT_IN.items()
    for kind in kinds
    if section != "optimizer"
]
NUMBERS = [
    "0",
    "1",
    "2",
    "-1",
    "0.5",
    "-300",
    "99",
    "1e-300",
    "1e300",
    "-1e300",
    "inf",
    "-inf",
    "nan",
]
OTHERS = [
    "true",
    '""',
    '"x"',
    '"\\u0000"',
    "[]",
    "[1, 2]",
    "[[1, 2]]",
    "{}",
    "{a = 1}",
    "1979-05-27",
    "9" * 30,
]
lines = st.builds(
    "{} = {}".format, st.sampled_from(KEYS), st.sampled_from(3 * NUMBERS + OTHERS + KINDS)
)


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize("examples", [400, pytest.param(5000, marks=pytest.mark.slow)])
def test_any_scenario_text_either_runs_or_is_refused(examples):
    @settings(max_examples=examples)
    @given(
        st.lists(lines, max_size=3).map("\n".join) | st.text(max_size=30),
        st.sampled_from(["equal", "joint"]),
    )
    def check(text, optimizer):
        try:
            scenario = load(text)
            result = wpcnsim.run(
                scenario.replace({"devices.count": 2}, frames=1, optimizer=optimizer)
            )
        except InputError as error:
            assert all(isinstance(problem, str) and problem for problem in error.args)
        else:
            assert 0 <= result.sum_rate < float("inf")
            assert re.search("(Sum|Downlink) (secrecy )?rate", result.summary())

    check()
