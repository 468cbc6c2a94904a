import copy
import itertools
import runpy
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from own_processes import Flicker, busy_keys, sensor
from support import FAULTS, assert_energy_is_conserved, assert_same_numbers, small, stores_may_pay

import wpcnsim
from wpcnsim.benchmarks.quality.delivery import small_stores
from wpcnsim.benchmarks.quality.sampler import generator_for, one_of, sampled_keys
from wpcnsim.network.checkpoints import Checkpoints
from wpcnsim.scenario.kinds import BUILT_IN

pytestmark = stores_may_pay


def stepped(scenario, frames):
    simulation = wpcnsim.Simulation(scenario)
    for _ in range(frames):
        simulation.step()
    return simulation


@pytest.mark.parametrize("processes", [(), (Flicker,), (sensor, Flicker)], ids=len)
def test_a_twin_of_a_twin_at_every_frame_ends_as_the_unbroken_run(processes):
    scenario = wpcnsim.Scenario(**busy_keys(*processes))
    whole = wpcnsim.run(scenario)
    assert whole.totals()["brownouts"] and whole["energy_price"].values.any()
    simulation = wpcnsim.Simulation(scenario)
    while not simulation.finished:
        if simulation.frame % 2:
            simulation.next_context()
        simulation = copy.deepcopy(simulation)
        simulation.step()
    assert_same_numbers(copy.deepcopy(simulation).result().dataset, whole.dataset)


@pytest.mark.parametrize("processes", [(Flicker,), (sensor,)])
def test_looking_ahead_leaves_the_original_alone(processes):
    scenario = wpcnsim.Scenario(**busy_keys(*processes, frames=6))
    simulation, alone = wpcnsim.Simulation(scenario), wpcnsim.Simulation(scenario)
    while not simulation.finished:
        rates = []
        for weight in ([9, 1, 1], [1, 9, 1]):
            twin = copy.deepcopy(simulation)
            twin.step(weight=weight)
            rates.append(twin.last_frame()["rate"])
            twin.ris.fail(range(8))
            twin.devices[1].add_packet()
        simulation.step(weight=[1, 9, 1])
        alone.step(weight=[1, 9, 1])
        np.testing.assert_array_equal(simulation.last_frame()["rate"], rates[1])
    assert_same_numbers(simulation.result().dataset, alone.result().dataset)


def test_a_copied_environment_has_the_same_future(capsys):
    pytest.importorskip("gymnasium")
    runpy.run_path(FAULTS / "clone.py")
    assert capsys.readouterr().out == "True\n"


@pytest.mark.parametrize("order", [1, -1])
def test_what_is_copied_along_points_into_the_twin(order):
    simulation, process = wpcnsim.Simulation(small(frames=3)), Flicker()
    simulation.add_process(process)
    simulation.step()
    twin, device, own = copy.deepcopy([simulation, simulation.devices[1], process][::order])[
        ::order
    ]
    assert device is twin.devices[1]
    own.power_w = 0.0
    assert twin.run()["ambient_j"][-1, 0] == 0 < simulation.run()["ambient_j"][-1, 0]


def test_a_replay_refuses_an_added_object_but_not_a_callers_forecast():
    simulation = stepped(small(frames=4, processes=[sensor]), 1)
    simulation.next_context().neutral_forecast([3, 1, 1])
    simulation.step()
    twin = copy.deepcopy({"device": simulation.devices[0], "all": simulation})
    assert twin["device"] is twin["all"].devices[0]
    simulation.add_process(Flicker())
    with pytest.raises(wpcnsim.InputError, match="process Flicker cannot be carried"):
        copy.deepcopy(simulation)


class Counting(wpcnsim.Equal):
    """Each plan depends on how many came before."""

    calls = 0

    def solve(self, problem):
        self.calls += 1
        plan = super().solve(problem)
        plan = getattr(plan, "plan", plan)
        if self.calls == 2:
            raise wpcnsim.SolverFailure("on purpose")
        weaker_w = plan.uplink_power_w / self.calls
        return wpcnsim.Plan(**vars(plan) | {"uplink_power_w": weaker_w})


@pytest.mark.filterwarnings("ignore:frame 1")
def test_a_replay_asks_the_optimiser_nothing_and_keeps_its_state(monkeypatch):
    scenario = small(frames=6, optimizer=Counting(), processes=[sensor])
    simulation = stepped(scenario, 4)
    with monkeypatch.context() as patch:
        patch.setattr(Counting, "solve", lambda *_: pytest.fail("it was asked"))
        twin = copy.deepcopy(simulation)
    assert twin.result().dataset.identical(simulation.result().dataset)
    assert_same_numbers(twin.run().dataset, wpcnsim.run(scenario).dataset)


@pytest.mark.parametrize("processes", [(), (sensor,)], ids=len)
def test_an_added_generator_is_refused_by_name_while_it_lives(processes):
    def watcher(simulation):
        yield simulation.env.timeout(1.5)

    simulation = wpcnsim.Simulation(small(frames=4, processes=processes))
    simulation.add_process(watcher(simulation))
    simulation.step()
    with pytest.raises(wpcnsim.InputError, match=r"process watcher cannot be carried.*processes"):
        copy.deepcopy(simulation)
    simulation.step()
    if not processes:
        assert_same_numbers(copy.deepcopy(simulation).run().dataset, simulation.run().dataset)


def test_an_added_process_object_is_carried_over():
    simulation = wpcnsim.Simulation(small(frames=4))
    simulation.add_process(Flicker())
    simulation.step()
    assert_same_numbers(copy.deepcopy(simulation).run().dataset, simulation.run().dataset)
    assert simulation.result()["ambient_j"].values[-1, 0] > 0


def test_a_replay_that_goes_another_way_is_refused_by_name():
    counter = itertools.count(1)

    def unseeded(simulation):
        while True:
            simulation.devices[0].load_w = 1e-7 * next(counter)
            yield simulation.env.timeout(0.5)
            simulation.devices[0].load_w = 0.0
            yield simulation.env.timeout(0.6)

    with pytest.raises(wpcnsim.InputError, match=r"process unseeded cannot .* another way"):
        copy.deepcopy(stepped(small(frames=4, processes=[unseeded]), 2))


@pytest.mark.filterwarnings("ignore:.*unstable")
@pytest.mark.parametrize(
    "change",
    [
        lambda simulation: simulation.ris.fail([0]),
        lambda simulation: simulation.env.timeout(1.5).callbacks.append(
            lambda _: simulation.ris.fail([0])
        ),
        lambda simulation: simulation.frame_start(3).callbacks.append(
            lambda _: simulation.ris.fail([0])
        ),
        lambda simulation: simulation.devices[0].add_packet(),
        lambda simulation: setattr(simulation.hap, "radiating", False),
        lambda simulation: setattr(simulation.devices[2], "ambient_w", 1e-6),
    ],
)
def test_a_change_by_hand_is_copied_or_else_refused(change):
    simulation = stepped(small(frames=4, traffic="poisson", processes=[sensor]), 2)
    change(simulation)
    with pytest.raises(wpcnsim.InputError, match=r"process sensor.* cannot be carried"):
        copy.deepcopy(simulation)
    simulation = stepped(small(frames=4, traffic="poisson", processes=[Flicker]), 2)
    change(simulation)
    assert_same_numbers(copy.deepcopy(simulation).run().dataset, simulation.run().dataset)


def test_a_part_that_cannot_be_copied_is_named():
    class Locking(wpcnsim.Policy):
        def weight(self, context):
            self._lock = threading.Lock()
            return 1.0

    with pytest.raises(wpcnsim.InputError, match=r"Locking in policy cannot be carried.*lock"):
        copy.deepcopy(stepped(small(policy=Locking()), 1))


def test_traffic_that_draws_elsewhere_is_named():
    random = np.random.default_rng(0)

    @dataclass(kw_only=True)
    class Unseeded(wpcnsim.Traffic):
        def arrivals(self, device, _):
            return np.cumsum(random.random(50))

    with pytest.raises(wpcnsim.InputError, match="traffic Unseeded cannot be carried"):
        copy.deepcopy(stepped(small(traffic=Unseeded(), frames=3), 1))


def test_a_copy_within_a_frame_is_refused():
    simulation = wpcnsim.Simulation(small())
    simulation.env.run(until=0.5)
    with pytest.raises(wpcnsim.InputError, match="within a frame"):
        copy.deepcopy(simulation)


def long_run(seed, case):
    random, keys = generator_for("long runs", seed, case), sampled_keys(seed, case)
    scenario = wpcnsim.Scenario().replace(keys)
    policy = one_of(random, list(BUILT_IN["policy"]))
    changes = {
        "frames": 5,
        "optimizer": "joint",
        "policy": policy,
        "frame.replan_every": one_of(random, (1, 2, 3)),
        "record.plans": one_of(random, (False, True)),
        "channel.correlation": one_of(random, (0, 0.9, 1)),
        "channel.estimation_error": one_of(random, (0, 0, 0.05)),
        "hap.blackouts_s": one_of(random, ([], [[1.3, 3.6]])),
        "processes": one_of(random, ([], [Flicker], [sensor])),
    }
    if random.random() < 0.5:
        rows = "".join(f"{0.7 * at},{random.uniform(0, 30)}\n" for at in range(4))
        Path("sun.csv").write_text(f"time_s,power_uw\n{rows}")
        changes |= {"devices.ambient_w": "sun.csv", "devices.ambient_repeat": True}
    if random.random() < 0.5:
        changes["battery"] = small_stores(random, scenario.sizes.devices)
    if not scenario.terms and keys["protocol.kind"] != "swipt" and random.random() < 0.5:
        changes["traffic"] = one_of(random, (wpcnsim.PoissonTraffic(), wpcnsim.AtWill()))
    return scenario.replace(changes), int(random.integers(1, 5))


def check_long_run(seed, case):
    scenario, frames = long_run(seed, case)
    simulation, checkpoints = stepped(scenario, frames), Checkpoints(Path("out.nc"), scenario)
    twin = copy.deepcopy(simulation)
    checkpoints.write(simulation)
    later = Checkpoints(Path("out.nc"), long_run(seed, case)[0])
    resumed, whole = later.resumed(later.read()), simulation.run()
    later.journal.remove()
    assert_energy_is_conserved(whole)
    assert_same_numbers(twin.run().dataset, whole.dataset)
    assert_same_numbers(resumed.run().dataset, whole.dataset)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize("case", range(12))
def test_sampled_runs_go_on_alike_from_a_copy_and_from_disk(case):
    check_long_run(0, case)


@pytest.mark.parametrize(
    "changes",
    [
        {"optimizer": "ao", "record.bound": True, "frames": 2, "ris.elements": 2},
        {"channel.doppler": True, "devices.motion": lambda t: [[5 + t, k] for k in range(3)]},
        {"ris.phases": "random", "frame.replan_every": 2, "devices.new_drop_each_frame": True},
        {"battery": "supercapacitor", "harvester": "logistic", "traffic": "periodic"},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_other_features_go_on_alike(changes):
    scenario = small(frames=3).replace(changes)
    simulation, checkpoints = stepped(scenario, 1), Checkpoints(Path("out.nc"), scenario)
    checkpoints.write(simulation)
    twins = copy.deepcopy(simulation), checkpoints.resumed(checkpoints.read())
    whole = simulation.run()
    for twin in twins:
        assert_same_numbers(twin.run().dataset, whole.dataset)
