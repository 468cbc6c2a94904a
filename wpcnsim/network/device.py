"""A battery device."""

import math
import numbers
import warnings
from functools import partial
from typing import NamedTuple

import simpy

from wpcnsim.base.errors import InputError, SimulationWarning
from wpcnsim.network.air import Air
from wpcnsim.network.ledger import Ledger, SettablePower
from wpcnsim.network.node import Node
from wpcnsim.network.propagation import Field
from wpcnsim.network.queue import Queue
from wpcnsim.network.relaying import Buffer
from wpcnsim.network.schedule import Period, Schedule
from wpcnsim.network.watching import LevelWatches
from wpcnsim.physics.harvesters.model import Curve
from wpcnsim.physics.listening import FROM_HAP, NOBODY
from wpcnsim.physics.store import Store
from wpcnsim.physics.traffic import Traffic
from wpcnsim.planning.stream import Stream

_ROUNDING = 1e-9
_MOST_RESTARTS = 1000  # in one interval


class Hardware(NamedTuple):
    harvester: Curve
    charger: Curve  # from the harvester's output to what reaches the store
    store: Store
    active_w: float
    passive_w: float
    sleep_w: float
    backscatter_w: float = 0.0


class Device(Node):
    """Sends what its store can pay for, and harvests what it does not decode or reflect.

    It browns out at the instant when its store falls to the off threshold, and restarts at the
    instant when it has risen to the on threshold. With a queue, it sends only while that has data.
    As a relay it forwards only what it holds, and a brown-out loses that.
    """

    def __init__(
        self, air: Air, number: int, hardware: Hardware, traffic: Traffic, bandwidth_hz: float
    ) -> None:
        super().__init__(air)
        has_packets = traffic._has_packets
        self.queue = Queue(air, traffic, bandwidth_hz, self._queue_changed) if has_packets else None
        self.buffers: dict[int, Buffer] = {}  # what it holds as a relay, by the data's device
        self._turn_w: float | None = None  # the planned power, while it has its turn
        self._stream: Stream | None = None  # in that turn, unless it is a plain one
        self.number, self.hardware = number, hardware
        self._store = store = hardware.store
        self._powered = store.level_j > store.off_j or store.level_j >= store.on_j
        self.ledger = Ledger(store.level_j)
        self._load, self._ambient = SettablePower(), SettablePower()
        self._plan_load_j = self._plan_ambient_j = 0.0  # since the last plan was due
        self._terms_load_w = 0.0
        self._watches = LevelWatches(air.env)
        self._next_switch = {powered: air.env.event() for powered in (False, True)}
        # The present stretch: the harvester's output, the part that is stored, and the circuit.
        self._harvested_w = self._stored_w = self._circuit_w = self._net_w = 0.0
        self._is_listening = False
        self._alarm: simpy.Event | None = None
        self._restarts, self._has_warned = 0, False
        self._failed_at_w: float | None = None  # a net power at which it would not last
        air.listeners.append(self)

    @property
    def battery_j(self) -> float:
        """The store's level at this instant."""
        elapsed_s, store = self._air.elapsed_s, self._store
        floor_j = store.off_j if self._powered else 0.0
        return store.level_after(elapsed_s, self._net_w, floor_j) if elapsed_s else store.level_j

    @property
    def powered(self) -> bool:
        """False from a brown-out until the restart."""
        return self._powered

    @property
    def load_w(self) -> float:
        """What a sensor or a processor draws while it is powered, on top of `devices.load_w`."""
        return self._load.set_w

    @load_w.setter
    def load_w(self, power_w: float) -> None:
        self._set(self._load, "load_w", power_w)

    @property
    def ambient_w(self) -> float:
        """What reaches the store from another source, on top of `devices.ambient_w`."""
        return self._ambient.set_w

    @ambient_w.setter
    def ambient_w(self, power_w: float) -> None:
        self._set(self._ambient, "ambient_w", power_w)

    @property
    def total_load_w(self) -> float:
        """`load_w` and the scenario's `devices.load_w` together, at this instant."""
        return self._load.now_w

    @property
    def total_ambient_w(self) -> float:
        """`ambient_w` and the scenario's `devices.ambient_w` together, at this instant."""
        return self._ambient.now_w

    def browned_out(self) -> simpy.Event:
        """An event that fires at the next brown-out."""
        return self._next_switch[False]

    def restarted(self) -> simpy.Event:
        """An event that fires at the next restart."""
        return self._next_switch[True]

    def level_reaches(self, joules: float) -> simpy.Event:
        """An event that fires when the level next comes to this one, from above or from below."""
        capacity_j = self._store.capacity_j
        if not (isinstance(joules, numbers.Real) and 0 <= float(joules) <= capacity_j):
            raise InputError(
                f"device {self.number}: level_reaches takes joules from 0 to the capacity of "
                f"{capacity_j:g}, not {joules!r:.40}"
            )
        with self._air.changing():
            return self._watches.add(float(joules), self._store.level_j)

    def add_packet(self) -> None:
        """A packet joins its queue now, beside those that the scenario's traffic brings."""
        if self.queue is None:
            raise InputError(
                f"device {self.number}: saturated traffic has no queue; set traffic.kind = poisson "
                "with packets_per_s = 0 to have only your own packets"
            )
        self.queue.add()

    def expected_w(self, frame_s: float, *, is_due: bool = True) -> tuple[float, float]:
        """The load and the ambient power that plans count on. Call it as each frame starts.

        `frame_s` is how long a plan holds, and `is_due` whether the next one is made now.
        """
        self._plan_load_j += self.ledger.load_j
        self._plan_ambient_j += self.ledger.ambient_j
        if not is_due:  # a caller may ask for a plan all the same
            return self._load.now_w, self._ambient.now_w
        now_s, load_j, ambient_j = self._air.env.now, self._plan_load_j, self._plan_ambient_j
        self._plan_load_j = self._plan_ambient_j = 0.0
        load_w = self._load.expected_w(load_j, now_s, frame_s)
        return load_w, self._ambient.expected_w(ambient_j, now_s, frame_s)

    @property
    def _loads_w(self) -> float:
        return self._load.now_w + self._terms_load_w

    def _set(self, power: SettablePower, name: str, power_w: float) -> None:
        if not (isinstance(power_w, numbers.Real) and 0 <= float(power_w) < math.inf):
            raise InputError(
                f"device {self.number}: {name} must be finite and zero or more, not {power_w!r:.40}"
            )
        if power_w != power.set_w:
            with self._air.changing():
                power.set(float(power_w), self._air.env.now)

    # Following the schedule.

    def _open_frame(self, schedule: Schedule) -> None:
        plan = schedule.plan
        self.ledger = Ledger(self._store.level_j)
        if schedule.frame == 0 and not self._powered:
            self._switch(powered=False)  # or a network that is never on would live for ever
        self._asleep = bool(plan.asleep[self.number])
        peak_w, planned_w = schedule.peak_power_w[self.number], plan.uplink_power_w[:, self.number]
        self._planned_w: list[float] = [min(each, peak_w) for each in planned_w.tolist()]
        self._terms_load_w = schedule.terms_load_w[self.number]
        self._intervals = plan.layout.intervals
        self._shares = None if plan.harvest_share is None else plan.harvest_share[:, self.number]

    def _begin(self, period: Period) -> None:
        self._restarts, self._failed_at_w = 0, None
        self._fall_silent()
        interval, self._stream = self._intervals[period.row], None
        if self._asleep:
            return
        self._splits = self._shares is not None and self._shares[period.row] > 0
        for stream in interval.streams:
            if stream.sender == self.number:
                self._stream = stream
            elif stream.to == self.number:
                self._listen(stream)
        if self.number in interval.senders:
            self._turn_w = self._planned_w[period.row]
            self._take_turn(period.duration_s)

    def _listen(self, stream: Stream) -> None:
        if self._switches_on(self.hardware.active_w):
            sender = FROM_HAP if stream.is_downlink else int(stream.sender)
            self._air.listens_to[self.number] = sender

    def _switches_on(self, circuit_w: float) -> bool:
        """It cannot lower that power, so it goes on until it browns out, if it has anything."""
        store, wanted_w = self._store, circuit_w + self._loads_w - self._ambient.now_w
        if not self._powered and store.level_j < store.on_j:
            return False
        if wanted_w > 0 and store.level_j <= store.off_j and not self._splits:
            return False
        if not self._powered:
            self._switch(powered=True)
        return True

    @property
    def _backscatters(self) -> bool:
        """In its present turn."""
        return self._stream is not None and self._stream.backscatter

    @property
    def _wants_its_turn(self) -> bool:
        return self._turn_w is not None and (self._turn_w > 0 or self._backscatters)

    def _take_turn(self, left_s: float) -> None:
        store, planned_w, queue = self._store, self._turn_w, self.queue
        if planned_w is None or (not self._powered and store.level_j < store.on_j):
            return
        if self._stream and self._stream.forwards:
            queue = self.buffers.get(self._stream.data_of)
            if queue is None:
                return
        if queue is not None and not (self._wants_its_turn and queue.has_data):
            return
        if self._backscatters:
            self._air.transmitting[self.number] = self._switches_on(self.hardware.backscatter_w)
            return
        beside_w = self.hardware.active_w + self._loads_w - self._ambient.now_w
        wanted_w = planned_w + beside_w
        paid_w = store.affordable_w(left_s, wanted_w)
        if paid_w < wanted_w and paid_w <= beside_w:
            return  # it stays silent, and harvests
        if not self._powered:
            self._switch(powered=True)
        self._air.transmitting[self.number] = True
        self._air.power_w[self.number] = planned_w if paid_w == wanted_w else paid_w - beside_w

    def _queue_changed(self) -> None:
        air = self._air
        if not self._wants_its_turn or air.period is None:
            return
        with air.changing():
            self._fall_silent()
            if air.left_s > _ROUNDING * air.period.duration_s:
                self._take_turn(air.left_s)

    def _fall_silent(self) -> None:
        air, number = self._air, self.number
        air.transmitting[number], air.power_w[number], air.listens_to[number] = False, 0.0, NOBODY

    # Listening to the air.

    def hear(self, field: Field) -> None:
        """Take up the new powers, and set an alarm for the first level that matters."""
        air, store, hardware = self._air, self._store, self.hardware
        is_sending = air.transmitting[self.number]
        if self.queue is not None and is_sending and self._stream is None:  # or the router does
            self.queue.serve(float(field.spectral_efficiency[self.number]))
        converted_w = field.harvests.converted_w(hardware[:2])
        self._harvested_w, self._stored_w = converted_w[field.place][self.number]
        idle_w = hardware.sleep_w if self._asleep else hardware.passive_w
        self._is_listening = air.listens_to[self.number] != NOBODY
        self._circuit_w = hardware.active_w if is_sending or self._is_listening else idle_w
        if is_sending and self._backscatters:
            self._circuit_w = hardware.backscatter_w
        inflow_w, before_w = self._stored_w + self._ambient.now_w, self._net_w
        running_w = inflow_w - air.power_w[self.number] - self._circuit_w - self._loads_w
        self._net_w = running_w if self._powered else inflow_w
        if self._net_w != before_w and air.period and air.period.start_s < air.env.now:
            self.ledger.corners.append((air.env.now, store.level_j))
        after_s, level_j = math.inf, store.off_j if self._powered else store.on_j
        if self._powered:
            after_s = store.time_above(level_j, self._net_w, air.left_s)
        elif store.level_j < level_j:
            after_s = store.time_to(level_j, self._net_w, air.left_s)
        elif self._can_restart(running_w):  # by an alarm too, so that a process can yet wait for it
            after_s, level_j = 0.0, store.level_j
        for watched_j in self._watches.armed() if self._watches.waiting else ():
            sooner = store.time_to(watched_j, self._net_w, air.left_s), watched_j
            after_s, level_j = min((after_s, level_j), sooner)
        # A sender may end at its off threshold, and rounding must not make that a brown-out.
        due = air.period is not None and after_s < air.left_s - _ROUNDING * air.period.duration_s
        self._alarm = air.env.timeout(after_s) if due else None
        if self._alarm is not None:
            self._alarm.callbacks.append(partial(self._wake, after_s, level_j))

    def advance(self, duration_s: float, field: Field) -> None:
        store, ledger, self._alarm = self._store, self.ledger, None
        if self.queue is not None:
            self.queue.stop(duration_s)
        if self._harvested_w:
            from_mains_w = field.from_mains_w[self.number]
            from_peers_w = field.from_peers_w[self.number]
            joules_per_w = duration_s * self._harvested_w / (from_mains_w + from_peers_w)
            ledger.harvested_hap_j += joules_per_w * from_mains_w
            ledger.from_beacons_j += joules_per_w * field.from_beacons_w[self.number]
            ledger.harvested_recycled_j += joules_per_w * from_peers_w
            field.recycled_j[self.number] += joules_per_w * from_peers_w
            ledger.charging_loss_j += duration_s * (self._harvested_w - self._stored_w)
        ledger.ambient_j += duration_s * self._ambient.now_w
        on_s = store.run(duration_s, self._net_w, store.off_j) if self._powered else 0.0
        ledger.radiated_j += on_s * self._air.power_w[self.number]
        if self._backscatters:
            ledger.backscattered_j += on_s * field.sent_w[self.number]
            ledger.backscattered_bits_per_hz += on_s * field.own_efficiency[self.number]
        ledger.circuit_j += on_s * self._circuit_w
        if self._is_listening:
            ledger.listening_j += on_s * self._circuit_w
        ledger.load_j += on_s * self._load.now_w
        ledger.terms_load_j += on_s * self._terms_load_w
        ledger.powered_s += on_s
        if on_s < duration_s:  # it is off, or its alarm is late by the clock's rounding
            store.charge_unloaded(duration_s - on_s, self._stored_w + self._ambient.now_w)
        if self._watches.waiting:
            self._watches.notice(store.level_j)

    def end_interval(self) -> None:
        self._turn_w = None
        self.ledger.levels_j.append(self._store.level_j)

    # Turning off and on.

    def _wake(self, after_s: float, level_j: float, alarm: simpy.Event) -> None:
        if alarm is not self._alarm:  # something else changed first
            return
        store, falling = self._store, level_j <= self._store.level_j
        restarting = not self._powered and after_s == 0 and level_j >= store.on_j
        with self._air.changing(after_s):
            store.level_j = level_j  # but for rounding, it is there
            self._watches.notice(level_j)
            if self._powered and falling and level_j == store.off_j:
                self._fall_silent()
                self._turn_w = None
                for buffer in self.buffers.values():
                    buffer.forget()
                self._switch(powered=False)
            elif restarting and self._failed_at_w is None and self._restarts < _MOST_RESTARTS:
                self._restarts += 1
                self._switch(powered=True)

    def _can_restart(self, running_w: float) -> bool:
        store, left_s = self._store, self._air.left_s
        if store.level_j < store.on_j or left_s == 0:
            return False
        # With no hysteresis it would restart only to brown out again at once. It asks again only
        # when its own powers change, or else what others do would decide when it restarts.
        if store.on_j == store.off_j and (
            running_w == self._failed_at_w or not store.lasts(left_s, running_w)
        ):
            self._failed_at_w = running_w
            return False
        self._failed_at_w = None
        if self._restarts == _MOST_RESTARTS and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"device {self.number} restarts over {_MOST_RESTARTS:,} times in an interval, and "
                "then stays off for the rest of it; move its on and off thresholds further apart",
                SimulationWarning,
                stacklevel=1,
            )
        return self._restarts < _MOST_RESTARTS

    def _switch(self, powered: bool) -> None:
        self._powered, env = powered, self._air.env
        self.ledger.switches.append((float(env.now), powered))
        self._next_switch[powered].succeed()
        self._next_switch[powered] = env.event()
