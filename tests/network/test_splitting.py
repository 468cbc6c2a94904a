"""Shares as the network plays them: backscatter, split listeners, and surfaces of every kind."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytest
from stream_support import SURFACES, Scripted, split_case
from support import (
    NO_CIRCUITS,
    Fixed,
    Given,
    all_channels,
    assert_energy_is_conserved,
    assert_same_numbers,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim import Interval, Layout, Stream
from wpcnsim.benchmarks.quality.standings import Case
from wpcnsim.scenario.files import check_not_an_input

pytestmark = stores_may_pay
NOISE_W = 1e-11


def scripted(layout, elements=0, **arrays):
    """Equal intervals, the HAP at 1 W where it may be, and 1 mW from each sender."""
    count = len(layout.intervals)
    plan = wpcnsim.Plan(
        layout,
        np.full(count, 1 / count),
        np.ones((count, 1, 1)) * layout.hap_on[:, None, None],
        np.zeros((count, elements)),
        1e-3 * layout.drawing_to_send(2),
        **arrays,
    )
    return textbook([0, 0], protocol=Fixed(layout), optimizer=Scripted(plan))


def reflecting(share, changes=None):
    """10 µW reach each device. Device 1 gets a hundredth of what device 0 reflects."""
    layout = Layout([Interval([Stream(0, backscatter=True)])])
    links = {
        "hap_to_device": 1e-5**0.5,
        "device_to_hap": 1e-2,
        "device_to_device": 0.1 * (1 - np.eye(2)),
    }
    keys = {"channel": Given(links), "devices.backscatter_efficiency": 0.5}
    return scripted(layout, harvest_share=[[share, 0]]).replace(keys).replace(changes)


def test_a_device_reflects_what_it_does_not_harvest_at_the_cost_of_its_circuit():
    changes = {"devices.backscatter_power_dbm": -30, "devices.active_power_dbm": 0}
    result = wpcnsim.run(reflecting(0.2, changes | {"harvester.recycling": True}))
    assert result["rate"][0, 0] == pytest.approx(np.log2(1 + 4e-6 * 1e-4 / NOISE_W))
    np.testing.assert_allclose(result["backscatter_rate"], result["rate"])
    np.testing.assert_allclose(result["harvested_hap_j"][0], [2e-6, 1e-5])
    np.testing.assert_allclose(result["backscattered_j"][0], [4e-6, 0])
    np.testing.assert_allclose(result["harvested_recycled_j"][0], [0, 4e-8])
    np.testing.assert_allclose(result["consumed_j"][0], [1e-6, 0])
    assert_energy_is_conserved(result)


def test_the_hap_hears_itself_while_a_device_reflects():
    scenario = reflecting(0, {"hap.cancellation_db": -50})
    floor_w = NOISE_W + scenario.hap.self_interference_gain
    assert floor_w > 2 * NOISE_W
    assert wpcnsim.run(scenario).sum_rate == pytest.approx(np.log2(1 + 5e-10 / floor_w))


def test_a_device_reflects_until_it_browns_out_or_the_carrier_stops():
    whole = wpcnsim.run(reflecting(0)).sum_rate
    poor = {"devices.backscatter_power_dbm": -30, "battery.initial_j": 0.25e-6}
    for changes in (poor | {"battery.on_j": 1e-3}, {"hap.blackouts_s": [[0.25, 1]]}):
        result = wpcnsim.run(reflecting(0, changes))
        assert result.sum_rate == pytest.approx(whole / 4)
        assert_energy_is_conserved(result)


def test_a_device_with_a_queue_harvests_all_once_it_has_reflected_its_packet():
    whole = wpcnsim.run(reflecting(0)).sum_rate
    packets = {"kind": "periodic", "period_s": 9, "packet_bits": 1000}
    result = wpcnsim.run(reflecting(0, {"traffic": packets, "frame.bandwidth_hz": 1e3}))
    assert result["rate"][0, 0] == pytest.approx(1)
    assert result["harvested_hap_j"][0, 0] == pytest.approx(1e-5 * (1 - 1 / whole))


def test_a_listener_that_splits_can_answer_with_what_it_kept():
    """Nothing else charges it."""
    layout = Layout(
        [
            Interval([Stream("hap", to=0)], fraction=0.5),
            Interval([0], hap_on=False, fraction=0.5),
        ]
    )
    keys = {"devices.noise_dbm": -200, "devices.decoder_noise_dbm": -50, "objective": "sum_rate"}
    result = wpcnsim.run(textbook([30], keys, protocol=Fixed(layout)))
    # Both links have an SNR of 1000 with all of the power, so each takes a half.
    assert result["harvest_share"][0, 0, 0] == pytest.approx(0.5, abs=0.02)
    assert result["objective"][0] == pytest.approx(np.log2(501), rel=1e-4)
    noisy_antenna = {"devices.noise_dbm": -50, "devices.decoder_noise_dbm": -np.inf}
    for changes in ({"devices.power_splitting": False}, noisy_antenna):
        unsplit = wpcnsim.run(textbook([30], keys | changes, protocol=Fixed(layout)))
        assert unsplit["objective"][0] == pytest.approx(np.log2(1001) / 2, rel=1e-4)
    for_free = keys | noisy_antenna | {"devices.power_splitting": True}
    result = wpcnsim.run(textbook([30], for_free, protocol=Fixed(layout)))
    assert result["objective"][0] == pytest.approx(np.log2(1001), rel=2e-3)


def passive_links(random, ports, is_star, lossless):
    """No waves make them give out more than they take in. Devices 1 and 3 are behind a STAR."""

    def isometry(rows, columns):
        return np.linalg.qr(random.standard_normal((rows, 2 * columns)).view(complex)).Q

    direct = 0.0 if lossless else random.uniform(0, 0.5)
    onward = np.zeros((6, 2), complex)  # to the devices, and then to the HAP
    for side in ([0, 2, 4, 5], [1, 3]) if is_star else (range(6),):
        rows = [row for row in side if row < 4 or not lossless]
        onward[rows] = isometry(len(rows), 2) * np.sqrt(1 - direct)
    links = {"ris_to_device": onward[:4], "ris_to_hap": onward[4:]}
    for source in ("hap", "beacon", "device"):
        count = ports.shape_of(f"{source}_to_ris")[1]
        for rows, size in ((2, np.sqrt(1 - direct)), (6, direct)):
            gains = random.standard_normal((rows, 2 * count)).view(complex)
            norm = np.linalg.norm(gains, axis=0) if source == "device" else np.linalg.norm(gains, 2)
            gains *= size / norm
            links[f"{source}_to_{'ris' if rows == 2 else 'device'}"] = gains[:4]
    links["device_to_device"] *= 1 - np.eye(4)
    return links | {"device_to_hap": gains[4:]}


def taken_and_given(seed, surface):
    """By all nodes in a frame, under harvesters and stores that lose nothing."""
    random = np.random.default_rng([seed, 2])
    turns = [Stream(0, backscatter=True), Stream("hap", to=1), Stream(2, to=3), 3]
    first = [turns[each] for each in random.permutation(3)[: seed % 4]]
    layout = Layout([Interval(first, fraction=1, ris_on=seed % 7 > 0)])
    scenario = small(SURFACES[surface], frames=1, protocol=Fixed(layout)).replace(
        NO_CIRCUITS,
        hap={"tx_antennas": 1, "max_power_dbm": 0},
        ris={"elements": 2, "reflection_loss_db": 0},
        beacons={"positions_m": [[8, 4], [9, 4]], "max_power_dbm": 0},
        devices={"count": 4, "min_rate": 0, "behind_ris": [False, "star" in surface] * 2},
        harvester={"efficiency": 1},
    )
    scenario = scenario.replace({"devices.power_splitting": True})
    links = passive_links(random, scenario.ports, "star" in surface, lossless=seed % 3 == 0)
    shares = {"harvest_share": random.random((1, 4)) * layout.splitting(4)}
    if "self-powered" in surface:
        shares["ris_harvest_share"] = random.random(1) * layout.ris_on
    if "star" in surface:
        shares |= {"ris_passed_share": random.random((1, 2)), "ris_passed_phase_rad": [[1, seed]]}
    plan = wpcnsim.Plan(
        layout,
        [1],
        [[[1e-3]]],
        random.uniform(0, 7, (1, 2)),
        1e-3 * random.random() * layout.drawing_to_send(4),
        beacon_covariance_w=[np.diag(1e-3 * random.random(2) * (seed % 2))],
        **shares,
    )
    result = wpcnsim.run(scenario.replace(channel=Given(links), optimizer=Scripted(plan)))
    assert not result["created_power"].any()
    taken = ("harvested_hap_j", "harvested_recycled_j", "ris_harvested_j")
    given = ("hap_radiated_j", "beacon_radiated_j", "radiated_j")
    return [
        sum(float(result[name].sum()) for name in names if name in result.dataset)
        for names in (taken, given)
    ]


@pytest.mark.parametrize("surface", SURFACES)
def test_no_setting_creates_power(surface):
    taken_j, given_j = np.transpose([taken_and_given(seed, surface) for seed in range(40)])
    assert (taken_j <= given_j * (1 + 1e-12)).all()
    if surface != "practical":  # the others lose nothing while every device harvests
        assert taken_j[12] == pytest.approx(given_j[12])


def test_links_that_create_power_are_marked_under_shares_too():
    strong = Given({"hap_to_device": [[1.2], [0]], "device_to_hap": 1e-2})
    with pytest.warns(wpcnsim.SimulationWarning, match="more power"):
        assert wpcnsim.run(
            reflecting(0.5, {"channel": strong, "devices.backscatter_efficiency": 1})
        )["created_power"].all()


def with_own_store(layout, changes=None, **arrays):
    """1 mW reaches each of 4 elements, which draw 0.5 mW each. They alone reach the devices."""
    links = {"hap_to_ris": 1e-3**0.5, "ris_to_device": 0.1 / 4}
    ris = {"elements": 4, "self_powered": True, "element_power_dbm": 10 * np.log10(0.5)}
    return scripted(layout, 4, **arrays).replace(channel=Given(links), ris=ris).replace(changes)


def test_a_surface_absorbs_its_share_and_reflects_the_rest():
    layout = Layout([Interval(ris_on=False), Interval()])
    result = wpcnsim.run(with_own_store(layout, ris_harvest_share=[0, 0.25]))
    assert result["ris_harvested_j"][0] == pytest.approx(4e-3 * (1 + 0.25) / 2)
    assert result["ris_circuit_j"][0] == pytest.approx(1e-3)
    np.testing.assert_allclose(result["harvested_hap_j"], 0.75 * 1e-5 / 2)
    assert result["ris_drawn_j"][0] == 0
    assert_energy_is_conserved(result)


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize(("on_j", "restarts"), [(0, True), (1e-3, True), (3e-3, False)])
def test_a_surface_that_browns_out_reflects_nothing_until_it_restarts(on_j, restarts):
    """It lasts 0.1 s, and has 1.6 mJ when the second interval begins."""
    store = {"ris.battery": {"initial_j": 2e-4, "on_j": on_j}}
    simulation = wpcnsim.Simulation(with_own_store(Layout([Interval(fraction=0.5)] * 2), store))
    simulation.env.run(until=0.3)
    assert not simulation.ris.powered
    assert simulation.ris.battery_j == pytest.approx(0.2 * 4e-3)
    result, on_s = simulation.run(), 0.1 + 0.5 * restarts
    np.testing.assert_allclose(result["harvested_hap_j"], on_s * 1e-5)
    assert result["ris_browned_out_s"][0] == pytest.approx(1 - on_s)
    assert result["ris_harvested_j"][0] == pytest.approx((1 - on_s) * 4e-3)
    assert_energy_is_conserved(result)


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
def test_a_surface_that_waits_for_its_on_threshold_counts_as_browned_out():
    """It gains 4 mJ in a frame."""
    changes = {"ris.battery": {"initial_j": 0, "on_j": 7e-3}, "optimizer": "equal", "frames": 3}
    result = wpcnsim.run(with_own_store(Layout([Interval(fraction=1)]), changes))
    np.testing.assert_allclose(result["ris_browned_out_s"], [1, 1, 0])
    np.testing.assert_allclose(result["ris_circuit_j"], [0, 0, 2e-3])


def test_only_the_reflected_part_counts_as_backscatter():
    layout = Layout([Interval([Stream(0, backscatter=True)]), Interval([0], hap_on=False)])
    links = Given({"hap_to_device": 1e-5**0.5, "device_to_hap": 1e-2})
    result = wpcnsim.run(scripted(layout).replace(channel=links))
    assert result.totals()["backscatter_rate"] == pytest.approx(np.log2(101) / 2)
    assert result.sum_rate == pytest.approx(np.log2(101 * 10001) / 2)


STRONG = {"channel.hap_device_loss_db": 30, "ris.elements": 24, "devices.min_rate": 0}
STRONG |= {"devices.center_m": [10, 1], "devices.radius_m": 1, "optimizer": "joint"} | NO_CIRCUITS


def self_powered(seed):
    random = np.random.default_rng(seed)
    capacity_j = 10 ** random.uniform(-4.5, -2.5)
    store = {
        "capacity_j": capacity_j,
        "initial_j": capacity_j * (seed % 3) / 2,
        "charge_efficiency": 0.8,
        "leakage_w": 1e-6,
        "self_discharge_per_s": 0.05 * (seed % 2),
    }
    ris = {
        "self_powered": True,
        "element_power_dbm": random.uniform(-25, -12),
        "absorbs_by": ("share", "time")[seed // 2 % 2],
        "battery": store,
    }
    protocol = ("harvest_then_transmit", "user_switching", "backscatter")[seed // 4 % 3]
    return small(STRONG, seed=seed, frames=3, protocol=protocol).replace(ris=ris)


@pytest.mark.parametrize("seed", range(12))
def test_a_planned_surface_never_browns_out_and_its_ledger_closes(seed):
    result = wpcnsim.run(self_powered(seed))
    assert_energy_is_conserved(result)
    assert (result["ris_circuit_j"] > 0).all()
    assert result["ris_browned_out_s"].max() < 1e-6
    np.testing.assert_allclose(result["rate"], result["planned_rate"], 1e-4, 1e-9)


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_ledger_closes_through_wrong_estimates_and_a_blackout_and_a_copy_follows(seed):
    changes = {"channel.estimation_error": 0.5, "hap.blackouts_s": [[1.2, 2.6]], "frames": 4}
    simulation = wpcnsim.Simulation(self_powered(seed).replace(changes))
    simulation.step()
    simulation.step()
    twin, result = copy.deepcopy(simulation), simulation.run()
    assert_energy_is_conserved(result)
    assert_same_numbers(twin.run().dataset, result.dataset)


def test_a_causal_frame_opens_with_the_surface_on_where_empty_devices_need_it():
    changes = {"frame.causal": True, "battery.initial_j": 0, "devices.passive_power_dbm": -45}
    changes |= {"channel.hap_device_loss_db": np.inf, "frames": 1}
    plain = small(STRONG, protocol="harvest_then_transmit").replace(changes)
    for store_j in (0, 1e-3):
        ris = {"self_powered": True, "element_power_dbm": -60, "battery": {"initial_j": store_j}}
        found = wpcnsim.run(plain.replace(ris=ris)).sum_rate
        assert found == pytest.approx(wpcnsim.run(plain).sum_rate, rel=0.01)
        assert found > 0.01


DARK = {"hap.max_power_dbm": -np.inf, "devices.ambient_w": 1e-4}


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize("optimizer", ["joint", "equal"])
@pytest.mark.parametrize("protocol", ["user_switching", "group_switching"])
@pytest.mark.parametrize(
    "changes",
    [
        DARK,
        DARK | {"ris.battery.initial_j": 0},
        {"ris.battery.leakage_w": 0.1},
        {"frame.durations": "equal", "ris.element_power_dbm": 10},
    ],
    ids=["dark", "dark and empty", "leaky", "no time to rest"],
)
def test_a_surface_that_cannot_replace_what_it_uses_stays_off(changes, protocol, optimizer):
    keys = {"ris.self_powered": True, "ris.element_power_dbm": -20, "ris.battery.initial_j": 1}
    keys |= {"ris.battery.capacity_j": 1, "hap.tx_antennas": 1, "channel.hap_device_loss_db": 5}
    scenario = small(STRONG, frames=1, protocol=protocol, optimizer=optimizer)
    result = wpcnsim.run(scenario := scenario.replace(keys | changes))
    assert result["ris_circuit_j"][0] == result["ris_browned_out_s"][0] == 0
    without = wpcnsim.run(scenario.replace({"ris.elements": 0}))
    assert result.sum_rate == pytest.approx(without.sum_rate, rel=2e-3)


def test_a_surface_stays_off_where_its_upkeep_costs_more_than_it_gives():
    """It could live on half of the beam, and it reaches nobody."""
    links = Given({"hap_to_device": [[1e-2, 0]], "hap_to_ris": [[0, 0.1]], "device_to_hap": 1e-2})
    keys = {"hap.tx_antennas": 2, "channel": links, "frame.durations": "equal"}
    ris = {"elements": 1, "self_powered": True, "element_power_dbm": 4}
    result = wpcnsim.run(textbook([0], keys).replace(ris=ris))
    assert result.sum_rate == pytest.approx(np.log2(1 + 1e-8 / NOISE_W) / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("fraction", "circuit_j", "harvested_j"), [(None, 4e-3 / 3, 2e-5 / 3), (1, 2e-3, 0.5e-5)]
)
def test_under_equal_a_surface_works_as_much_as_it_can_pay_for(fraction, circuit_j, harvested_j):
    """It absorbs twice what it draws: so it rests for a third, or else absorbs a half."""
    result = wpcnsim.run(
        with_own_store(Layout([Interval(fraction=fraction)]), {"optimizer": "equal"})
    )
    assert result["ris_circuit_j"][0] == pytest.approx(circuit_j, rel=1e-3)
    assert result["ris_harvested_j"][0] == pytest.approx(circuit_j, rel=1e-3)
    np.testing.assert_allclose(result["harvested_hap_j"], harvested_j, 1e-3)


@pytest.mark.parametrize("changes", [{"optimizer": "equal"}, {"frame.durations": "equal"}])
@pytest.mark.parametrize("element_dbm", [-np.inf, -80])
def test_a_surface_that_needs_next_to_nothing_equals_one_on_the_mains(changes, element_dbm):
    mains = small(STRONG, frames=1, protocol="harvest_then_transmit").replace(changes)
    own = mains.replace(ris={"self_powered": True, "element_power_dbm": element_dbm})
    assert wpcnsim.run(own).sum_rate == pytest.approx(wpcnsim.run(mains).sum_rate, rel=2e-3)


def test_absorbing_by_time_is_refused_where_no_time_is_free():
    keys = {"ris.self_powered": True, "ris.element_power_dbm": -20, "ris.absorbs_by": "time"}
    with pytest.raises(wpcnsim.InputError, match=r"ris\.absorbs_by: time needs"):
        wpcnsim.run(small(STRONG, frame={"durations": "equal"}).replace(keys))


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
def test_a_given_plan_says_when_the_surface_rests_and_nothing_more():
    scenario = with_own_store(Layout([Interval()]))
    assert wpcnsim.run(scenario)["ris_circuit_j"][0] == pytest.approx(2e-3)
    with pytest.raises(wpcnsim.RuleError, match="not one that the protocol offers"):
        wpcnsim.run(scenario.replace(protocol=Fixed(Layout([Interval([0])]))))


def test_a_matched_beam_follows_the_direct_link_while_the_surface_is_off():
    links = Given({"hap_to_device": [[1e-2, 0]], "hap_to_ris": [[0, 0.1]], "ris_to_device": 0.1})
    layout = Layout([Interval(ris_on=False), Interval()])
    keys = {"hap.tx_antennas": 2, "hap.beam": "mrt", "ris.elements": 1, "channel": links}
    result = wpcnsim.run(textbook([0], keys, protocol=Fixed(layout), optimizer="equal"))
    assert result["harvested_hap_j"][0, 0] == pytest.approx((1e-4 + 2e-4) / 2)


def test_what_a_star_passes_to_nobody_is_lost_in_the_forecast_too():
    layout = Layout([Interval([0])])
    changes = {"surface": "star", "devices.behind_ris": False, "ris.elements": 1}
    changes["channel"] = Given({"device_to_ris": 0.1, "ris_to_hap": 0.1})
    result = wpcnsim.run(scripted(layout, 1, ris_passed_share=[[0.75]]).replace(changes))
    assert result["rate"][0, 0] == pytest.approx(np.log2(1 + 0.25e-7 / NOISE_W))
    np.testing.assert_allclose(result["planned_rate"], result["rate"])


def test_a_surfaces_own_table_is_found_from_its_scenario_and_never_overwritten(tmp_path):
    (curve := tmp_path / "curve.csv").write_text("input_w,output_w\n0,0\n1,0.5\n")
    (path := tmp_path / "own.toml").write_text(
        'optimizer.kind = "equal"\n[ris]\nself_powered = true\n'
        'harvester = {kind = "table", path = "curve.csv"}\n'
    )
    scenario = wpcnsim.load_scenario(path, {"ris.battery.initial_j": 0})
    assert scenario.replace(seed=1).ris.harvester["path"] == curve
    with pytest.raises(wpcnsim.InputError, match=r"it is ris\.harvester"):
        check_not_an_input(curve, scenario)


def test_elements_draw_from_the_mains_while_they_are_on_and_sound():
    layout = Layout([Interval(ris_on=False), Interval()])
    changes = {"ris.self_powered": False, "objective": "energy_efficiency", "frames": 2}
    simulation = wpcnsim.Simulation(with_own_store(layout, changes))
    simulation.step()
    simulation.ris.fail([0])
    np.testing.assert_allclose(simulation.run()["ris_drawn_j"], [1e-3, 0.75e-3])


def test_sides_follow_the_geometry_and_a_plain_surface_serves_only_its_front():
    places = {
        "devices.positions_m": [[10, 1], [10, 4], [9, 2]],
        "channel.hap_device_loss_db": np.inf,
    }
    star = small(STRONG, surface="star", objective="max_min", frames=1).replace(places)
    result = wpcnsim.run(star)
    assert result["behind_ris"].values.tolist() == [[False, True, False]]
    assert (result["rate"] > 1e-3).all()
    turned = wpcnsim.run(star.replace({"surface.axis_deg": 45, "optimizer": "equal"}))
    assert turned["behind_ris"].values.tolist() == [[True, False, False]]
    plain = {
        "surface": "ideal",
        "objective": "sum_rate",
        "devices.behind_ris": [False, True, False],
    }
    assert wpcnsim.run(star.replace(plain))["rate"][0, 1] == 0


@pytest.mark.parametrize("bits", range(4))
def test_each_element_has_one_mode_under_mode_switching(bits):
    keys = {"surface.mode": "mode_switching", "devices.behind_ris": [True, False, True]}
    star = small(STRONG, surface="star", objective="max_min", record={"plans": True})
    result = wpcnsim.run(star.replace(keys | {"ris.phase_bits": bits}))
    reflected, passed = result["ris_amplitude"].values, result["ris_passed_amplitude"].values
    assert not (reflected * passed).any()
    np.testing.assert_allclose(reflected + passed, 1)
    assert 0 < passed.mean() < 1


@pytest.mark.parametrize("kind", ["rayleigh", "rician"])
def test_two_surfaces_at_one_place_equal_one_with_all_their_elements(kind):
    keys = {"channel.kind": kind, "frames": 1, "devices.count": 3} | STRONG
    two = keys | {"ris.positions_m": [[10, 2.5]] * 2, "ris.element_counts": [10, 14]}
    one = Case.of(keys)
    np.testing.assert_array_equal(Case(two, one.channels).delivery.rate, one.delivery.rate)
    if kind == "rayleigh":  # in line of sight each is an array of its own
        np.testing.assert_allclose(Case.of(two).delivery.rate, one.delivery.rate, 1e-4)


def test_each_surface_has_the_links_that_it_would_have_alone():
    places, counts = [[10, 2.5], [3, -4, 2]], [3, 5]
    sight = {"kind": "rician"} | {f"{each}_factor_db": np.inf for each in ("hap_ris", "ris_device")}
    both = small(
        channel=sight, ris={"elements": 8, "positions_m": places, "element_counts": counts}
    )
    links = all_channels(both)
    for place, count, own in zip(places, counts, (slice(3), slice(3, 8)), strict=True):
        alone = all_channels(small(channel=sight, ris={"elements": count, "position_m": place}))
        np.testing.assert_allclose(links["hap_to_ris"][:, own], alone["hap_to_ris"], 1e-6)
        np.testing.assert_allclose(links["ris_to_device"][..., own], alone["ris_to_device"], 1e-6)


@dataclass
class Holding(wpcnsim.Optimizer):
    held: Any

    def solve(self, problem):
        return wpcnsim.JointOptimizer().solve(problem.holding(**self.held))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("harvest_share", {"protocol": "backscatter", "hap.cancellation_db": -np.inf}),
        ("harvest_share", {"protocol": "swipt", "devices.decoder_noise_dbm": -60}),
        ("ris_harvest_share", {"ris.self_powered": True, "ris.element_power_dbm": -20}),
        ("ris_passed_share", {"surface": "star", "devices.behind_ris": [True, False, False]}),
    ],
)
def test_a_share_can_be_held(name, keys):
    free = small(STRONG, frames=1).replace(keys)
    simulation = wpcnsim.Simulation(free.replace(optimizer=Holding({name: 0.3})))
    held = simulation.run()["objective"].item()
    assert set(np.unique(getattr(simulation.plan, name))) - {0} == {0.3}
    assert 0 < held < wpcnsim.run(free)["objective"].item()


ON_BOTH_SIDES = {"beacons.positions_m": [[8, 4], [12, 0]], "beacons.coherent": True}
TWO = {"ris.positions_m": [[10, 2.5], [9, 1]]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"protocol": "backscatter", "surface": "active"}, "backscatter would feed Active"),
        ({"protocol": "backscatter", "terms": "short_packets"}, "no formula for backscatter"),
        ({"protocol": "backscatter", "optimizer": "ao"}, "backscatter"),
        ({"surface": "star", "optimizer": "ao"}, "a STAR surface"),
        ({"ris.self_powered": True, "optimizer": "ao"}, "a self-powered surface"),
        ({"ris.self_powered": True, "surface": "active"}, "need the mains"),
        ({"ris.self_powered": True, "ris.phases": "random"}, "self_powered absorbs unplanned"),
        ({"ris.self_powered": True, "battery.initial_j": [0, 0, 0]}, "ris.battery.initial_j"),
        ({"ris.self_powered": True, "ris.battery.capcity_j": 1}, "ris.battery.capcity_j"),
        ({"ris.battery.capcity_j": 1}, "ris.battery.capcity_j"),
        ({"ris.harvester.recycling": False}, "follows harvester.recycling"),
        ({"ris.self_powered": True, "hap.beam": "mrt"}, "mrt cannot follow the RIS's absorbed"),
        ({"surface": "star", "hap.beam": "mrt"}, "mrt cannot follow the shares"),
        ({"surface": "star", "channel": "gains"}, "devices.behind_ris: the channel"),
        ({"ris.self_powered": True} | TWO, "has one store"),
        ({"surface": "star"} | TWO, "has one plane"),
        ({"surface": "star"} | ON_BOTH_SIDES, "beacons.coherent"),
        ({"surface": "star", "ris.position_m": [10, 0]}, "HAP lies in the plane"),
        ({"devices.behind_ris": [True]}, "1 values for 3 devices"),
        ({"ris.element_counts": [1, 2]} | TWO, "add up to 3"),
        ({"ris.element_counts": [4]} | TWO, "1 values for 2 surfaces"),
    ],
)
def test_what_cannot_go_together_is_refused_by_name_before_the_run(keys, words):
    with pytest.raises(wpcnsim.InputError, match=words):
        wpcnsim.Simulation(small(keys))


@pytest.mark.parametrize(
    ("surface", "change", "words"),
    [
        ("plain", {"harvest_share": np.full((7, 4), 1.5)}, "from 0 to 1"),
        ("plain", {"ris_harvest_share": np.full(7, 0.5)}, "absorbs by share"),
        ("plain", {"ris_passed_share": np.full((7, 5), 0.5)}, "surface.kind = star"),
        ("plain", {"uplink_power_w": np.eye(7, 4, -1) * np.eye(4)[0]}, "it backscatters"),
        ("star", {"ris_passed_share": np.zeros(5)}, "ris_passed_share has shape"),
    ],
)
def test_a_plan_with_a_share_that_the_hardware_lacks_is_refused(surface, change, words):
    scenario, _, plan = split_case(0, surface)
    with pytest.raises(wpcnsim.RuleError, match=words):
        wpcnsim.run(scenario.replace(optimizer=Scripted(replace(plan, **change))))


@pytest.mark.parametrize("keys", [{"protocol": "backscatter"}, {"ris.self_powered": True}])
def test_the_bound_is_nan_where_it_knows_no_shares(keys):
    assert np.isnan(
        wpcnsim.run(small(keys, record={"bound": True}))["objective_bound"].values
    ).all()
