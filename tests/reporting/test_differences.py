"""The table of the keys in which results differ."""

import tomllib
from pathlib import Path

import pytest
import tomli_w
from support import ROOT, small

import wpcnsim
from wpcnsim.reporting.keys import differences


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_a_released_result_differs_only_in_what_was_changed(version):
    old = wpcnsim.load_result(ROOT / f"tests/data/format_{version}/result.nc")
    assert differences([old.dataset, wpcnsim.run(old.scenario()).dataset]) == []


def test_a_key_that_a_result_lacks_is_shown_at_the_default_that_it_ran_with():
    old = wpcnsim.load_result(ROOT / "tests/data/format_1/result.nc")
    new = wpcnsim.run(old.scenario({"channel.hap_gain_dbi": 3}, receiver="mrc"))
    assert differences([old.dataset, new.dataset]) == [
        ["channel.hap_gain_dbi", "0.0", "3.0"],
        ["receiver.kind", "mmse", "mrc"],
    ]


def storing(dataset, keys):
    return dataset.assign_attrs(scenario=tomli_w.dumps(keys))


def test_any_key_at_its_default_may_be_missing():
    dataset = wpcnsim.run(wpcnsim.Scenario(frames=1, optimizer="equal")).dataset
    bare = storing(dataset, {"frames": 1, "devices": {"count": 8}, "optimizer": {"kind": "equal"}})
    assert differences([dataset, bare]) == []


def test_a_users_class_is_not_loaded_for_its_defaults():
    Path("own.py").write_text("open('loaded', 'w').close()")
    dataset = wpcnsim.run(small()).dataset
    keys = tomllib.loads(dataset.attrs["scenario"])
    pair = [
        storing(dataset, keys | {"policy": {"kind": "own.py:Own", **more}})
        for more in ({}, {"greed": 2})
    ]
    assert differences(pair) == [["policy.greed", "–", "2"]]
    assert not Path("loaded").exists()
