"""Channel files of power gains, and with axes of length 1."""

from collections import Counter

import numpy as np
import pytest
import scipy.io
from support import all_channels, assert_same_numbers, small, textbook

import wpcnsim
from wpcnsim import InputError
from wpcnsim.scenario.draws import draws

GAINS = np.random.default_rng(0).uniform(1e-5, 1e-4, (6, 3))  # by frame and device


def saved(name, **arrays):
    np.savez(name, **arrays) if name.endswith(".npz") else scipy.io.savemat(name, arrays)
    return name


def direct(values, changes=None, name="in.npz", **channel):
    """Single antennas and three devices, on a file whose one array is the downlink."""
    keys = {"hap_to_device": "h", "reciprocal": True, "device_to_device": 0} | channel
    base = textbook([0] * 3, channel={"kind": "file", "path": saved(name, h=values), **keys})
    return base.replace(frames=6).replace(changes)


def downlinks(scenario):
    return np.array([draw.channels.hap_to_device for draw in draws(scenario)])


def best_sum_rate(total_snr):
    """Of harvest-then-transmit, in Ju and Zhang's closed form."""
    root = (total_snr - 1) / scipy.special.lambertw((total_snr - 1) / np.e).real
    return total_snr / (total_snr + root - 1) * np.log2(root)


@pytest.mark.parametrize(("name", "source"), [("in.mat", "h.T"), ("in.npz", "h")])
def test_power_gains_give_the_closed_form(name, source):
    result = wpcnsim.run(direct(GAINS, name=name, power_gains=True, hap_to_device=source))
    expected = best_sum_rate((GAINS**2).sum(1) / 1e-11)
    np.testing.assert_allclose(result["rate"].sum("device"), expected, rtol=1e-4)
    assert f"Channel file: {name}, 6 frames of power gains, played from frame 0\n" in f"{result}\n"


def test_a_ray_tracers_seven_axes_give_the_closed_form():
    link = np.array([2 - 1j, -1 + 2j, 3j, 1]) * 1e-3
    sizes = {"devices.count": 1, "hap.tx_antennas": 4, "hap.rx_antennas": 4}
    result = wpcnsim.run(direct(link.reshape(1, 1, 1, 1, 4, 1, 1), sizes, "in.npz"))
    assert result.sum_rate == pytest.approx(best_sum_rate(20e-6**2 / 1e-11), rel=1e-4)
    assert "Channel file: in.npz, static amplitudes" in result.summary()


@pytest.mark.parametrize("power_gains", [False, True])
@pytest.mark.parametrize("name", ["in.npz", "in.mat"])
def test_known_channels_in_any_layout_are_read_back_or_refused(name, power_gains):
    random, outcomes = np.random.default_rng(1), Counter()
    for case in range(250):
        frames, devices, antennas = random.integers(1, 5, 3).tolist()
        antennas = 1 if power_gains else antennas
        parts = random.uniform(1e-3, 1e-2, (2, frames, devices, antennas))
        truth = parts[0] + 1j * parts[1] * (not power_gains)
        documented = (0, 1, 2) if name == "in.npz" else (1, 2, 0)
        order = documented if random.random() < 0.5 else tuple(random.permutation(3))
        stored = (truth.real**2 if power_gains else truth).transpose(order)
        stored = stored.squeeze() if power_gains and random.random() < 0.5 else stored
        for _ in range(random.integers(4)):
            stored = np.expand_dims(stored, random.integers(stored.ndim + 1))
        long = [length for length in truth.shape if length > 1]
        is_tied = len(set(long)) < len(long)
        if (
            is_tied
            and stored.ndim == 3
            and (order != documented or stored.shape != truth.transpose(documented).shape)
        ):
            continue  # it breaks the documented order where no reader could tell
        sizes = {"frames": frames, "devices.count": devices, "hap.tx_antennas": antennas}
        sizes["hap.rx_antennas"] = antennas
        try:
            read = downlinks(direct(stored, sizes, f"{case}{name}", power_gains=power_gains))
        except InputError:
            is_plain = order == documented and min(truth.shape) > 1
            assert is_tied or not (power_gains or is_plain), stored.shape
            outcomes["refused"] += 1
        else:
            np.testing.assert_allclose(read, truth, rtol=1e-12, err_msg=str(stored.shape))
            outcomes["read"] += 1
    assert outcomes["read"] > 80
    assert outcomes["refused"] > 10


@pytest.mark.parametrize("name", ["in.npz", "in.mat"])
def test_every_link_may_have_extra_axes_and_be_transposed(name):
    sizes = {"frames": 5, "hap.tx_antennas": 2}
    links = all_channels(small(sizes))
    arrays = {link: gains.conj().swapaxes(1, 2) for link, gains in links.items()}
    if name == "in.mat":
        arrays = {link: np.moveaxis(gains, 0, -1) for link, gains in arrays.items()}
    saved(name, **{link: gains[None, :, :, None] for link, gains in arrays.items()})
    channel = {"kind": "file", "path": name} | {link: f"{link}.H" for link in links}
    with pytest.raises(InputError, match=r"device_to_device .* leave open which is which"):
        all_channels(small(sizes, channel=channel))
    read = all_channels(small(sizes, channel=channel | {"device_to_device": 0}))
    for link in links.keys() - {"device_to_device"}:
        np.testing.assert_array_equal(read[link], links[link])


@pytest.mark.parametrize(
    ("shape", "devices", "antennas"),
    [
        ((1, 3, 1, 1, 4, 1, 64), 3, 4),  # subcarriers
        ((1, 3, 1, 1, 4, 1, 1), 1, 4),  # more devices than the scenario has
        ((1, 1, 1, 1, 4, 1, 1), 1, 1),  # more antennas
        ((1, 4, 1, 1, 3, 1, 1), 3, 4),  # maybe a conjugate
        ((3, 4), 1, 4),
    ],
)
def test_another_axis_does_not_pass_for_frames(shape, devices, antennas):
    sizes = {"hap.tx_antennas": antennas, "hap.rx_antennas": antennas, "devices.count": devices}
    with pytest.raises(InputError, match=r"has shape .* expected"):
        draws(direct(np.full(shape, 1e-3j), sizes | {"frames": 1}))


@pytest.mark.parametrize(
    ("values", "changes", "cause"),
    [
        (GAINS[:3], {"frames": 3}, r"leave open which is which; save it as \(frames, 3, 1\)"),
        (GAINS, {"devices.count": 2}, r"has shape \(6, 3\).*devices.count"),
        (GAINS * [1, -1, 1], {}, "a power gain is from 0 to 1"),
        (GAINS * 3e4, {}, "a power gain is from 0 to 1"),
        (GAINS * 1j, {}, "is complex"),
        (10 * np.log10(GAINS), {}, r"decibels.*10\^\(dB/10\)"),
        (-10 * np.log10(GAINS), {}, r"decibels.*10\^\(dB/10\)"),
        (GAINS * np.nan, {}, "NaN"),
        (GAINS, {"ris.elements": 2}, "power_gains: they have no phases"),
        (GAINS, {"hap.tx_antennas": 2}, "power_gains: they have no phases"),
        (GAINS, {"hap.rx_antennas": 2}, "power_gains: they have no phases"),
        (GAINS, {"channel.power_gains": None}, "set channel.power_gains = true"),
        (GAINS, {"channel.first_frame": 1}, "needs 7; lower frames, channel.first_frame, or"),
    ],
)
def test_bad_power_gains_are_refused_by_their_cause(values, changes, cause):
    with pytest.raises(InputError, match=cause):
        draws(direct(values, changes, power_gains=True))


def test_square_cells_of_power_gains_are_refused_and_others_read():
    def by_device(frames):
        cells = np.empty(3, object)
        cells[:] = [own[:frames, None] for own in GAINS.T]
        return direct(cells, {"frames": frames}, f"{frames}.mat", power_gains=True)

    np.testing.assert_allclose(downlinks(by_device(6))[..., 0] ** 2, GAINS)
    with pytest.raises(InputError, match="leave open"):
        draws(by_device(3))


def test_power_gains_run_as_their_amplitudes_do_under_the_other_keys():
    keys = {"frames": 2, "replication": 1, "channel.deal_frames": True, "channel.first_frame": 1}
    keys |= {"channel.estimation_error": 0.1, "optimizer": "equal", "battery.initial_j": 0}
    powers = direct(GAINS, keys, power_gains=True)
    np.testing.assert_allclose(downlinks(powers)[..., 0] ** 2, GAINS[3:5])
    first, second = (
        wpcnsim.run(each) for each in (powers, direct(np.sqrt(GAINS)[..., None], keys, "a.npz"))
    )
    assert_same_numbers(first.dataset, second.dataset)


@pytest.mark.parametrize(
    ("values", "name", "stated", "warns"),
    [
        (GAINS, "h", None, True),
        (GAINS * 100, "power", None, True),
        (GAINS, "h", False, False),
        (GAINS * 1j, "power", None, False),
        (GAINS**0.5, "h", None, False),
    ],
)
def test_power_gains_that_are_read_as_amplitudes_get_a_warning(caplog, values, name, stated, warns):
    scenario = direct(
        0, {"optimizer": "equal", "frames": 1}, hap_to_device=name, power_gains=stated
    )
    saved("in.npz", **{name: values[..., None]})
    summary = wpcnsim.run(scenario).summary()
    assert ["looks like power gains" in text for text in (summary, caplog.text)] == [warns] * 2


def test_a_sweeps_result_names_the_users_file_and_its_own_place():
    scenario = direct(GAINS, {"frames": 4}, power_gains=True, deal_frames=True, repeat=True)
    study = wpcnsim.Study(scenario, {"seed": [0]}, replications=2, keep_results=True)
    kept = wpcnsim.sweep(study, "out", workers=1).result({"seed": 0}, replication=1)
    assert "in.npz, 6 frames of power gains, played from frame 4 and repeated" in kept.summary()
