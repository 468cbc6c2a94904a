import numpy as np
import pytest
from support import (
    Fixed,
    Given,
    assert_energy_is_conserved,
    assert_same_numbers,
    small,
    stores_may_pay,
)

import wpcnsim
from wpcnsim import Interval, Layout

STATIC = {"channel.correlation": 1}


class Awake(wpcnsim.Optimizer):
    """Full power on the first antenna, and nobody sleeps."""

    def solve(self, problem):
        layout = problem.layouts[0]
        count = len(layout.intervals)
        covariance_w = np.tile(np.diag([problem.max_power_w, 0, 0]), (count, 1, 1))
        zeros = np.zeros((count, 4)), np.zeros((count, 1))
        return wpcnsim.Plan(layout, layout.equal_fraction, covariance_w, *zeros)


def idle_device(changes):
    """It draws 10 µW, and harvests 80 µW while the HAP radiates."""
    keys = {"devices.count": 1, "devices.passive_power_dbm": -20, "devices.min_rate": 0}
    return small(
        keys | changes,
        channel=Given({"hap_to_device": 1e-5**0.5}),
        protocol=Fixed(Layout([Interval()] * 4)),
        optimizer=Awake(),
    )


HYSTERESIS = {
    "battery": {"initial_j": 35e-6, "off_j": 10e-6, "on_j": 55e-6},
    "hap.blackouts_s": [[0, 4]],
    "frames": 6,
}


def test_a_device_browns_out_at_one_threshold_and_restarts_at_the_other():
    result = wpcnsim.run(idle_device(HYSTERESIS))
    events = result.events()
    assert events.kind.tolist() == ["brownout", "restart"]
    assert events.time_s.tolist() == pytest.approx([2.5, 4.5625])
    assert result["circuit_j"].values[:, 0] == pytest.approx(
        1e-5 * np.array([1, 1, 0.5, 0, 0.4375, 1])
    )


@stores_may_pay
def test_a_run_can_stop_at_the_first_brown_out():
    result = wpcnsim.run(idle_device(HYSTERESIS | {"stop_at_brownout": True}))
    assert (result.frames, result.partial) == (3, False)
    assert result.totals()["lifetime_s"] == pytest.approx(2.5)


def test_a_device_that_starts_under_its_off_threshold_has_no_lifetime():
    result = wpcnsim.run(idle_device({"battery": {"initial_j": 0, "off_j": 1e-2}}))
    assert (result.totals()["brownouts"], result.totals()["lifetime_s"]) == (1, 0)


def test_a_users_process_acts_within_an_interval():
    def dim(simulation):
        yield simulation.env.timeout(0.3)
        simulation.hap.radiating = False
        yield simulation.env.timeout(0.1)
        simulation.hap.radiating = True
        simulation.hap.max_power_w = 5

    simulation = wpcnsim.Simulation(idle_device({}))
    simulation.add_process(dim(simulation))
    result = simulation.run()
    assert result["harvested_hap_j"].values[:, 0] == pytest.approx([80e-6 * (0.3 + 0.3), 40e-6])
    assert result["hap_radiated_j"].values == pytest.approx([6, 5])
    assert_energy_is_conserved(result)


def test_failed_elements_are_planned_for_and_equal_no_ris():
    def fail(simulation):
        yield simulation.frame_start(1)
        simulation.ris.fail(range(4))

    simulation = wpcnsim.Simulation(small(STATIC))
    simulation.add_process(fail(simulation))
    rate, without = (
        simulation.run()["rate"],
        wpcnsim.run(small(STATIC | {"ris.elements": 0}))["rate"],
    )
    np.testing.assert_allclose(rate[1], without[1])
    assert not np.allclose(rate[0], without[0])


def test_repaired_elements_reflect_again():
    def fail_for_a_frame(simulation):
        yield simulation.frame_start(1)
        simulation.ris.fail(range(4))
        yield simulation.frame_start(2)
        simulation.ris.repair(range(4))

    simulation = wpcnsim.Simulation(small(STATIC, frames=3))
    simulation.add_process(fail_for_a_frame(simulation))
    rate = simulation.run()["rate"]
    np.testing.assert_allclose(rate[2], rate[0])
    assert not np.allclose(rate[1], rate[0])


@stores_may_pay
@pytest.mark.parametrize(("time_s", "harvest_share", "rate_share"), [(0.1, 0.2, 0), (0.8, 1, 0.6)])
def test_a_surface_that_fails_within_an_interval_counts_until_then(
    time_s, harvest_share, rate_share
):
    def fail(simulation):
        yield simulation.env.timeout(time_s)
        simulation.ris.fail(range(4))

    channel = Given(
        dict.fromkeys(("hap_to_ris", "ris_to_device", "device_to_ris", "ris_to_hap"), 0.03)
    )
    scenario = small(
        {"devices.count": 1}, channel=channel, protocol="harvest_then_transmit", frames=1
    )
    simulation, sound = wpcnsim.Simulation(scenario), wpcnsim.run(scenario)
    simulation.add_process(fail(simulation))
    result = simulation.run()
    assert sound.sum_rate > 0
    assert result.sum_rate == pytest.approx(rate_share * sound.sum_rate)
    np.testing.assert_allclose(result["harvested_hap_j"], harvest_share * sound["harvested_hap_j"])


def test_a_watcher_sees_the_levels_that_are_recorded():
    def watch(simulation):
        while True:
            yield simulation.frame_end()
            seen.append([device.battery_j for device in simulation.devices])

    seen, simulation = [], wpcnsim.Simulation(small({"battery.initial_j": 0}))
    simulation.add_process(watch(simulation))
    np.testing.assert_array_equal(simulation.run()["battery_j"][:, -1], seen)


def test_stepping_gives_the_same_run():
    simulation = wpcnsim.Simulation(small(frames=3))
    simulation.step()
    assert (simulation.frame, simulation.env.now, simulation.result().partial) == (1, 1, True)
    assert_same_numbers(simulation.run().dataset, wpcnsim.run(small(frames=3)).dataset)
    with pytest.raises(wpcnsim.InputError, match="has finished"):
        simulation.step()


def test_layouts_may_change_and_short_frames_are_padded():
    class Growing(wpcnsim.Protocol):
        def layouts(self, context):
            return Layout([Interval(), *(Interval([k]) for k in range(context.frame % 3))])

    result = wpcnsim.run(small(STATIC, protocol=Growing(), frames=4, optimizer="joint"))
    assert (result["duration_s"] > 0).sum("interval").values.tolist() == [1, 2, 3, 1]
    np.testing.assert_allclose(result["time_s"][:, -1], [1, 2, 3, 4])
    assert_energy_is_conserved(result)


def test_channels_that_create_power_never_pass_in_silence():
    with pytest.warns(wpcnsim.SimulationWarning, match="more power than was sent"):
        result = wpcnsim.run(small(channel=Given({"hap_to_device": 0.9, "device_to_hap": 1e-3})))
    assert result["created_power"].all()
    assert "WARNING" in result.summary()


def test_the_topology_is_a_graph():
    graph = wpcnsim.Simulation(small({"devices.positions_m": [[3, 4], [5, 0], [9, 1]]})).graph()
    assert set(graph) == {"hap", "ris", 0, 1, 2}
    assert graph.edges["hap", 0]["distance_m"] == 5


def test_a_recording_that_cannot_fit_is_refused():
    with pytest.raises(wpcnsim.InputError, match=r"GB free.*record.plans = false"):
        wpcnsim.Simulation(
            small({"record.plans": True, "hap.tx_antennas": 500}, frames=10**8)
        ).run()
