"""The variables of listeners, which a run gains in whichever frame first has one."""

import pickle

import numpy as np
import pytest

import wpcnsim
from wpcnsim.results import lazy, recorder
from wpcnsim.results.journal import Journal
from wpcnsim.results.variables import STREAMS


def add_frame(record, frame, listening):
    values = {name: frame[name] for name in frame if name not in STREAMS}
    if listening:
        values |= {
            name: np.ones_like(frame["battery_j" if "interval" in each.dims else "rate"])
            for name, each in STREAMS.items()
        }
    record.add_frame(values, [], [], np.zeros((2, 2)))


@pytest.mark.parametrize("held_bytes", [0, 2**25])
@pytest.mark.parametrize("piece_bytes", [1, 4000, 2**22])
def test_frames_without_a_listener_hold_the_padding(monkeypatch, tmp_path, piece_bytes, held_bytes):
    monkeypatch.setattr(recorder, "_PIECE_BYTES", piece_bytes)
    monkeypatch.setattr(lazy, "HELD_BYTES", held_bytes)
    scenario = wpcnsim.Scenario(frames=12, devices={"count": 2}, optimizer="equal")
    simulation = wpcnsim.Simulation(scenario)
    simulation.step()
    frame, record = simulation.last_frame(), recorder.Recorder(scenario)
    listening = np.isin(np.arange(12), [5, 6, 9])
    for number, has_listener in enumerate(listening):
        assert ("listens_to" in record.dataset()) == (number > 5)
        add_frame(record, frame, has_listener)
        record = pickle.loads(pickle.dumps(record)) if number % 4 == 3 else record
    record.seal()
    Journal(tmp_path / "run.nc").write(*record.contents(), {}, b"")
    for dataset in record.dataset(), Journal(tmp_path / "run.nc").read().dataset:
        for name, each in STREAMS.items():
            assert dataset[name].dtype == each.dtype
            assert (dataset[name].values[listening] == 1).all()
            assert (dataset[name].values[~listening] == each.padding).all()
            assert (record.last_frame()[name] == each.padding).all()
