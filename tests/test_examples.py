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
LONG += ("solar_week", "whole_paper")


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


def test_the_recorded_plan_of_a_beacon_and_a_relay_gives_their_rates_and_energies():
    names = runpy.run_path(str(ROOT / "scenarios/beacon_and_relay.py"))
    scenario, near, far = names["scenario"], names["NEAR"], names["FAR"]
    frame = {name: each.values for name, each in names["result"].dataset.isel(frame=0).items()}
    links = {name: link[0] for name, link in all_channels(scenario).items()}
    time_s, sent_w = frame["duration_s"], frame["uplink_power_w"]
    reflection = frame["ris_amplitude"] * np.exp(1j * frame["ris_phase_rad"])

    def path(source, to, interval):
        reflected = links[f"ris_to_{to}"] * reflection[interval] @ links[f"{source}_to_ris"]
        return links[f"{source}_to_{to}"] + reflected

    def bits(interval, sender, gains):
        snr = sent_w[interval, sender] * np.sum(abs(gains[..., sender]) ** 2) / noise_w
        return time_s[interval] * np.log2(1 + snr)

    def harvested_j(source):
        gains, covariance_w = path(source, "device", 0), frame[f"{source}_covariance_w"][0]
        return efficiency * time_s[0] * np.diag(gains @ covariance_w @ gains.conj().T).real

    noise_w, efficiency = 10 ** (scenario.hap.noise_dbm / 10 - 3), scenario.harvester.efficiency
    heard = bits(1, far, path("device", "device", 1)[near])
    overheard, forwarded, own = (
        bits(interval, sender, path("device", "hap", interval))
        for interval, sender in ((1, far), (2, near), (3, near))
    )
    recycled_w = [
        sent_w[n, near] * abs(path("device", "device", n)[far, near]) ** 2 for n in (2, 3)
    ]
    arriving_w = sent_w[1, far] * abs(path("device", "device", 1)[near, far]) ** 2
    split_j = time_s[1] * frame["harvest_share"][1, near] * arriving_w
    expected = {
        "rate": [own, min(heard, overheard + forwarded)],
        "from_beacons_j": harvested_j("beacon"),
        "harvested_hap_j": harvested_j("beacon") + harvested_j("hap"),
        "harvested_recycled_j": [efficiency * split_j, efficiency * time_s[2:] @ recycled_w],
        "radiated_j": time_s @ sent_w,
        "listening_j": [time_s[1] * 10 ** (scenario.devices.active_power_dbm / 10 - 3), 0],
        "beacon_radiated_j": [time_s[0] * np.trace(frame["beacon_covariance_w"][0]).real],
    }
    assert forwarded > overheard > 0
    for name, value in expected.items():
        np.testing.assert_allclose(frame[name], value, rtol=1e-6, err_msg=name)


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


@pytest.mark.parametrize(("channel", "is_said"), [("gains", True), ("rayleigh", False)])
def test_plain_gains_say_that_positions_change_no_link(channel, is_said, caplog):
    keys = {"devices.positions_m": [[1, 0], [20, 0], [5, 5]], "ris.elements": 0}
    wpcnsim.run(small(keys, channel=channel, optimizer="equal"))
    assert ("positions_m changes no link" in caplog.text) == is_said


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
