"""The examples, as a user gets them. Each classic one checks itself against its known answer."""

import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT, all_channels, small

import wpcnsim
from wpcnsim.cli.main import main
from wpcnsim.cli.parser import make_parser

SCRIPTS = [name for name in wpcnsim.examples() if not (ROOT / f"scenarios/{name}.toml").exists()]
LONG = ("age_and_store_size", "banking", "n_squared_law", "oldest_first", "practical_surface")
LONG += ("solar_week",)


def test_the_list_has_a_line_for_each(capsys):
    assert main(["examples"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == list(wpcnsim.examples())
    assert len(lines) >= 15
    assert all(line.endswith(".") for line in lines)


@pytest.mark.parametrize("name", sorted(wpcnsim.examples().keys() - SCRIPTS))
def test_a_scenario_comes_with_its_files_and_its_command(name, capsys):
    assert main(["examples", name, "--out", "my folder"]) == 0
    words = shlex.split(capsys.readouterr().out.splitlines()[-1])
    load = {"run": wpcnsim.load_scenario, "sweep": wpcnsim.load_study}[words[1]]
    assert make_parser().parse_args(words[1:])
    assert load(words[2])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in SCRIPTS]
)
def test_a_script_runs_and_draws_its_figure(name):
    plt.close("all")
    runpy.run_path(str(wpcnsim.write_example(name, "out").absolute()), run_name="__main__")
    assert Path(f"{name}.png").exists()


def test_in_the_solar_week_a_larger_store_lasts_longer():
    swept = runpy.run_path(str(ROOT / "scenarios/solar_week.py"))["main"]((0.05, 0.22), weeks=1)
    small_s, large_s = swept.summary()["first_outage_s_median"]
    assert small_s < 6 * 3600 < large_s  # the small one does not see the first dawn
    assert Path("solar_week.png").exists()


def test_an_edited_example_is_not_replaced(capsys):
    wpcnsim.write_example("textbook").write_text("frames = 2")
    assert main(["examples", "banking"]) == main(["examples", "text_bok"]) == 2
    assert not Path("banking.py").exists()
    assert Path("textbook.toml").read_text() == "frames = 2"
    assert "did you mean textbook" in capsys.readouterr().err


def test_the_textbook_has_its_known_rate():
    result = wpcnsim.run(wpcnsim.load_scenario(wpcnsim.write_example("textbook")))
    assert result.sum_rate == pytest.approx(4.378224, rel=1e-5)


def test_plain_gains_say_when_a_ris_is_idle_and_when_senders_are_parallel(caplog):
    keys = {"hap.rx_antennas": 4, "ris.elements": 2, "protocol": "noma", "receiver": "zero_forcing"}
    scenario = wpcnsim.load_scenario(
        wpcnsim.write_example("textbook"), keys | {"optimizer": "equal"}
    )
    assert "channels are parallel" in wpcnsim.run(scenario).summary()
    assert "the RIS does nothing until" in caplog.text


def test_plain_gains_reach_every_link():
    gains = {"hap_to_device_gain": [1e-4, 4e-4, 0], "ris_to_device_gain": [0, 1e-2, 4e-2]}
    gains |= {"hap_to_ris_gain": 1e-6, "ris_to_hap_gain": 4e-6, "device_to_device_gain": 9e-4}
    scenario = small(channel={"kind": "gains"} | gains)
    links = {name: link[0] for name, link in all_channels(scenario).items()}
    np.testing.assert_allclose(links["hap_to_device"].T, [[0.01, 0.02, 0]] * 3)
    np.testing.assert_allclose(links["device_to_hap"], [[0.01, 0.02, 0]] * 2)
    np.testing.assert_allclose(links["device_to_ris"], [[0, 0.1, 0.2]] * 4)
    np.testing.assert_allclose(links["ris_to_hap"], 2e-3)
    np.testing.assert_allclose(links["device_to_device"], 0.03 * (1 - np.eye(3)))
    faded = all_channels(scenario.replace({"channel.fading": True}, frames=1000))["hap_to_device"]
    np.testing.assert_allclose((abs(faded) ** 2).mean((0, 2)), [1e-4, 4e-4, 0], rtol=0.06)
    mirrored = all_channels(scenario.replace({"channel.fading": True, "channel.reciprocal": True}))
    np.testing.assert_allclose(mirrored["device_to_ris"][0], mirrored["ris_to_device"][0].T)
    with pytest.raises(wpcnsim.InputError, match="hap_to_device_gain: should be greater"):
        scenario.replace({"channel.hap_to_device_gain": -50})
