import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from support import FAULTS, all_channels, assert_same_numbers, small

import wpcnsim
from wpcnsim import InputError
from wpcnsim.physics.channels.arrays import read_arrays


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


def last_axis(links):
    return {name: np.moveaxis(gains, 0, -1) for name, gains in links.items()}


def cells(items):
    held = np.empty(len(items), object)
    for place, item in enumerate(items):
        held[place] = item
    return held


def octave_text(name, value):
    if isinstance(value, dict):
        fields = "".join(octave_text(*field) for field in value.items())
        size = f"# ndims: 2\n 1 1\n# length: {len(value)}"
        return f"# name: {name}\n# type: scalar struct\n{size}\n{fields}"
    if isinstance(value, list):
        entries = "".join(octave_text("<cell-element>", each) for each in value)
        return f"# name: {name}\n# type: cell\n# rows: 1\n# columns: {len(value)}\n{entries}"
    size = f"# rows: {value.shape[0]}\n# columns: {value.shape[1]}"
    if value.ndim == 3:
        size, value = (
            f"# ndims: 3\n {' '.join(map(str, value.shape))}",
            value.reshape(-1, 1, order="F"),
        )
    rows = "\n".join("".join(f" ({z.real!r},{z.imag!r})" for z in row) for row in value.tolist())
    return f"# name: {name}\n# type: complex matrix\n{size}\n{rows}\n\n\n"


@pytest.mark.parametrize(
    "form", ["struct", "cells", "struct array", "octave", "octave cells", "v7.3"]
)
def test_links_are_found_in_structs_and_cells(form):
    links = all_channels(small())
    if form == "struct":
        scipy.io.savemat("in.mat", {"setup": {"links": last_axis(links), "note": "text"}})
    elif form == "cells":
        scipy.io.savemat("in.mat", {name: cells(gains) for name, gains in links.items()})
    elif form == "struct array":
        frames = np.empty(2, [(name, object) for name in links])
        for name, gains in links.items():
            frames[name] = cells(gains)
        scipy.io.savemat("in.mat", {"frames": frames})
    elif form == "v7.3":
        save_v73(
            "in.mat",
            {f"#refs#/{name}{at}": gains[at] for name, gains in links.items() for at in (0, 1)},
        )
        with h5py.File("in.mat", "r+") as file:
            for name in links:
                entries = [[file[f"#refs#/{name}{at}"].ref] for at in (0, 1)]
                file.create_dataset(f"s/{name}", data=entries, dtype=h5py.ref_dtype)
    else:
        fields = last_axis(links) if form == "octave" else {n: list(g) for n, g in links.items()}
        note = "# name: note\n# type: string\n# elements: 1\n# length: 2\nhi\n\n\n"
        Path("in.mat").write_text(f"# Created by Octave 9\n{note}{octave_text('s', fields)}")
    assert_equal_links(links, all_channels(from_file("in.mat")))


def test_an_edited_or_cut_octave_file_is_read_right_or_refused():
    def read(numbers, encoding="utf-8"):
        text = f"# name: h\n# type: complex matrix\n# rows: 1\n# columns: 2\n {numbers}"
        Path("in.mat").write_text(text, encoding)
        return read_arrays(Path("in.mat"))["h"].values.tolist()

    assert read("0.25 (0.5,-0.125)\n", "utf-8-sig") == [[0.25, 0.5 - 0.125j]]
    for numbers in ("0,001 0,002\n", "0.25 (0.5,-0.1", "0.25 (0.5"):
        with pytest.raises(InputError, match=r"h holds .* no number"):
            read(numbers)


def test_an_object_of_matlabs_is_ignored():
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    links = all_channels(small())
    scipy.io.savemat("in.mat", last_axis(links))
    ids = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1))
    ids += element(1, b"") + element(6, struct.pack("<I", 0xDD000000))
    names = b"".join(element(1, name) for name in (b"label", b"MCOS", b"string"))
    with Path("in.mat").open("ab") as stream:
        stream.write(element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, ids)))
    assert_equal_links(links, all_channels(from_file("in.mat")))


def test_other_names_are_listed_and_can_be_mapped():
    scenario = small({"hap.rx_antennas": 3, "channel.reciprocal": True, "frames": 1})
    links = {name: gains[0] for name, gains in all_channels(scenario).items()}
    own = {"Hd": cells(links["hap_to_device"][:, :, None]), "G": links["hap_to_ris"]}
    scipy.io.savemat("in.mat", own | {"ch": {"H": links["ris_to_device"].conj().T}})
    sizes = {"hap.rx_antennas": 3, "frames": 1}
    with pytest.raises(
        InputError, match=r"channel.hap_to_device = .* G \(4, 3\), ch.H \(4, 3\)"
    ) as raised:
        wpcnsim.Simulation(from_file("in.mat", sizes))
    assert len(raised.value.args) == 1
    names = {
        "hap_to_device": "Hd",
        "hap_to_ris": "G",
        "ris_to_device": "ch.H'",
        "device_to_device": 0,
    }
    read = all_channels(from_file("in.mat", sizes, reciprocal=True, **names))
    links["device_to_device"] *= 0
    assert_equal_links(links, {name: gains[0] for name, gains in read.items()})


def test_frames_are_dealt_out_to_replications(caplog):
    path = FAULTS / "file_replications/scenario.toml"
    same = wpcnsim.sweep(wpcnsim.load_study(path), "same", workers=1).summary()
    assert same["sum_rate_mean"].item() == pytest.approx(0.08094, rel=1e-3)
    assert same[["sum_rate_low", "sum_rate_high"]].isna().all(axis=None)
    assert "channel.deal_frames" in caplog.text
    dealt = {"channel.deal_frames": True}
    summary = wpcnsim.sweep(wpcnsim.load_study(path, dealt), "dealt", workers=1).summary()
    assert (
        summary["sum_rate_high"].item()
        > summary["sum_rate_mean"].item()
        == pytest.approx(1.1235, rel=1e-3)
    )
    with pytest.raises(InputError, match="needs 99; lower frames or the replications"):
        wpcnsim.sweep(wpcnsim.load_study(path, dealt | {"sweep.replications": 99}), "many")


def test_a_swept_key_with_no_effect_gets_a_warning(caplog):
    wpcnsim.export_channels(small(), "in.npz")
    grid = {"devices.radius_m": [1, 2], "hap.max_power_dbm": [38, 40]}
    wpcnsim.sweep(wpcnsim.Study(from_file("in.npz"), grid), "out", workers=1)
    assert "sweep.devices.radius_m has no effect" in caplog.text
    assert "max_power_dbm" not in caplog.text
