"""The store of a self-powered surface."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import simpy

from wpcnsim.base.units import dbm_to_watts
from wpcnsim.network.air import Air
from wpcnsim.network.equipment import Chain
from wpcnsim.network.propagation import Field
from wpcnsim.physics.harvesters.model import checked_curve
from wpcnsim.physics.store import Store
from wpcnsim.planning.splitting import SurfaceHarvest, SurfaceState
from wpcnsim.scenario.scenario import Scenario, surface_part

_ROUNDING = 1e-9  # of an interval
_LEDGER = ("ris_harvested_j", "ris_circuit_j", "ris_lost_j", "ris_browned_out_s")


class SurfaceStore:
    """The surface browns out at the instant when this falls to the off threshold.

    It then absorbs all that arrives. It restarts with the first interval that begins with the
    level at the on threshold or above, since it is given a setting then.
    """

    def __init__(self, air: Air, scenario: Scenario, switched: Callable[[], None]) -> None:
        harvester, storage = (surface_part(key, vars(scenario)) for key in ("harvester", "battery"))
        self._chain = Chain(
            checked_curve(harvester, "output_w"), checked_curve(storage, "stored_w")
        )
        self._harvest = SurfaceHarvest(self._chain, by_share=scenario.ris.absorbs_by == "share")
        self._air, self._switched, self.store = air, switched, Store(storage)
        self.powered = self.store.level_j > self.store.off_j or self._can_restart
        element_j = dbm_to_watts(scenario.ris.element_power_dbm) * scenario.frame.duration_s
        self._most_drawn_j = element_j * scenario.ris.elements
        self.is_due = False  # whether the plan has the surface on at present
        self._harvested_w = self._stored_w = self._circuit_w = 0.0
        self._alarm: simpy.Event | None = None
        self._open_ledger()

    @property
    def level_j(self) -> float:
        """At this instant."""
        floor_j = self.store.off_j if self._circuit_w else 0.0
        return self.store.level_after(
            self._air.elapsed_s, self._stored_w - self._circuit_w, floor_j
        )

    @property
    def state(self) -> SurfaceState:
        store = self.store
        return SurfaceState(
            harvest=self._harvest,
            powered=self.powered or self._can_restart,
            usable_j=max(store.level_j - store.off_j, 0.0),
            storable_j=store.capacity_j - store.off_j,
            leakage_w=store.leak_w(),
            most_leakage_w=store.leak_after_w(self._most_drawn_j),
        )

    @property
    def limits(self) -> dict[str, float]:
        """By the names of the result's variables."""
        return {
            f"ris_{name}": getattr(self.store, name) for name in ("capacity_j", "off_j", "on_j")
        }

    def begin_interval(self, is_due: bool) -> None:
        self.is_due = is_due
        if not self.powered and self._can_restart:
            self.powered = True
            self._switched()

    def hear(self, field: Field, circuit_w: float) -> None:
        harvested_w = self._chain.harvester(np.array([field.absorbed_w]))
        self._harvested_w, self._stored_w = (
            harvested_w.item(),
            self._chain.charger(harvested_w).item(),
        )
        self._circuit_w, air = circuit_w, self._air
        assert air.period is not None
        after_s = self.store.time_above(self.store.off_j, self._stored_w - circuit_w, air.left_s)
        if circuit_w and after_s < air.left_s - _ROUNDING * air.period.duration_s:
            self._alarm = air.env.timeout(after_s)
            self._alarm.callbacks.append(partial(self._brown_out, after_s))

    def advance(self, duration_s: float) -> None:
        store, ledger, self._alarm = self.store, self._ledger, None
        net_w = self._stored_w - self._circuit_w
        on_s = store.run(duration_s, net_w, store.off_j) if self._circuit_w else 0.0
        if on_s < duration_s:
            store.charge_unloaded(duration_s - on_s, self._stored_w)
        ledger["ris_harvested_j"] += duration_s * self._harvested_w
        ledger["ris_circuit_j"] += on_s * self._circuit_w
        ledger["ris_lost_j"] += duration_s * (self._harvested_w - self._stored_w)
        ledger["ris_browned_out_s"] += duration_s * (self.is_due and not self.powered)
        assert self._air.period is not None
        flows_j = duration_s * self._stored_w, on_s * self._circuit_w
        self.flows_j.append((self._air.period.row, *flows_j))

    def end_interval(self) -> None:
        self._levels_j.append(self.store.level_j)

    def read(self) -> dict[str, Any]:
        """The frame's accounts, by the names of the result's variables."""
        leaked_j, overflow_j = self.store.take_losses()
        self._ledger["ris_lost_j"] += leaked_j + overflow_j
        values = {**self._ledger, "ris_battery_j": self._levels_j, "ris_leaked_j": leaked_j}
        self._open_ledger()
        return values

    @property
    def _can_restart(self) -> bool:
        return self.store.level_j >= self.store.on_j

    def _open_ledger(self) -> None:
        self._ledger = dict.fromkeys(_LEDGER, 0.0) | {"ris_battery_start_j": self.store.level_j}
        self._levels_j: list[float] = []
        self.flows_j: list[tuple[int, float, float]] = []  # the plan's row, stored, and drawn

    def _brown_out(self, after_s: float, alarm: simpy.Event) -> None:
        if alarm is self._alarm:  # or something else changed first
            with self._air.changing(after_s):
                self.powered = False
                self._switched()
