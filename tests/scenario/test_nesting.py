from functools import reduce
from pathlib import Path

import pytest

import wpcnsim
from wpcnsim import InputError, Scenario, Study
from wpcnsim.base.nesting import MAX_DEPTH, is_too_deep
from wpcnsim.scenario.files import parse_setting

DOTS, BRACKETS = ".".join("a" * 3000), "[" * 3000 + "]" * 3000


def nested(depth, wrap=lambda inner: [inner]):
    return reduce(lambda inner, _: wrap(inner), range(depth), 1)


def assert_refused(attempt):
    with pytest.raises(InputError, match="nested more than 50 levels deep") as raised:
        attempt()
    assert len(str(raised.value)) < 200


@pytest.mark.parametrize(
    "line",
    [
        f"hap.{DOTS} = [1]",
        f"[channel.kind.{DOTS}]",
        "channel.kind" + ' . "a\\"b"' * 3000 + " = 1",
        f"channel.kind = {{{DOTS} = 1}}",
        f"seed = {BRACKETS}",
        "seed = " + ("{" + "a." * 40 + "a = ") * 40 + "1" + "}" * 40,
    ],
    ids=["dots", "table", "quoted", "inline", "list", "mixed"],
)
@pytest.mark.parametrize("above", ["", "[sweep]\n", "[sweep.variants.x]\n"])
def test_a_file_that_is_nested_too_deep_is_refused(above, line):
    Path("deep.toml").write_text(f"{above}{line}\n")
    assert_refused(lambda: (wpcnsim.load_study if above else wpcnsim.load_scenario)("deep.toml"))


def test_a_long_dotted_key_is_refused_by_its_line_before_it_is_parsed():
    Path("deep.toml").write_text(f"seed = 1\n{DOTS} = 1\nnot TOML")
    with pytest.raises(InputError, match="line 2: a key is nested"):
        wpcnsim.load_scenario("deep.toml")
    Path("deep.toml").write_text(f"seed = 1  # {DOTS}\n")
    assert wpcnsim.load_scenario("deep.toml").seed == 1


@pytest.mark.parametrize(
    "setting", [f"hap.{DOTS}=1", f"seed={BRACKETS}", f"seed={{{DOTS}=1}}"], ids=list("abc")
)
def test_a_setting_that_is_nested_too_deep_is_refused(setting):
    assert_refused(lambda: Scenario().replace(dict([parse_setting(setting)])))


@pytest.mark.parametrize(
    "make",
    [
        lambda value: Scenario(channel={"kind": value}),
        lambda value: Scenario().replace({"hap": value}),
        lambda value: Study(None, {"devices.weight": value}),
        lambda value: Study(None, variants={"x": {"seed": value}}),
        lambda value: wpcnsim.Saving(horizon_frames=value),
    ],
)
def test_a_python_value_that_is_nested_too_deep_is_refused(make):
    endless = []
    endless += [endless, endless]
    for value in (nested(3000), nested(3000, lambda inner: {"a": inner}), endless):
        assert_refused(lambda value=value: make(value))


def test_the_limit_is_the_stated_one():
    assert [is_too_deep(nested(MAX_DEPTH + more)) for more in (0, 1)] == [False, True]
