"""Networks with every kind of stream, and their recomputation from the manual's formulas alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from support import Fixed, first_problem, plain_efficiencies, small

import wpcnsim
from wpcnsim import Interval, Layout, Stream

# Two hops, a relay for two, a downlink beside an uplink, and a plain sender beside a relayed one.
EVERY_STREAM = Layout(
    [
        Interval(),
        Interval([Stream(0, to=1), 3]),
        Interval([Stream(1, to=2, data_of=0), Stream("hap", to=3)]),
        Interval([Stream(3, to=2)], hap_on=False),
        Interval([Stream(2, data_of=0), 1], hap_on=False),
        Interval([Stream(2, data_of=3), Stream("hap", to=0)]),
        Interval([Stream("hap", to=1)]),
    ]
)
ACTIVE = {"kind": "active", "max_power_dbm": -45, "max_gain_db": 30, "noise_dbm": -50}


@dataclass
class Scripted(wpcnsim.Optimizer):
    plan: Any

    def solve(self, problem):
        return self.plan


def random_case(seed, surface="ideal"):
    """A scenario, its problem and a plan. The seed's bits choose its nodes."""
    random = np.random.default_rng(seed)
    scenario = small(
        frames=1,
        seed=seed,
        frame={"duration_s": 0.3},
        hap={"cancellation_db": -45, "noise_dbm": -65},
        ris={"elements": 5},
        devices={
            "count": 4,
            "center_m": [10, 1.8],
            "radius_m": 0.7,
            "min_rate": 0,
            "noise_dbm": random.uniform(-75, -65, 4),
            "decoder_noise_dbm": -70,
            "downlink_weight": random.uniform(0.2, 2, 4),
            "active_power_dbm": random.uniform(-40, -30, 4),
            "passive_power_dbm": -45,
        },
        beacons={
            "count": 2 * (seed % 4 > 0),
            "positions_m": [[8, 2], [12, 0]],
            "antennas": [1, 3],
            "max_power_dbm": [24, 21],
            "coherent": seed % 4 > 1,
        },
        eavesdropper={"antennas": (0, 1, 3)[seed % 3], "position_m": [14, 6], "noise_dbm": -48},
        harvester={"recycling": seed % 5 > 0},
        battery={"initial_j": 1e-3},
        record={"plans": True},
        protocol=Fixed(EVERY_STREAM),
        surface=surface,
    )
    problem, intervals = first_problem(scenario), len(EVERY_STREAM.intervals)

    def covariance(antennas):
        beams = random.standard_normal((intervals, antennas, 4)).view(complex)
        return beams @ beams.conj().swapaxes(1, 2) * EVERY_STREAM.hap_on[:, None, None]

    hap, beacons = covariance(3), problem.beacons
    hap_w = (
        problem.max_power_w * random.uniform(1, 3, intervals) * [0.1, 0.01, 1e-4, 0, 0, 0.01, 0.1]
    )
    plan = wpcnsim.Plan(
        EVERY_STREAM,
        0.3 * random.dirichlet(np.full(intervals, 3)),
        hap * (hap_w / (np.trace(hap, axis1=1, axis2=2).real + 1e-30))[:, None, None],
        random.uniform(0, 2 * np.pi, (intervals, 5)),
        10 ** random.uniform(-4.2, -3.5, (intervals, 4)) * EVERY_STREAM.sending(4) * [1, 1, 1, 0.2],
    )
    if beacons.antennas:
        power_w = random.uniform(0.2, 1, (intervals, 2)) * beacons.max_power_w
        plan = replace(plan, beacon_covariance_w=beacons.at_powers(covariance(4), power_w))
    if problem.amplifier:
        gain = problem.amplifier.max_gain * random.uniform(0.3, 1, (intervals, 5))
        plan = replace(plan, ris_gain=gain)
    return scenario, problem, plan


def watts(dbm):
    return 10 ** (np.asarray(dbm) / 10 - 3)


def recomputed(scenario, links, result, frame=0):
    """Rates and energies from a frame's recorded plans. It has one relay's cuts, and none more."""
    devices, own = (
        scenario.devices,
        {k: result[k].values[frame] for k in _RECORDED if k in result.dataset},
    )
    count, noise_w = scenario.sizes.devices, watts(scenario.hap.noise_dbm)
    listener_w = watts(devices.noise_dbm or scenario.hap.noise_dbm) + np.zeros(count)
    listener_w += watts(devices.decoder_noise_dbm)
    found = {
        name: np.zeros(count) for name in ("rate", "downlink_rate", "harvested_j", "consumed_j")
    }
    hops = []  # (owner, sender, listener, bits at the HAP, bits at the listener)
    for i, duration_s in enumerate(own["duration_s"]):
        theta = np.diag(own["ris_amplitude"][i] * np.exp(1j * own["ris_phase_rad"][i]))

        def link(source, to, theta=theta):
            through = getattr(links, f"ris_to_{to}") @ theta @ getattr(links, f"{source}_to_ris")
            return getattr(links, f"{source}_to_{to}") + through

        def power_w(source, covariance_w):
            return np.diag(link(source, "device") @ covariance_w @ link(source, "device").T.conj())

        hap_w, sent_w, listens_to = (
            own["hap_covariance_w"][i],
            own["uplink_power_w"][i],
            own["listens_to"][i],
        )
        from_hap_w, by_peer_w = (
            power_w("hap", hap_w).real,
            abs(link("device", "device")) ** 2 * sent_w,
        )
        received_w = from_hap_w + scenario.harvester.recycling * by_peer_w.sum(1)
        if "beacon_covariance_w" in own:
            received_w += power_w("beacon", own["beacon_covariance_w"][i]).real
        busy = own["transmitting"][i] | (listens_to != -1)
        found["harvested_j"] += duration_s * scenario.harvester.output_w(received_w) * ~busy
        circuit_w = watts(np.where(busy, devices.active_power_dbm, devices.passive_power_dbm))
        found["consumed_j"] += duration_s * (sent_w + circuit_w * ~own["asleep"])

        element_w = watts(getattr(scenario.surface, "noise_dbm", -np.inf))
        passed = links.ris_to_hap @ theta
        floor_w = noise_w + scenario.hap.self_interference_gain * np.trace(hap_w).real
        root = np.linalg.cholesky(
            floor_w * np.eye(len(passed)) + element_w * passed @ passed.conj().T
        )
        senders, at_hap = np.flatnonzero(sent_w), np.zeros(count)
        signals = np.linalg.solve(root, link("device", "hap") * np.sqrt(sent_w))
        at_hap[senders] = plain_efficiencies("mmse", signals[:, senders])
        its_w = watts(scenario.eavesdropper.noise_dbm or scenario.hap.noise_dbm)
        leak = np.log2(1 + (abs(link("device", "eavesdropper")) ** 2).sum(0) * sent_w / its_w)
        tapped = link("hap", "eavesdropper")
        down_leak = np.log2(
            np.linalg.det(np.eye(len(tapped)) + tapped @ hap_w @ tapped.conj().T / its_w).real
        )
        heard = np.zeros(count)
        for k in np.flatnonzero(listens_to != -1):
            all_w = by_peer_w[k].sum() + from_hap_w[k] * (-2 in listens_to) + listener_w[k]
            all_w += element_w * (abs(links.ris_to_device[k] @ theta) ** 2).sum()
            wanted_w = from_hap_w[k] if listens_to[k] == -2 else by_peer_w[k, listens_to[k]]
            its_leak = down_leak if listens_to[k] == -2 else leak[listens_to[k]]
            heard[k] = max(np.log2(all_w / (all_w - wanted_w)) - its_leak, 0)
        share = duration_s / scenario.frame.duration_s
        found["downlink_rate"] += share * heard * (listens_to == -2)
        for k in senders:
            owner = k if own["forwards_for"][i, k] < 0 else own["forwards_for"][i, k]
            direct = share * max(at_hap[k] - leak[k], 0)
            relay = next(iter(np.flatnonzero(listens_to == k)), None)
            hops.append(
                (owner, k, direct, direct if relay is None else max(share * heard[relay], direct))
            )
    for owner in range(count):
        found["rate"][owner] = _least_cut([hop[1:] for hop in hops if hop[0] == owner], owner)
    return found


def _least_cut(hops, owner):
    """Of a chain. A cut has what the HAP overheard of the hops before it, and all of the next."""
    plain = sum(direct for sender, direct, most in hops if sender == owner and most == direct)
    chain = [hop[1:] for hop in hops if hop[0] != owner or hop[2] > hop[1]]
    if all(sender != owner or most == direct for sender, direct, most in hops):
        return plain
    cuts = [sum(direct for direct, _ in chain[:n]) + most for n, (_, most) in enumerate(chain)]
    return plain + min(*cuts, sum(direct for direct, _ in chain))


_RECORDED = (
    *("duration_s", "ris_amplitude", "ris_phase_rad", "hap_covariance_w", "beacon_covariance_w"),
    *("uplink_power_w", "transmitting", "listens_to", "forwards_for", "asleep"),
)


def assert_recomputes(scenario, links, result, frame=0, rtol=1e-8):
    found = recomputed(scenario, links, result, frame)
    found["harvested_hap_j"] = (
        found.pop("harvested_j") - result["harvested_recycled_j"].values[frame]
    )
    for name, values in found.items():
        np.testing.assert_allclose(result[name][frame], values, rtol, 1e-15, err_msg=name)
