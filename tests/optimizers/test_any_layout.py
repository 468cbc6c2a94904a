import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PROTOCOLS, SOLVERS, Fixed, Given, assert_same_numbers, small

import wpcnsim
from wpcnsim import Groupings, Interval, Layout

intervals = st.builds(
    Interval,
    st.sets(st.integers(0, 2)),
    hap_on=st.sampled_from([True, True, False]),
    fraction=st.sampled_from([None, None, 0.1, 0.2]),
    ris_setting=st.sampled_from([None, "a", "b"]),
)
layouts = st.builds(
    lambda chosen, free, repeats: Layout([*chosen, Interval(free)], repeats=repeats),
    st.lists(intervals, max_size=3),
    st.sets(st.integers(0, 2)),
    st.integers(1, 3),
)
variations = st.sampled_from(
    [
        {},
        {"ris.elements": 0},
        {"devices.min_rate": [0, 3, 0.25], "devices.weight": [2, 0, 1]},
        {"ris.phase_bits": 2, "harvester.recycling": False},
        {"harvester.sensitivity_dbm": -17, "harvester.saturation_dbm": -13},
        {"battery.capacity_j": 5e-6, "battery.leakage_w": 1e-6},
        {"harvester": "logistic", "policy": "saving"},
    ]
)


@pytest.mark.parametrize(
    ("optimizer", "examples"),
    [("equal", 60), ("joint", 100), ("ao", 4), pytest.param("ao", 80, marks=pytest.mark.slow)],
)
def test_every_layout_gets_a_valid_plan_within_the_budgets(optimizer, examples):
    @settings(max_examples=examples)
    @given(st.lists(layouts, min_size=1, max_size=2), variations, st.integers(0, 999))
    def check(offered, changes, seed):
        scenario = small(changes, protocol=Fixed(offered), optimizer=optimizer, seed=seed, frames=1)
        assert wpcnsim.check_optimizer(scenario.optimizer, scenario) is None

    check()


@pytest.mark.parametrize("optimizer", SOLVERS)
class TestBothSolvers:
    @pytest.mark.parametrize("protocol", PROTOCOLS)
    def test_one_seed_gives_one_result_that_beats_equal(self, optimizer, protocol):
        scenario = small(protocol=protocol, frames=1)
        first, second = (wpcnsim.run(scenario.replace(optimizer=optimizer)) for _ in range(2))
        assert_same_numbers(first.dataset, second.dataset)
        assert first["status"] == "ok"
        assert first.sum_rate > wpcnsim.run(scenario).sum_rate
        np.testing.assert_allclose(first["rate"], first["planned_rate"], rtol=1e-9)

    def test_the_best_alternative_is_taken(self, optimizer):
        brief = Layout([Interval(fraction=0.99), Interval([0, 1, 2])])
        free = Layout([Interval(), Interval([0, 1, 2], hap_on=False)])
        simulation = wpcnsim.Simulation(small(protocol=Fixed([brief, free]), optimizer=optimizer))
        simulation.step()
        assert simulation.plan.layout == free

    def test_any_number_of_groups_is_searched(self, optimizer):
        three = Groupings(lambda *groups: Layout(map(Interval, groups)), 3, interchangeable=True)
        result = wpcnsim.run(
            small({"devices.count": 4}, protocol=Fixed(three), optimizer=optimizer, frames=1)
        )
        assert sorted(result["transmitting"].values[0].sum(1)) == [1, 1, 2]

    def test_weights_steer_the_rates(self, optimizer):
        def rates(weight):
            return wpcnsim.run(small({"devices.weight": weight}, optimizer=optimizer, frames=1))[
                "rate"
            ][0]

        assert rates([9, 1, 1]).argmax("device") == 0
        assert rates([1, 1, 9]).argmax("device") == 2

    def test_only_the_hopeless_device_is_given_up_and_it_sleeps(self, optimizer):
        channel = Given({"hap_to_device": [[2e-3], [1e-6], [2e-3]], "device_to_hap": 2e-3})
        result = wpcnsim.run(small(channel=channel, optimizer=optimizer, frames=1))
        assert result["status"] == "relaxed"
        assert result["outage"].values.tolist() == result["asleep"].values.tolist() == [[0, 1, 0]]
        assert result["consumed_j"][0, 1] == 0 < result["harvested_hap_j"][0, 1]

    def test_as_many_minimum_rates_are_kept_as_fit(self, optimizer):
        """In equal turns at saturation, three devices get 1.49 each and two get 1.73."""
        channel = Given({"hap_to_device": 2e-3, "device_to_hap": 2e-3})
        changes = {"devices.min_rate": 1.62, "harvester.saturation_dbm": -15}
        result = wpcnsim.run(small(changes, channel=channel, optimizer=optimizer, frames=1))
        assert result["outage"].sum() == 1

    def test_the_plan_covers_the_stores_losses(self, optimizer):
        losses = {"battery.leakage_w": 2e-6, "battery.charge_efficiency": 0.7}
        result = wpcnsim.run(small(losses, optimizer=optimizer, frames=1))
        np.testing.assert_allclose(result["battery_j"][0, -1], 0.1, atol=2e-7)
        assert (result["lost_j"] > 2e-6).all()

    def test_a_users_curve_of_single_numbers_is_served(self, optimizer):
        class Rooted(wpcnsim.Harvester):
            def output_w(self, received_w):
                return min(0.5 * received_w, 2e-3 * received_w**0.5)

        scenario = small(harvester=Rooted(), frames=1)
        result = wpcnsim.run(scenario.replace(optimizer=optimizer))
        assert result["status"] == "ok"
        assert result.sum_rate > wpcnsim.run(scenario).sum_rate

    @pytest.mark.parametrize("protocol", PROTOCOLS)
    def test_empty_batteries_reach_the_planned_rate_by_the_fourth_frame(self, optimizer, protocol):
        static = small({"channel.correlation": 1}, optimizer=optimizer, protocol=protocol, frames=6)
        empty = wpcnsim.run(static.replace({"battery.initial_j": 0}))
        share = empty["rate"].sum("device") / empty["planned_rate"].sum("device")
        assert share[0] < 0.99 < share[3:].min()
        assert empty["reused"].values.tolist() == [False] + 5 * [True]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("optimizer", ["joint", pytest.param("ao", marks=pytest.mark.slow)])
def test_the_papers_own_minimum_rate_gives_relaxed_frames_that_deliver(optimizer, protocol):
    hard = {"hap.max_power_dbm": 30, "devices.min_rate": 1}
    result = wpcnsim.run(
        wpcnsim.Scenario(frames=2, optimizer=optimizer, protocol=protocol).replace(hard)
    )
    assert (result["status"] == "relaxed").all()
    assert ((~result["outage"]).sum("device") >= 3).all()
    assert "2 relaxed" in result.summary()
