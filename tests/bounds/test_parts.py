"""Each piece of the proof, against a search that knows nothing of it."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from support import RECEIVERS, first_problem, plain_efficiencies, small

import wpcnsim
from wpcnsim.bounds.branching import _splits
from wpcnsim.bounds.envelope import envelope
from wpcnsim.bounds.reflection import Cascade, dominating_gram, peak
from wpcnsim.bounds.uplink import Uplink


def random_cascade(random, to, elements, source, direct):
    def gaussian(*shape):
        return random.normal(size=(1, *shape)) + 1j * random.normal(size=(1, *shape))

    return Cascade(
        direct * gaussian(to, source), gaussian(to, elements), gaussian(elements, source)
    )


def link(cascade, phase_rad):
    direct, onward, incoming = (part[0] for part in cascade)
    return direct + onward * np.exp(1j * phase_rad) @ incoming


def climbed(function, size, random, starts=4):
    return max(
        -minimize(lambda x: -function(x), random.uniform(-3, 3, size)).fun for _ in range(starts)
    )


@pytest.mark.parametrize("direct", [0, 1, 30])
@pytest.mark.parametrize("shape", [(1, 5, 1), (3, 4, 2), (2, 6, 5), (9, 2, 2)])
def test_no_phases_pass_the_peak_and_some_come_near(shape, direct):
    random = np.random.default_rng(shape)
    cascade = random_cascade(random, *shape, direct)
    best = climbed(lambda x: np.linalg.norm(link(cascade, x), 2) ** 2, shape[1], random)
    assert best <= peak(cascade).gain[0] <= 1.1 * best
    assert best <= peak(cascade, random.normal(size=(1, shape[1])), steps=0).gain[0]


@pytest.mark.parametrize("direct", [0, 1, 30])
def test_no_phases_pass_the_gram_matrix_in_any_direction(direct):
    random = np.random.default_rng(direct)
    cascade = random_cascade(random, 3, 5, 3, direct)
    gram = dominating_gram(cascade, np.eye(3)[None, :, :1])[0]

    def excess(phase_rad):
        channel = link(cascade, phase_rad)
        return np.linalg.eigvalsh(channel.conj().T @ channel - gram)[-1]

    assert climbed(excess, 5, random) <= 0
    first = climbed(lambda x: np.linalg.norm(link(cascade, x)[:, 0]) ** 2, 5, random)
    assert gram[0, 0].real <= 1.1 * first


@pytest.mark.parametrize("kind", RECEIVERS)
@pytest.mark.parametrize(("antennas", "elements"), [(3, 0), (4, 3), (1, 2), (2, 2)])
@pytest.mark.parametrize("peak_share", [np.inf, np.array([0.02, 0.3, 2])], ids=["free", "peak"])
def test_no_powers_and_phases_pass_the_senders_worth(kind, antennas, elements, peak_share):
    random = np.random.default_rng([antennas, elements])
    keys = {"hap.rx_antennas": antennas, "ris.elements": elements, "ris.position_m": [10, 0]}
    channels = first_problem(small(keys)).channels
    receiver = type(wpcnsim.Scenario(receiver=kind).receiver)
    value, cost = random.uniform(0.5, 2, 3), 1e-6 * 10 ** random.uniform(-1.5, 0, 3)
    peak = peak_share * value / cost
    strengths = np.transpose([np.zeros(3), peak, np.minimum(value / cost, peak)])
    uplink = Uplink(channels, np.arange(3), receiver, strengths)
    most = uplink.best(value, cost[None], peak[None]).worth[0]

    def worth(x, senders):
        strength = np.minimum(np.exp(x[:3].clip(-20, 5)) / cost, peak)
        signals = (channels.up(np.exp(1j * x[3:])) * np.sqrt(strength))[:, senders]
        nats = np.log(2) * plain_efficiencies(kind, signals)
        return value[senders] @ nats - cost[senders] @ strength[senders]

    counts = range(1, (min(antennas, 3) if kind == "zero_forcing" else 3) + 1)
    choose = itertools.permutations if kind == "sic" else itertools.combinations
    best = max(
        climbed(lambda x, senders=list(senders): worth(x, senders), 3 + elements, random, 1)
        for count in counts
        for senders in choose(range(3), count)
    )
    assert best <= most
    if not elements and kind != "mrc":
        assert most <= best * (1.03 if kind == "mmse" else 1.0001)


@pytest.mark.parametrize("senders", [2, 6])
@pytest.mark.parametrize("elements", [1, 20])
def test_senders_at_one_antenna_are_worth_no_more_than_the_best_under_its_own_phases(
    senders, elements
):
    keys = {"hap.rx_antennas": 1, "devices.count": senders, "ris.elements": elements}
    channels = first_problem(small(keys | {"ris.position_m": [10, 0]})).channels
    reflected = abs(channels.ris_to_hap[0]) @ abs(channels.device_to_ris)
    gain = (abs(channels.device_to_hap[0]) + reflected) ** 2
    cost, peak = np.full(senders, gain.max() / 100), np.full(senders, np.inf)
    strengths = np.transpose([np.zeros(senders), peak, 1 / cost])
    uplink = Uplink(channels, np.arange(senders), wpcnsim.Sic, strengths)
    most = uplink.best(np.ones(senders), cost[None], peak[None]).worth[0]
    assert 1 <= most / (np.log(100) - 0.99) < 1.001  # water-filling, which one sender attains


CURVES = {
    "straight": lambda w: 0.7 * w,
    "saturating": lambda w: np.minimum(0.7 * w, 2e-5),
    "threshold": lambda w: np.minimum(0.7 * w, 2e-5) * (w >= 4e-5),
    "logistic": wpcnsim.Logistic(max_output_w=5e-5, steepness_per_w=5e4, midpoint_w=8e-5).output_w,
    "falling": lambda w: 0.9 * w * np.exp(-w / 3e-5),
}


@pytest.mark.parametrize("recycling", [False, True])
@pytest.mark.parametrize("peak_w", [3e-5, 2e-4])
@pytest.mark.parametrize("name", CURVES)
def test_the_envelope_is_concave_and_lies_just_over_the_curve(name, peak_w, recycling):
    random, curve = np.random.default_rng(0), CURVES[name]
    found = envelope(curve, peak_w, recycling)
    from_hap_w = np.append(random.uniform(0, peak_w, 10**5), [0, peak_w, min(4e-5, peak_w)])
    recycled_w = recycling * 10 ** random.uniform(-10, -2, len(from_hap_w))
    most_w = np.interp(from_hap_w, found.input_w, found.output_w) + found.recycled * recycled_w
    assert (curve(from_hap_w + recycled_w) <= most_w).all()
    assert (np.diff(np.diff(found.output_w) / np.diff(found.input_w)) <= 1e-6).all()
    for slope in () if recycling else (0.0, 0.1, 0.3):
        profit = (curve(from_hap_w) - slope * from_hap_w).max()
        assert profit <= found.profit(np.ones(1), np.array([slope])) <= profit + 2e-3 * peak_w


@pytest.mark.parametrize(("devices", "groups", "stirling"), [(8, 2, 127), (6, 3, 90), (4, 1, 1)])
def test_every_split_is_listed_once(devices, groups, stirling):
    splits = [frozenset(map(frozenset, split)) for split in _splits(devices, groups)]
    assert len(splits) == len(set(splits)) == stirling
    assert all(sorted(itertools.chain(*split)) == list(range(devices)) for split in splits)
