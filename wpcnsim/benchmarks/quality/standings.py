"""Playing one frame on given channels, and ranking what it delivers."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import SimulationWarning
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.benchmarks.quality.drawing import Given, Keys
from wpcnsim.network.running import run
from wpcnsim.physics.links import Channels
from wpcnsim.planning.objectives import LeastEnergy, form_of
from wpcnsim.scenario.draws import draws
from wpcnsim.scenario.scenario import Scenario

# Under these, nobody could measure a difference, so plans count as equal.
LEAST_RATE, _LEAST_POWER_SHARE = 1e-9, 1e-9  # bit/s/Hz, and of the limits on power


class Standing(NamedTuple):
    """It sorts from worst to best."""

    served: int  # devices without an outage; a broken limit costs more than all of them
    figure: float  # positive, and in proportion to the rates or to one over the power

    def share_of(self, other: "Standing") -> float:
        """Zero if it serves fewer devices, and infinite if more."""
        if self.served != other.served:
            return math.inf if self.served > other.served else 0.0
        return self.figure / other.figure


class Delivery(NamedTuple):
    rate: Floats  # with the downlink's, by its weight
    served: int
    radiated_w: float  # by the HAP and the beacons
    ris_w: float


@dataclass(frozen=True, eq=False)
class Case:
    """A scenario of one frame. Its channels stay as they are when its keys change."""

    keys: Keys
    channels: Channels
    watt: float = 1.0  # the power that counts as one, so that scaled cases compare

    @classmethod
    def of(cls, keys: Keys) -> "Case":
        return cls(keys, next(draws(Scenario().replace(keys))).channels)

    def changed(self, keys: Keys) -> "Case":
        return replace(self, keys=self.keys | keys)

    @cached_property
    def scenario(self) -> Scenario:
        keys = {key: value for key, value in self.keys.items() if not key.startswith("channel.")}
        return Scenario().replace(keys | {"frames": 1, "channel": Given(channels=self.channels)})

    @cached_property
    def delivery(self) -> Delivery:
        with warnings.catch_warnings(action="ignore", category=SimulationWarning):
            result = run(self.scenario)
        joule = self.watt * self.scenario.frame.duration_s

        def kept(name: str, otherwise: Any = 0.0) -> Any:
            return result[name].values[0] if name in result.dataset else otherwise

        weight = np.asarray(self.scenario.devices.downlink_weight)
        rate = kept("rate") + weight * kept("downlink_rate")
        broken = len(list(filter(None, kept("broken_limits", "").split("; "))))
        served = int((~kept("outage")).sum()) - broken * (len(rate) + 1)
        radiated_j = kept("hap_radiated_j") + np.sum(kept("beacon_radiated_j"))
        return Delivery(rate, served, radiated_j / joule, kept("ris_drawn_j") / joule)

    @property
    def standing(self) -> Standing:
        return self.standing_of(self.delivery)

    def standing_of(self, delivery: Delivery) -> Standing:
        """By this case's objective: a mean of the rates, over a power if that counts."""
        scenario, rate = self.scenario, delivery.rate + LEAST_RATE
        form = form_of(scenario.objective)
        assert form is not None
        weight = np.broadcast_to(scenario.devices.weight, rate.shape)
        deciding = delivery.rate.min() if form.order <= 0 else delivery.rate.max()
        if form.rate_exponent and deciding < LEAST_RATE:
            return Standing(delivery.served, LEAST_RATE)  # the objective has its worst value
        if form.order == -math.inf:
            mean = (rate / weight).min()
        elif form.order:
            mean = (weight @ rate**form.order) ** (1 / form.order)
        else:
            mean = np.exp(np.average(np.log(rate), weights=weight))
        limits_w = dbm_to_watts(scenario.hap.max_power_dbm), *scenario.beacons._planned.max_power_w
        least_w = _LEAST_POWER_SHARE * sum(limits_w)
        fixed_w = form.static_power_w + least_w
        power_w = delivery.radiated_w + fixed_w / self.watt
        power_w += 0.0 if isinstance(scenario.objective, LeastEnergy) else delivery.ris_w
        figure = mean**form.rate_exponent / power_w**form.power_exponent
        return Standing(delivery.served, float(figure))
