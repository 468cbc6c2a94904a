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


def random_case(seed, surface="ideal", layout=EVERY_STREAM, changes=None):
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
        protocol=Fixed(layout),
        surface=surface,
    ).replace(changes)
    problem, intervals = first_problem(scenario), len(layout.intervals)

    def covariance(antennas):
        beams = random.standard_normal((intervals, antennas, 4)).view(complex)
        return beams @ beams.conj().swapaxes(1, 2) * layout.hap_on[:, None, None]

    hap, beacons = covariance(3), problem.beacons
    hap_w = (
        problem.max_power_w * random.uniform(1, 3, intervals) * [0.1, 0.01, 1e-4, 0, 0, 0.01, 0.1]
    )
    plan = wpcnsim.Plan(
        layout,
        0.3 * random.dirichlet(np.full(intervals, 3)),
        hap * (hap_w / (np.trace(hap, axis1=1, axis2=2).real + 1e-30))[:, None, None],
        random.uniform(0, 2 * np.pi, (intervals, 5)),
        10 ** random.uniform(-4.2, -3.5, (intervals, 4))
        * layout.drawing_to_send(4)
        * [1, 1, 1, 0.2],
    )
    if beacons.antennas:
        power_w = random.uniform(0.2, 1, (intervals, 2)) * beacons.max_power_w
        plan = replace(plan, beacon_covariance_w=beacons.at_powers(covariance(4), power_w))
    if problem.amplifier:
        gain = problem.amplifier.max_gain * random.uniform(0.3, 1, (intervals, 5))
        plan = replace(plan, ris_gain=gain)
    return scenario, problem, plan


# A reflector beside a sender, one that a relay decodes, two at once, and a rest of the surface.
EVERY_SPLIT = Layout(
    [
        Interval(ris_on=False),
        Interval([Stream(0, backscatter=True), 3]),
        Interval([Stream(0, to=1, backscatter=True), Stream("hap", to=3)]),
        Interval([Stream(3, to=2)], hap_on=False),
        Interval([Stream(1, data_of=0), 2], hap_on=False, ris_on=False),
        Interval([Stream(2, data_of=3, backscatter=True), Stream(1, backscatter=True)]),
        Interval([Stream("hap", to=1)]),
    ]
)
OWN_STORE = {"ris.self_powered": True, "ris.battery": {"initial_j": 0.1, "capacity_j": 1}}
SURFACES = {
    "plain": {},
    "practical": {"surface": "practical", "ris.reflection_loss_db": 1},
    "two": {"ris.positions_m": [[10, 2.5], [9, 1]]},
    "star": {"surface": "star"},
    "self-powered": OWN_STORE | {"ris.reflection_loss_db": 1},
    "self-powered star": OWN_STORE | {"surface": "star"},
}


def split_case(seed, surface):
    """Likewise, with every share. The surface's plane parts the devices, and separate beacons."""
    random = np.random.default_rng([seed, 1])
    changes = SURFACES[surface] | {
        "devices.positions_m": [[9.5, 1.9], [10.3, 3.0], [10.6, 2.1], [9.7, 3.2]],
        "devices.backscatter_efficiency": random.uniform(0.3, 1, 4),
        "devices.backscatter_power_dbm": -42,
        "devices.power_splitting": True,
        "beacons.positions_m": [[8, 4], [12, 4 if seed % 4 > 1 else 0]],
        "ris.element_power_dbm": -20,
    }
    scenario, problem, plan = random_case(seed, "ideal", EVERY_SPLIT, changes)
    shares = {"harvest_share": random.uniform(0.1, 0.9, (7, 4)) * EVERY_SPLIT.splitting(4)}
    if problem.ris_harvest:
        shares["ris_harvest_share"] = random.uniform(0.1, 0.6, 7) * EVERY_SPLIT.ris_on
    if problem.sides:
        shares["ris_passed_share"] = random.uniform(0.1, 0.9, (7, 5))
        shares["ris_passed_phase_rad"] = random.uniform(0, 2 * np.pi, (7, 5))
    return scenario, problem, replace(plan, **shares)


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
    found = {
        name: np.zeros(count) for name in ("rate", "downlink_rate", "harvested_j", "consumed_j")
    }
    behind = _behind(scenario, result)
    found |= {"backscattered_j": np.zeros(count), "ris_harvested_j": 0.0}
    hops = []  # (owner, sender, listener, bits at the HAP, bits at the listener)
    for i, duration_s in enumerate(own["duration_s"]):
        theta = np.diag(own["ris_amplitude"][i] * np.exp(1j * own["ris_phase_rad"][i]))
        through = 0 * theta
        if behind:
            amplitude, phase_rad = own["ris_passed_amplitude"][i], own["ris_passed_phase_rad"][i]
            through = np.diag(amplitude * np.exp(1j * phase_rad))

        def link(source, to, thetas=(theta, through)):
            out, into = getattr(links, f"ris_to_{to}"), getattr(links, f"{source}_to_ris")
            crosses = np.not_equal.outer(*(np.ravel(behind.get(n, False)) for n in (to, source)))
            same_side, other_side = (out @ each @ into for each in thetas)
            return getattr(links, f"{source}_to_{to}") + np.where(crosses, other_side, same_side)

        def power_w(source, covariance_w):
            return np.diag(link(source, "device") @ covariance_w @ link(source, "device").T.conj())

        hap_w, sent_w, listens_to = (
            own["hap_covariance_w"][i],
            own["uplink_power_w"][i],
            own["listens_to"][i],
        )
        share, reflects = own["harvest_share"][i], own["backscattering"][i]
        carrier_w = from_hap_w = power_w("hap", hap_w).real
        at_ris_w = np.trace(links.hap_to_ris @ hap_w @ links.hap_to_ris.T.conj()).real
        if "beacon_covariance_w" in own:
            beacons_w, to_ris = own["beacon_covariance_w"][i], links.beacon_to_ris
            carrier_w = carrier_w + power_w("beacon", beacons_w).real
            at_ris_w += np.trace(to_ris @ beacons_w @ to_ris.T.conj()).real
        busy = own["transmitting"][i] | (listens_to != -1)
        circuit_w = watts(np.where(busy, devices.active_power_dbm, devices.passive_power_dbm))
        circuit_w = np.where(reflects, watts(devices.backscatter_power_dbm), circuit_w)
        found["consumed_j"] += duration_s * (sent_w + circuit_w * ~own["asleep"])
        reflected_w = reflects * (1 - share) * carrier_w * devices.backscatter_efficiency
        found["backscattered_j"] += duration_s * reflected_w
        sent_w = sent_w + reflected_w
        by_peer_w = abs(link("device", "device")) ** 2 * sent_w * (1 - np.eye(count))
        received_w = carrier_w + scenario.harvester.recycling * by_peer_w.sum(1)
        received_w *= np.where(busy, share, 1.0)
        found["harvested_j"] += duration_s * scenario.harvester.output_w(received_w)
        if "ris_harvest_share" in own:
            at_ris_w += (
                scenario.harvester.recycling * (abs(links.device_to_ris) ** 2 @ sent_w).sum()
            )
            absorbed_w = np.array([own["ris_harvest_share"][i] * at_ris_w])
            found["ris_harvested_j"] += duration_s * scenario.harvester.output_w(absorbed_w)[0]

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
            all_w += watts(devices.decoder_noise_dbm) / (1 - share[k])
            all_w += element_w * (abs(links.ris_to_device[k] @ theta) ** 2).sum()
            wanted_w = from_hap_w[k] if listens_to[k] == -2 else by_peer_w[k, listens_to[k]]
            its_leak = down_leak if listens_to[k] == -2 else leak[listens_to[k]]
            heard[k] = max(np.log2(all_w / (all_w - wanted_w)) - its_leak, 0)
        time = duration_s / scenario.frame.duration_s
        found["downlink_rate"] += time * heard * (listens_to == -2)
        for k in senders:
            owner = k if own["forwards_for"][i, k] < 0 else own["forwards_for"][i, k]
            direct = time * max(at_hap[k] - leak[k], 0)
            relay = next(iter(np.flatnonzero(listens_to == k)), None)
            hops.append(
                (owner, k, direct, direct if relay is None else max(time * heard[relay], direct))
            )
    for owner in range(count):
        found["rate"][owner] = _least_cut([hop[1:] for hop in hops if hop[0] == owner], owner)
    return found


def _behind(scenario, result):
    """Of a STAR surface that lies along the x axis, with the HAP below it."""
    if not isinstance(scenario.surface, wpcnsim.Star):
        return {}
    plane_m = scenario.ris.position_m[1]
    behind = {"device": result["position_m"].values.reshape(-1, 2)[:4, 1] > plane_m}
    if scenario.beacons.count:
        is_behind = np.array(scenario.beacons.positions_m)[:, 1] > plane_m
        behind["beacon"] = np.repeat(is_behind, scenario.beacons.antennas)
    return behind | {"eavesdropper": scenario.eavesdropper.position_m[1] > plane_m}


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
    *("harvest_share", "backscattering", "ris_harvest_share"),
    *("ris_passed_amplitude", "ris_passed_phase_rad"),
)


def assert_recomputes(scenario, links, result, frame=0, rtol=1e-8):
    found = recomputed(scenario, links, result, frame)
    found["harvested_hap_j"] = (
        found.pop("harvested_j") - result["harvested_recycled_j"].values[frame]
    )
    if not scenario.ris.self_powered:
        del found["ris_harvested_j"]
    for name, values in found.items():
        np.testing.assert_allclose(result[name][frame], values, rtol, 1e-15, err_msg=name)
