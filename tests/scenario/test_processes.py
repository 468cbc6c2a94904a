from pathlib import Path

import numpy as np
import pytest
from own_processes import Flicker, sensor
from support import assert_same_numbers, small, stores_may_pay

import wpcnsim

pytestmark = stores_may_pay

MINE = """
import wpcnsim

def lamp(simulation, power_w: wpcnsim.PerDevice, on_s: float = 0.25, skip: list = []):
    for device in simulation.devices:
        device.ambient_w = power_w
    yield simulation.env.timeout(on_s)
    for device in simulation.devices:
        device.ambient_w = 0.0

def failing(simulation):
    yield simulation.env.timeout(0.5)
    raise KeyError("mine")

def numeric(simulation):
    return 3

def bare():
    yield
"""
FILE = """
frames = 2
optimizer = "equal"
[[processes]]
kind = "mine.py:lamp"
power_w = 1e-3
"""


@pytest.fixture(autouse=True)
def _files(_in_scratch_folder):
    Path("mine.py").write_text(MINE)
    Path("lamp.toml").write_text(FILE)


def test_a_function_is_stored_with_its_keys_and_runs_again():
    result = wpcnsim.run(wpcnsim.load_scenario("lamp.toml", {"processes.lamp.on_s": 1.5}), "r.nc")
    np.testing.assert_allclose(result["ambient_j"][:, 0], [1e-3, 5e-4])
    again = wpcnsim.load_result("r.nc").scenario()
    assert (again.processes[0].on_s, again.processes[0].skip) == (1.5, [])
    assert_same_numbers(wpcnsim.run(again).dataset, result.dataset)


def test_it_is_the_same_as_adding_the_generator():
    simulation = wpcnsim.Simulation(small(frames=6))
    simulation.add_process(sensor(simulation, power_w=1e-6))
    listed = wpcnsim.run(small(frames=6, processes=[{"kind": sensor, "power_w": 1e-6}]))
    assert listed["load_j"].values.any()
    assert_same_numbers(listed.dataset, simulation.run().dataset)


def test_each_run_has_its_own_copy():
    scenario = small(processes=Flicker(power_w=1e-4))
    assert_same_numbers(wpcnsim.run(scenario).dataset, wpcnsim.run(scenario).dataset)


def test_its_keys_are_swept_on_workers_and_an_edit_is_seen():
    Path("lamp.toml").write_text(f'{FILE}[sweep]\n"processes.0.on_s" = [0.5, 1]\n')
    found = wpcnsim.sweep(wpcnsim.load_study("lamp.toml"), "out", workers=2)
    np.testing.assert_allclose(found.dataset["ambient_j"].squeeze(), [2e-3, 4e-3])
    Path("mine.py").write_text(MINE.replace("= power_w", "= 2 * power_w"))
    found = wpcnsim.sweep(wpcnsim.load_study("lamp.toml"), "out", workers=1)
    np.testing.assert_allclose(found.dataset["ambient_j"].squeeze(), [4e-3, 8e-3])


def test_a_scripts_function_counts_by_its_code():
    def ambient_j(power_w):
        def lamp(simulation):
            simulation.devices[0].ambient_w = power_w

        study = wpcnsim.Study(small(), {"processes": [[], [lamp]]})
        return wpcnsim.sweep(study, "out", workers=1).dataset["ambient_j"].squeeze()

    assert ambient_j(1e-3)["processes"].values.tolist() == ["no processes", "lamp"]
    np.testing.assert_allclose(ambient_j(2e-3), [0, 2e-3])


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("mine.py:lamp", "processes.power_w: missing"),
        ({"kind": "mine.py:lamp", "power_w": 1, "on": 1}, "processes.on: unknown key.*on_s"),
        ({"kind": "mine.py:lamp", "power_w": 1, "on_s": "long"}, "processes.on_s: should be a"),
        ({"kind": "mine.py:lamp", "power_w": [1, 2]}, "lists 2 values for 3 devices"),
        ("mine.py:lamb", "has no lamb; did you mean lamp"),
        ("lamp", "write my_file.py:lamp"),
        ("mine.py:bare", "bare must take the simulation first"),
        ("mine.py:wpcnsim", "no subclass of wpcnsim.Process; name one, or a function"),
        ({"power_w": 1}, "processes.kind: missing"),
        (sensor(None), "a function that you have not called"),
    ],
)
def test_a_bad_entry_is_refused_by_its_key(entry, said):
    with pytest.raises(wpcnsim.InputError, match=said):
        small(processes=[entry])


def test_a_fault_in_a_process_names_it():
    with pytest.raises(wpcnsim.ExtensionError, match="process failing raised KeyError"):
        wpcnsim.run(small(processes=["mine.py:failing"]))
    with pytest.raises(wpcnsim.InputError, match="process numeric returned 3"):
        wpcnsim.run(small(processes=["mine.py:numeric"]))
