from pathlib import Path

import numpy as np
import pytest
from support import small

import wpcnsim
from wpcnsim import InputError, Study


def load(sweep, changes=None):
    Path("study.toml").write_text(f"frames = 1\n[hap]\ntx_antennas = 2\n[Sweep]\n{sweep}")
    return wpcnsim.load_study("study.toml", changes)


def test_points_are_every_variant_with_every_value():
    study = load(
        '"ris.elements" = [4, "8"]\nProtocol.kind = ["Group-Switching"]\nreplications = 3\n'
        "[Sweep.variants.plain]\n[Sweep.variants.loud]\nhap.max_power_dbm = 40\nseed = 5",
        {"hap.tx_antennas": 3, "sweep.replications": 2},
    )
    axes = {
        "variant": ["plain", "loud"],
        "ris.elements": [4, 8],
        "protocol.kind": ["group_switching"],
    }
    assert (study.axes, study.replications) == (axes, 2)
    points = [
        (s.seed, s.hap.max_power_dbm, s.hap.tx_antennas, s.ris.elements) for s in study.scenarios
    ]
    assert points == [(0, 35, 3, 4), (0, 35, 3, 8), (5, 40, 3, 4), (5, 40, 3, 8)]


def test_values_of_any_kind_get_labels():
    grid = {
        "hap.max_power_dbm": np.array([30, 32.5]),
        "devices.min_rate": [0.5, [0, 1, 2]],
        "policy": [wpcnsim.Periodic(), wpcnsim.Saving(horizon_frames=5)],
    }
    assert list(Study(small(), grid).axes.values()) == [
        [30, 32.5],
        ["0.5", "[0.0, 1.0, 2.0]"],
        ["periodic", "saving(horizon_frames=5)"],
    ]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("ris.elements = [4, -1]", "ris.elements: should be greater"),
        ("ris.element = [4]", "did you mean elements"),
        ("ris.elements = 4", "should be a list"),
        ("ris.elements = []", "lists no value"),
        ("ris.elements = [4, 4.0]", "twice"),
        ("replication = 4", "did you mean replications"),
        ("replications = 0", "sweep.replications"),
        ("replications = 9999999\nseed = [1, 2]", "over the limits"),
        ("variants = 3", "give each a table"),
        ("seed = [1]\nvariants.a.seed = 2", "variant 'a' sets it too"),
        ("variants.a.frames = 0", r"frames: .*in variant 'a'"),
        ('devices.count = [1, 2]\nprotocol.kind = ["group_switching"]', "at least 2 devices"),
    ],
)
def test_a_bad_study_is_refused(sweep, message):
    with pytest.raises(InputError, match=message):
        load(sweep)


def test_every_points_files_are_checked_before_any_work():
    wpcnsim.export_channels(small(), "in.npz")
    study = Study(small(channel={"kind": "file", "path": "in.npz"}), {"frames": [1, 9]})
    with pytest.raises(InputError, match="the run needs 9"):
        wpcnsim.sweep(study, "out")
    assert not Path("out").exists()


@pytest.mark.parametrize("written", ['optimizer = "ao"', 'optimizer.kind = "ao"'])
@pytest.mark.parametrize("key", ["optimizer", "optimizer.kind"])
def test_a_change_replaces_a_kind_however_either_is_written(written, key):
    Path("study.toml").write_text(f'{written}\n[sweep]\n"ris.elements" = [2, 4]')
    study = wpcnsim.load_study("study.toml", {key: "equal"})
    assert isinstance(study.scenarios[0].optimizer, wpcnsim.Equal)
