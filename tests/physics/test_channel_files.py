from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from support import all_channels, assert_same_numbers, small

import wpcnsim
from wpcnsim import InputError


def from_file(path, changes=None, **channel):
    return small(changes, channel={"kind": "file", "path": path, **channel})


def save_v73(path, links):
    """As MATLAB does: a 512-byte header, reversed axes, and complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, gains in links.items():
            pairs = np.empty(gains.T.shape, [("real", float), ("imag", float)])
            pairs["real"], pairs["imag"] = gains.T.real, gains.T.imag
            file[name] = pairs
    with Path(path).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def assert_equal_links(first, second):
    for name in first:
        np.testing.assert_array_equal(first[name], second[name])


@pytest.mark.parametrize("name", ["out.npz", "out.mat", "é out.MAT"])
def test_exported_channels_give_the_same_run(name):
    wpcnsim.export_channels(small(), name)
    drawn, read = (wpcnsim.run(each).dataset for each in (small(), from_file(name)))
    assert_same_numbers(drawn.drop_vars("position_m"), read.drop_vars("position_m"))


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
def test_matlab_files_have_the_frame_axis_last(save):
    links = all_channels(small(frames=3))
    save("in.mat", {name: np.moveaxis(gains, 0, -1) for name, gains in links.items()})
    assert_equal_links(links, all_channels(from_file("in.mat", {"frames": 3})))


def test_dropped_trailing_axes_are_restored():
    single = {"hap.tx_antennas": 1, "frames": 1}
    links = all_channels(small(single))
    scipy.io.savemat("in.mat", {name: gains[0] for name, gains in links.items()})
    np.savez("in.npz", **{name: gains[0].squeeze() for name, gains in links.items()})
    for path in ("in.mat", "in.npz"):
        assert_equal_links(links, all_channels(from_file(path, single)))


def test_real_and_single_precision_arrays_and_extra_variables_are_taken():
    links = {name: gains.real.astype("float32") for name, gains in all_channels(small()).items()}
    extras = {"notes": np.array([{"a": 1}], object), "snr": np.nan}
    np.savez("in.npz", **{name.upper(): gains for name, gains in links.items()}, **extras)
    assert_equal_links(links, all_channels(from_file("in.npz")))


def test_ris_links_may_be_absent_only_without_a_ris():
    links = {name: gains for name, gains in all_channels(small()).items() if "ris" not in name}
    np.savez("in.npz", **links)
    assert_equal_links(links, all_channels(from_file("in.npz", {"ris.elements": 0})))
    with pytest.raises(InputError, match=r"hap_to_ris is missing.*ris.elements = 0"):
        wpcnsim.Simulation(from_file("in.npz"))


def test_too_few_frames_are_refused_before_the_run_unless_they_repeat():
    wpcnsim.export_channels(small(), "in.npz")
    with pytest.raises(InputError, match=r"has 2 frames, and the run needs 5.*channel.repeat"):
        wpcnsim.Simulation(from_file("in.npz", {"frames": 5}))
    gains = all_channels(from_file("in.npz", {"frames": 5}, repeat=True))["hap_to_device"]
    np.testing.assert_array_equal(gains, gains[[0, 1, 0, 1, 0]])
    assert not np.array_equal(gains[0], gains[1])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda g: g.swapaxes(1, 2), r"has shape \(2, 3, 2\); expected \(frames, 2, 3\)"),
        (lambda g: g * np.nan, "NaN"),
        (lambda g: 20 * np.log10(abs(g)), "decibels"),
        (lambda g: -20 * np.log10(abs(g)), "decibels"),
        (lambda g: g.astype(str), "no plain numbers"),
    ],
)
def test_a_bad_array_is_refused_by_name(spoil, message):
    links = all_channels(small())
    np.savez("in.npz", **links | {"device_to_hap": spoil(links["device_to_hap"])})
    with pytest.raises(InputError, match=f"device_to_hap .*{message}"):
        wpcnsim.Simulation(from_file("in.npz"))


@pytest.mark.parametrize("name", ["in.npz", "in.mat"])
def test_a_truncated_file_is_refused(name):
    wpcnsim.export_channels(small(), name)
    Path(name).write_bytes(Path(name).read_bytes()[:700])
    with pytest.raises(InputError, match=r"channel\.path"):
        wpcnsim.Simulation(from_file(name))


def test_a_result_cannot_replace_the_channels_that_it_reads():
    wpcnsim.export_channels(small(), "in.npz")
    with pytest.raises(InputError, match=r"it is channel\.path"):
        wpcnsim.run(from_file("in.npz"), "in.npz")
