import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import ROOT, small, stores_may_pay

import wpcnsim
from wpcnsim import InputError
from wpcnsim.cli.main import main
from wpcnsim.study.ranges import Ranges

pytestmark = stores_may_pay
TEXTBOOK = wpcnsim.load_scenario(ROOT / "scenarios/textbook.toml")
QUICK = small(frames=1, optimizer="equal")


def best_rate(snr):
    """Of harvest-then-transmit."""
    found = minimize_scalar(lambda t: (t - 1) * math.log2(1 + snr * t / (1 - t)), bounds=(0, 1))
    return -found.fun


def between(apart_m, aside_m):
    """64 elements on pure lines of sight, in the middle, where the rate has a minimum."""
    channel = {"kind": "rician", "hap_ris_exponent": 2, "hap_device_loss_db": math.inf}
    channel |= {"hap_ris_factor_db": math.inf, "ris_device_factor_db": math.inf}
    ris = {"elements": 64, "position_m": [apart_m / 2, aside_m]}
    devices = {"count": 1, "positions_m": [[apart_m, 0]]}
    return TEXTBOOK.replace(channel=channel, ris=ris, devices=devices)


@pytest.mark.parametrize(("apart_m", "aside_m"), [(10, 2), (7, 3), (5, 3)])
def test_it_finds_the_best_place_of_a_ris_from_the_middle(apart_m, aside_m):
    def rate_at(x_m):
        gain = 64**2 * 1e-6 / ((x_m**2 + aside_m**2) * ((apart_m - x_m) ** 2 + aside_m**2))
        return best_rate(5e10 * gain**2)

    x_m = apart_m / 2 - math.sqrt(max(apart_m**2 / 4 - aside_m**2, 0))
    bounds = {"ris.position_m.x": (0, apart_m)}
    found = wpcnsim.tune(between(apart_m, aside_m), bounds, "sum_rate", 1, workers=1)
    assert found.value == pytest.approx(rate_at(x_m), rel=3e-3)
    assert rate_at(found.best["ris.position_m.x"]) == pytest.approx(rate_at(x_m), rel=3e-3)
    assert found.scenario.ris.position_m == (found.best["ris.position_m.x"], aside_m)
    if apart_m == 10:
        assert (rate_at(x_m), rate_at(5)) == pytest.approx((1.324032, 0.590341), rel=1e-5)


@pytest.mark.parametrize("min_rate", [0.2, 0.6])
def test_it_finds_the_smallest_store(min_rate):
    """Half of the frame charges more than enough, and the other half must carry the rate."""
    keys = {"devices.count": 1, "channel.device_to_hap_gain": 1e-4, "devices.min_rate": min_rate}
    scenario = TEXTBOOK.replace(keys | {"battery.initial_j": 0, "frame.durations": "equal"})
    least_j = 0.5 * (2 ** (2 * min_rate) - 1) * 1e-11 / 1e-4
    bounds, limit = {"battery.capacity_j": (1e-9, 1e-3)}, {"outage_share": 0.01}
    found = wpcnsim.tune(scenario, bounds, "battery.capacity_j", 1, at_most=limit, workers=1)
    assert least_j <= found.value == found.best["battery.capacity_j"] < 1.003 * least_j
    assert found.keeps_limits and "WARNING" not in str(found)


def test_the_answer_is_of_fresh_drops_and_a_second_call_runs_nothing_again():
    bounds = {"ris.position_m.x": (0, 12), "ris.elements": (2, 9)}
    options = {"replications": 3, "trials": 10, "out": "out"}
    found = wpcnsim.tune(QUICK.replace(replication=5), bounds, workers=1, **options)
    assert isinstance(found.best["ris.elements"], int) and len(found.trials) <= 10

    def mean_rate(drops):
        return np.mean([wpcnsim.run(found.scenario.replace(replication=r)).sum_rate for r in drops])

    assert found.trials["objective"].max() == pytest.approx(mean_rate([5, 6, 7]))
    assert found.value == pytest.approx(mean_rate([8, 9, 10]))
    assert found.interval[0] < found.value < found.interval[1]
    assert wpcnsim.load_scenario("out/best.toml").ris == found.scenario.ris
    stamps = {path: path.stat().st_mtime_ns for path in Path("out/runs").rglob("*.json")}
    again = wpcnsim.tune(QUICK.replace(replication=5), bounds, workers=1, **options)
    assert again.trials.equals(found.trials)
    assert stamps == {path: path.stat().st_mtime_ns for path in Path("out/runs").rglob("*.json")}


@pytest.mark.slow
def test_two_workers_give_the_same_answer():
    arguments = QUICK, {"ris.position_m.y": (1, 5)}, "harvested_j", 4
    one, two = (wpcnsim.tune(*arguments, trials=8, out=f"{n}", workers=n) for n in (1, 2))
    np.testing.assert_allclose(one.trials["harvested_j"], two.trials["harvested_j"], rtol=1e-9)
    assert one.trials["harvested_j"].nunique() == len(one.trials) > 3


@dataclass
class Fragile(wpcnsim.Periodic):
    share: float = 0.5

    def weight(self, context):
        if self.share > 0.8 and Path("interrupt").exists():
            raise KeyboardInterrupt
        if self.share > 0.8:
            raise ValueError("too much")
        return self.share


def test_failed_trials_are_told_and_an_interrupt_keeps_the_runs():
    arguments = QUICK.replace(policy=Fragile()), {"policy.share": (0, 1)}, "objective", 1
    Path("interrupt").touch()
    with pytest.raises(KeyboardInterrupt) as raised:
        wpcnsim.tune(*arguments, workers=1)
    assert "the same call does the rest" in raised.value.__notes__[0]
    assert list(Path("wpcnsim-tuning/runs").rglob("0.json"))
    Path("interrupt").unlink()
    found = wpcnsim.tune(*arguments, workers=1)
    assert 0.79 < found.best["policy.share"] <= 0.8
    assert re.search(r"WARNING: \d+ trials failed.*too much", str(found))
    with pytest.raises(wpcnsim.WpcnsimError, match="the runs have no delay_s"):
        wpcnsim.tune(QUICK, {"hap.max_power_dbm": (30, 40)}, "delay_s", 1, trials=3, workers=1)


def test_a_limit_that_nothing_keeps_and_an_answer_at_the_edge_are_told():
    bounds, limit = {"hap.max_power_dbm": (20, 30)}, {"sum_rate": 99}
    found = wpcnsim.tune(QUICK, bounds, "hap_radiated_j", 1, at_least=limit, trials=20, workers=1)
    assert not found.keeps_limits and found.best == {"hap.max_power_dbm": 30}
    assert "no trial keeps the limits" in str(found) and "at an end of its range" in str(found)


def test_coordinates_and_entries_change_one_number_each():
    scenario = QUICK.replace({"beacons.positions_m": [[1, 2]], "devices.weight": [1, 2, 3]})
    names = "beacons.positions_m.x", "beacons.positions_m[0].z", "devices.weight[1]"
    tuned = Ranges(scenario, dict.fromkeys(names, (5, 7))).scenario_of(dict.fromkeys(names, 6.5))
    assert tuned.beacons.positions_m == ((6.5, 2, 6.5),)
    assert tuned.devices.weight == (1, 6.5, 3)


@pytest.mark.parametrize(
    ("bounds", "options", "says"),
    [
        ({}, {}, "give each key its range"),
        ({"ris.position_m.x": (3, 3)}, {}, "should be (low, high)"),
        ({"ris.position_m.x": (0, math.inf)}, {}, "both finite"),
        ({"ris.element": (1, 4)}, {}, "did you mean elements"),
        ({"ris.elements": (-4, 4)}, {}, "ris.elements: should be greater"),
        ({"beacons.positions_m[0].x": (0, 1)}, {}, "no such entry"),
        ({"seed": (0, 9)}, {}, "picks the drops"),
        ({"ris.elements": (1, 4)}, {"metric": "sumrate"}, "did you mean sum_rate"),
        ({"ris.elements": (1, 4)}, {"metric": "ris.elements"}, "add at_most"),
        ({"ris.elements": (1, 4)}, {"metric": "ambient_j"}, "goal: say"),
        ({"ris.elements": (1, 4)}, {"at_most": {"outage_share": "1%"}}, "finite number"),
        ({"ris.elements": (1, 4)}, {"trials": 1}, "trials"),
        ({"ris.elements": (1, 4)}, {"replications": 0}, "replications"),
    ],
)
def test_bad_input_is_refused_before_any_run(bounds, options, says):
    with pytest.raises(InputError, match=re.escape(says)):
        wpcnsim.tune(QUICK, bounds, **options)
    assert not Path("wpcnsim-tuning").exists()


def test_the_command(capsys):
    command = ["tune", "--set=optimizer=equal", "--set=frames=1", "--out=out", "--workers=1"]
    command += ["--replications=2", "--trials=6", "--metric=hap.max_power_dbm"]
    assert main([*command, "--vary=hap.max_power_dbm=-10:50", "--at-least=sum_rate=3"]) == 0
    assert "On 2 fresh drops:\n  sum_rate = " in capsys.readouterr().out
    assert main([*command, "--vary=hap.max_power_dbm=10"]) == 2
    assert "KEY=LOW:HIGH" in capsys.readouterr().err
