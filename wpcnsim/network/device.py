"""A battery device."""

from dataclasses import dataclass, field

import numpy as np

from wpcnsim.network.air import Air, Field
from wpcnsim.network.node import Node
from wpcnsim.network.schedule import Period, Schedule
from wpcnsim.physics.harvesters.model import Curve
from wpcnsim.physics.store import Store


@dataclass(slots=True)
class Ledger:
    """One device's energy over one frame."""

    battery_start_j: float
    harvested_hap_j: float = 0.0
    harvested_recycled_j: float = 0.0
    radiated_j: float = 0.0
    circuit_j: float = 0.0
    charging_loss_j: float = 0.0
    levels_j: list[float] = field(default_factory=list)  # at each interval's end
    switches: list[tuple[float, bool]] = field(default_factory=list)  # (time, now powered)

    @property
    def stored_j(self) -> float:
        return self.harvested_hap_j + self.harvested_recycled_j - self.charging_loss_j


class Device(Node):
    """Sends what its store can pay for, and harvests whenever it does not send.

    It browns out at the moment when its store falls to the off threshold. It restarts at the first
    start of an interval at which the store has reached the on threshold.
    """

    def __init__(
        self,
        air: Air,
        number: int,
        harvester: Curve,
        charger: Curve,
        store: Store,
        active_w: float,
        passive_w: float,
    ) -> None:
        super().__init__(air)
        self.number = number
        self._harvester, self._charger, self._store = harvester, charger, store
        self._active_w, self._passive_w = active_w, passive_w
        self._powered = store.level_j > store.off_j or store.level_j >= store.on_j
        self._ledger = Ledger(store.level_j)

    @property
    def battery_j(self) -> float:
        """The store's level when the last interval ended."""
        return self._store.level_j

    @property
    def powered(self) -> bool:
        """False from a brown-out until the restart."""
        return self._powered

    def _open_frame(self, schedule: Schedule) -> None:
        plan = schedule.plan
        self._ledger = Ledger(self._store.level_j)
        if schedule.frame == 0 and not self._powered:
            self._switch(0.0, powered=False)  # or a network that is never on would live for ever
        self._asleep = bool(plan.asleep[self.number])
        self._planned_w: list[float] = plan.uplink_power_w[:, self.number].tolist()
        self._intervals = plan.layout.intervals

    def _begin(self, period: Period) -> None:
        store = self._store
        if self._asleep or self.number not in self._intervals[period.row].senders:
            return
        if not self._powered and store.level_j < store.on_j:
            return
        planned_w = self._planned_w[period.row]
        wanted_w = planned_w + self._active_w
        load_w = store.affordable_w(period.duration_s, wanted_w)
        if load_w < wanted_w and load_w <= self._active_w:
            return  # it stays silent, and harvests
        if not self._powered:
            self._switch(period.start_s, powered=True)
        period.transmitting[self.number] = True
        period.power_w[self.number] = planned_w if load_w == wanted_w else load_w - self._active_w

    def _finish(self, period: Period) -> None:
        if period.transmitting[self.number]:
            self._send(period.duration_s, period.power_w[self.number])
        else:
            self._harvest(period)
        self._ledger.levels_j.append(self._store.level_j)

    def _send(self, duration_s: float, power_w: float) -> None:
        paid_s = self._store.run(duration_s, -power_w - self._active_w, 0.0)
        self._ledger.radiated_j += paid_s * power_w
        self._ledger.circuit_j += paid_s * self._active_w

    def _harvest(self, period: Period) -> None:
        ledger, time_s = self._ledger, period.start_s
        for duration_s, arriving in self._air.stretches(period):
            from_hap_w = arriving.from_hap_w[self.number]
            from_peers_w = arriving.from_peers_w[self.number]
            received_w = from_hap_w + from_peers_w
            harvested_w, stored_w = self._convert(arriving)
            if harvested_w:
                joules_per_w = duration_s * harvested_w / received_w
                ledger.harvested_hap_j += joules_per_w * from_hap_w
                ledger.harvested_recycled_j += joules_per_w * from_peers_w
                arriving.recycled_j[self.number] += joules_per_w * from_peers_w
                ledger.charging_loss_j += duration_s * (harvested_w - stored_w)
            self._idle(time_s, duration_s, stored_w)
            time_s += duration_s

    def _convert(self, arriving: Field) -> tuple[float, float]:
        """The harvester's output, and the part of it that reaches the store."""
        curves = self._harvester, self._charger
        if curves not in arriving.converted_w:  # a curve costs as much for one value as for all
            harvested_w = self._harvester(np.add(arriving.from_hap_w, arriving.from_peers_w))
            pairs_w = zip(harvested_w.tolist(), self._charger(harvested_w).tolist(), strict=True)
            arriving.converted_w[curves] = list(pairs_w)
        return arriving.converted_w[curves][self.number]

    def _idle(self, start_s: float, duration_s: float, stored_w: float) -> None:
        store = self._store
        circuit_w = 0.0 if self._asleep else self._passive_w
        if not self._powered and self._can_restart(duration_s, stored_w - circuit_w):
            self._switch(start_s, powered=True)
        on_s = 0.0
        if self._powered:
            on_s = store.run(duration_s, stored_w - circuit_w, store.off_j)
            self._ledger.circuit_j += on_s * circuit_w
            if on_s == duration_s:
                return
            self._switch(start_s + on_s, powered=False)
        store.charge_unloaded(duration_s - on_s, stored_w)

    def _can_restart(self, duration_s: float, net_w: float) -> bool:
        store = self._store
        if store.level_j < store.on_j or duration_s == 0:
            return False
        # With no hysteresis it would restart only to brown out again at once.
        return store.on_j > store.off_j or store.lasts(duration_s, net_w)

    def _switch(self, time_s: float, powered: bool) -> None:
        self._powered = powered
        self._ledger.switches.append((time_s, powered))
