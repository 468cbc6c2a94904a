"""`record.warmup_frames` leaves the first frames out of every total, and in the dataset."""

import math

import numpy as np
import pytest
from support import assert_same_numbers, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim.reporting.overview import overview
from wpcnsim.results.plots import style

WARMUP = "record.warmup_frames"
COLD = small({"battery.initial_j": 0, "channel.correlation": 1}, frames=5, optimizer="joint")
# Its leak turns device 1 off for good at 2.5 s.
DYING = small({"battery.leakage_w": [0, 0.04, 0]}, frames=6)


def test_a_cold_start_settles_on_the_planned_rate():
    whole, late = wpcnsim.run(COLD), wpcnsim.run(COLD.replace({WARMUP: 2}))
    assert_same_numbers(whole.dataset, late.dataset)
    assert late.frames == 5
    assert whole.totals()["outage_share"] > late.totals()["outage_share"] == 0
    assert whole.sum_rate < 0.97 * late.sum_rate
    assert late.sum_rate == pytest.approx(late["planned_rate"].values[0].sum(), rel=1e-4)
    assert "totals leave out the first 2" in late.summary()
    assert "Frames: 3 ok" in late.summary()
    assert "Unplanned outages" in whole.summary()
    assert "Unplanned outages" not in late.summary()


@stores_may_pay
def test_no_total_depends_on_what_the_warmup_holds():
    keys = {WARMUP: 2, "record.bound": True, "traffic": "poisson", "traffic.packet_bits": 2000}
    result = wpcnsim.run(small(keys, frames=4, optimizer="joint"))
    spoilt = result.dataset.copy(deep=True)
    for name, values in spoilt.data_vars.items():
        if values.dims[0] == "frame" and name not in ("queued_packets", "created_power"):
            values[:2] = {"U": "fallback", "b": True}.get(
                values.dtype.kind, 0 if "battery" in name else 7
            )
    other = wpcnsim.Result(spoilt)
    np.testing.assert_equal(other.totals(), result.totals())
    assert other.devices().equals(result.devices())
    assert other.summary() == result.summary()
    assert overview(other.dataset) == overview(result.dataset)
    assert f"in frame {2 + result['optimality_gap'].values[2:].argmax()}" in result.summary()


@pytest.mark.filterwarnings("ignore:.*seems unstable")
def test_the_delays_of_the_warmup_are_in_no_percentile():
    traffic = {"kind": "periodic", "period_s": 0.1, "packet_bits": 1000}
    scenario = textbook([20], {"hap.blackouts_s": [[0, 8]]}, frames=14, traffic=traffic)
    whole, late, draining = (wpcnsim.run(scenario.replace({WARMUP: n})) for n in (0, 10, 8))
    assert late.totals()["delay_p99_s"] < 2 < 7 < whole.totals()["delay_p99_s"]
    assert late["delay_packets"].sum() == late["delivered_packets"][10:].sum()
    assert "80 waited from the warm-up, 60 arrived" in draining.summary()
    (curve,) = wpcnsim.plot_delays(draining, style.panels()[0]).lines
    assert curve.get_ydata()[-1] == pytest.approx(1 - draining["queued_packets"][-1].item() / 140)


def test_what_a_store_paid_in_the_warmup_does_not_count():
    scenario = small({"hap.blackouts_s": [[0, 2]], "battery.leakage_w": 1e-6}, frames=4)
    with pytest.warns(wpcnsim.SimulationWarning, match="the stores paid"):
        wpcnsim.run(scenario.replace({WARMUP: 1}))
    assert wpcnsim.run(scenario.replace({WARMUP: 2})).store_paid_share < 1e-6


@stores_may_pay
@pytest.mark.parametrize(
    ("warmup", "brownouts", "lifetime_s", "frames"), [(2, 1, 2.5, 3), (4, 0, 4.0, 5)]
)
def test_a_device_that_the_warmup_leaves_off_ends_the_lifetime(
    warmup, brownouts, lifetime_s, frames
):
    result = wpcnsim.run(DYING.replace({WARMUP: warmup}, stop_at_brownout=True))
    assert (result.frames, result.partial) == (frames, False)
    assert result.totals()["brownouts"] == result.devices()["brownouts"].sum() == brownouts
    assert result.totals()["lifetime_s"] == pytest.approx(lifetime_s, rel=1e-2)
    assert ("warm-up left 1 off" in result.summary()) == (not brownouts)


def test_a_brownout_that_is_over_within_the_warmup_stops_nothing():
    scenario = COLD.replace({"battery.on_j": 1e-7}, stop_at_brownout=True, policy="saving")
    scenario = scenario.replace({"policy.target_j": 1e-3})
    assert wpcnsim.run(scenario).frames == 1
    late = wpcnsim.run(scenario.replace({WARMUP: 3}))
    assert (late.frames, late.totals()["lifetime_s"]) == (5, math.inf)


@pytest.mark.parametrize("frames", [-1, 5, 6])
def test_a_warmup_that_leaves_no_frame_is_refused(frames):
    with pytest.raises(wpcnsim.InputError, match=WARMUP):
        COLD.replace({WARMUP: frames})


def test_a_result_that_ends_within_its_warmup_has_frames_but_no_totals():
    simulation = wpcnsim.Simulation(COLD.replace({WARMUP: 1}, traffic="poisson"))
    simulation.step()
    result = wpcnsim.load_result(simulation.result().save("partial.nc"))
    assert "no totals, as it ends within its warm-up" in result.summary()
    assert "<table" not in result._repr_html_()
    assert "within its warm-up" in wpcnsim.report(result).html
    assert wpcnsim.plot_batteries(result, style.panels()[0]).lines
    for figures in (result.totals, result.devices):
        with pytest.raises(wpcnsim.InputError, match=WARMUP):
            figures()


@pytest.mark.parametrize("suffix", [".nc", ".npz", ".mat"])
def test_a_stored_result_keeps_its_warmup(suffix):
    result = wpcnsim.run(COLD.replace({WARMUP: 2}), out=f"run{suffix}")
    stored = wpcnsim.load_result(f"run{suffix}")
    assert stored.totals() == result.totals()
    assert stored.scenario().record.warmup_frames == 2


def test_a_sweep_tells_warmups_apart():
    scenario = COLD.replace(receiver="zero_forcing")  # for which a sweep tries one frame first
    swept = wpcnsim.sweep(wpcnsim.Study(scenario, {WARMUP: [0, 2]}), "out", workers=1)
    rate = wpcnsim.run(scenario)["rate"].values
    expected = np.array([rate.mean(0), rate[2:].mean(0)])
    np.testing.assert_allclose(swept.by_device["device_rate"][:, 0], expected)
    np.testing.assert_allclose(swept.dataset["sum_rate"][:, 0], expected.sum(1))
    assert len(set(swept.dataset["fingerprint"].values)) == 2
