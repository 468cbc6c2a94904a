"""Playing one frame on given channels, and ranking what it delivers."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import SimulationWarning
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.benchmarks.quality.drawing import Keys
from wpcnsim.network.running import run
from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.links import Channels
from wpcnsim.planning.objectives import LeastEnergy, form_of
from wpcnsim.scenario.draws import draws
from wpcnsim.scenario.scenario import Scenario

# Under these, nobody could measure a difference, so plans count as equal.
LEAST_RATE, _LEAST_POWER_SHARE = 1e-9, 1e-9  # bit/s/Hz, and of the HAP's limit


class Standing(NamedTuple):
    """It sorts from worst to best."""

    served: int  # devices without an outage
    figure: float  # positive, and in proportion to the rates or to one over the power

    def share_of(self, other: "Standing") -> float:
        """Zero if it serves fewer devices, and infinite if more."""
        if self.served != other.served:
            return math.inf if self.served > other.served else 0.0
        return self.figure / other.figure


class Delivery(NamedTuple):
    rate: Floats
    served: int
    hap_w: float
    ris_w: float


@dataclass(kw_only=True, eq=False)
class _Given(ChannelModel):
    channels: Channels

    def draw(self, site: Site) -> Channels:
        return self.channels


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
        return Scenario().replace(keys | {"frames": 1, "channel": _Given(channels=self.channels)})

    @cached_property
    def delivery(self) -> Delivery:
        with warnings.catch_warnings(action="ignore", category=SimulationWarning):
            result = run(self.scenario)
        joule = self.watt * self.scenario.frame.duration_s
        hap_w, ris_w = (result[name].item() / joule for name in ("hap_radiated_j", "ris_drawn_j"))
        return Delivery(result["rate"].values[0], int((~result["outage"]).sum()), hap_w, ris_w)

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
        least_w = _LEAST_POWER_SHARE * dbm_to_watts(scenario.hap.max_power_dbm)
        fixed_w = form.static_power_w + least_w
        power_w = delivery.hap_w + fixed_w / self.watt
        power_w += 0.0 if isinstance(scenario.objective, LeastEnergy) else delivery.ris_w
        figure = mean**form.rate_exponent / power_w**form.power_exponent
        return Standing(delivery.served, float(figure))
