"""What an interval gives as some of the RIS's elements turn, with all else held."""

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.optimizers.search import tuning
from wpcnsim.physics.interval import hap_power_w, listeners_noise_w, whitened
from wpcnsim.physics.listening import FROM_HAP, heard, leaked, secret
from wpcnsim.physics.receivers import decoded
from wpcnsim.planning.forecast import emissions_of
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem


def _strong_beams(covariance_w: Complexes) -> Complexes:
    strength_w, direction = np.linalg.eigh(covariance_w)
    strong = strength_w > tuning.FAINT_BEAM * abs(strength_w[-1])
    beams: Complexes = direction[:, strong] * np.sqrt(strength_w[strong])
    return beams


class TurnedInterval:
    """The amplitudes that arrive in it are affine in the RIS's coefficients.

    Their columns are the HAP's beams, then the senders, then the beacons' beams. That of a device
    which backscatters is for a carrier of one watt.
    """

    def __init__(
        self, problem: FrameProblem, plan: Plan, interval: int, counts: Floats, played: Complexes
    ) -> None:
        """An active surface's gains and noise stay as `played` has them."""
        links, covariance_w = problem.channels, plan.hap_covariance_w[interval]
        self._problem, self._fraction = problem, plan.duration_s[interval] / problem.frame_s
        self._harvesting, self._counts = emissions_of(problem, plan).harvesting[interval], counts
        self._reflecting = plan.backscattering[interval]
        self._streams = plan.layout.intervals[interval].streams
        self._all_streams = plan.layout.intervals[interval].all_streams
        self._listens_to = plan.listens_to[interval]
        self._noise_w = listeners_noise_w(problem, played, self._harvesting)
        order = plan.decoding_order[interval]
        self._senders = order[(plan.sending[interval] | self._reflecting)[order]]
        gain = self._reflecting * problem.backscatter_efficiency * (1.0 - self._harvesting)
        sent = np.diag(np.sqrt(plan.uplink_power_w[interval] + gain))[:, self._senders]
        beams = _strong_beams(covariance_w)
        is_alone = (plan.harvesting[interval] & problem.worth_charging(~plan.asleep)).sum() == 1
        is_aimed = FROM_HAP in self._listens_to or self._reflecting.any()
        if is_alone and not is_aimed:  # its beam will follow its channel
            beams = np.eye(len(covariance_w), dtype=complex) * np.sqrt(hap_power_w(covariance_w))
        sources = {"hap": beams, "device": sent}
        if plan.beacon_covariance_w is not None:
            sources["beacon"] = _strong_beams(plan.beacon_covariance_w[interval])
        self._peers = slice(beams.shape[1], beams.shape[1] + len(self._senders))

        def reaching(to: str, *named: str) -> Complexes:
            return np.hstack([vars(links)[f"{name}_to_{to}"] @ sources[name] for name in named])

        gain = np.sqrt(1 - plan._absorbed_share[interval])
        gain = abs(played)[:, None] if problem.amplifier else gain
        self._to_devices, self._to_ris = (
            reaching("device", *sources),
            gain * reaching("ris", *sources),
        )
        self._to_eavesdropper = reaching("eavesdropper", "hap", "device")
        self._to_hap, self._onward = (
            whitened(problem, covariance_w, played, link)
            for link in (reaching("hap", "device"), links.ris_to_hap)
        )

    def totals(
        self, reflection: Complexes, elements: Ints, change: Complexes, summed: bool
    ) -> Floats:
        """Each device's rate and then its stored power, over the frame, for each change."""
        problem, peers, senders = self._problem, self._peers, self._senders

        def arriving(direct: Complexes, onward: Complexes, incident: Complexes) -> Complexes:
            steps = (onward.T[elements] * change[:, None])[:, :, None] * incident[elements, None, :]
            return direct + onward * reflection @ incident + (steps.cumsum(0) if summed else steps)

        down = arriving(self._to_devices, problem.channels.ris_to_device, self._to_ris)
        down_w, efficiency = down.real**2 + down.imag**2, np.zeros(down.shape[:2])
        up = arriving(self._to_hap, self._onward, self._to_ris[:, peers])
        carrier_w: Floats | float = 1.0
        if self._reflecting.any():
            from_mains_w = np.delete(down_w, peers, -1).sum(-1)
            carrier_w = np.where(self._reflecting, from_mains_w, 1.0)[:, None, senders]
            down_w[..., peers] *= carrier_w * (senders != np.arange(len(self._reflecting))[:, None])
            up = up * np.sqrt(carrier_w)
        efficiency[:, senders] = decoded(problem.receiver, up)
        listens_to = np.tile(self._listens_to, (len(change), 1)) if self._streams else None
        if listens_to is not None:
            from_hap_w = down_w[..., : peers.start].sum(-1)
            efficiency += heard(
                listens_to, senders[None], from_hap_w, down_w[..., peers], self._noise_w
            )
        if len(onward := problem.channels.ris_to_eavesdropper):
            tapped = arriving(self._to_eavesdropper, onward, self._to_ris[:, : peers.stop])
            tapped, snr = tapped / problem.eavesdropper_noise_w**0.5, np.zeros(efficiency.shape)
            snr[:, senders], beams = (
                (carrier_w * abs(tapped[..., peers]) ** 2).sum(1),
                tapped[..., : peers.start],
            )
            overheard = leaked(snr, beams @ beams.conj().swapaxes(1, 2), listens_to)
            efficiency = secret(efficiency, overheard, listens_to)
        down_w[..., peers] *= problem.recycling
        stored_w = problem.charging_w(down_w.sum(-1) * self._harvesting) + problem.ambient_w
        rate = self._credited(efficiency) if self._streams else efficiency
        per_time: Floats = np.hstack([rate, self._counts * stored_w])
        return float(self._fraction) * per_time

    def _credited(self, efficiency: Floats) -> Floats:
        """To the devices whose data it is. A relay's two cuts tie, so each counts for a half."""
        rate = np.zeros(efficiency.shape)
        for stream in self._all_streams:
            if stream.is_downlink:
                own = self._problem.downlink_weight[stream.data_of] * efficiency[:, stream.data_of]
            else:
                own = efficiency[:, int(stream.sender)]
                at_relay = 0.0 if stream.to is None else np.maximum(own, efficiency[:, stream.to])
                own = (own + at_relay) / 2 if stream.is_relayed else own
            rate[:, stream.data_of] += own
        return rate
