"""The streams that are not plain: what relays hold and forward, and what goes down to devices."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wpcnsim.network.air import Air
from wpcnsim.network.decision import Decision
from wpcnsim.network.hap import Hap
from wpcnsim.network.propagation import Field
from wpcnsim.network.queue import Packet, Queue
from wpcnsim.physics.listening import FROM_HAP, NOBODY
from wpcnsim.physics.traffic import Saturated
from wpcnsim.planning.stream import Stream, numbered

if TYPE_CHECKING:
    from wpcnsim.network.device import Device

_ROUNDING = 1e-9


class Buffer(Queue):
    """What one relay holds of one device's data: the pieces of its packets that the HAP lacks.

    Attributes:
        sent_bits: since its present stretch began.
    """

    def __init__(
        self, air: Air, source: Queue | None, bandwidth_hz: float, changed: Callable[[], None]
    ) -> None:
        """With no `source`, the traffic is saturated, and the relay uses the whole of its turn."""
        super().__init__(air, Saturated(), bandwidth_hz, changed)
        self._source, self._at_will, self.sent_bits = source, False, 0.0
        self._packets: deque[Packet] = deque()
        self._lost: list[tuple[Packet, float]] = []
        if source is not None:
            self._deadline_s, self._packet_bits = source._deadline_s, source._packet_bits
            source._buffers.append(self)

    def take(self, packet: Packet, bits: float) -> None:
        packet.pieces += 1
        self._packets.append(packet)
        self._join(packet.arrived_s, bits)

    def forget(self) -> None:
        """At a brown-out."""
        self._lost = list(self.left_over())
        while self._packets:
            self._leave(self._now_s)

    def left_over(self) -> Iterator[tuple[Packet, float]]:
        yield from self._lost
        yield from zip(self._packets, (self._head_bits, *self._sizes_bits), strict=False)

    def _set_alarm(self) -> None:
        if self._source is not None:
            super()._set_alarm()

    def _pass_on(self, sent_bits: float) -> None:
        self._head, self.sent_bits = self._packets[0], self.sent_bits + sent_bits
        super()._pass_on(sent_bits)

    def _finish(self) -> None:
        packet = self._packets[0]
        packet.pieces -= 1
        if self._source is not None and not packet.pieces:
            self._source._forwarded(packet, self._start_s + self._done_s)

    def _leave(self, time_s: float) -> None:
        self._packets.popleft()
        super()._leave(time_s)


def _planned_lead(decision: Decision) -> list[float]:
    """The bit/s/Hz beyond what the HAP overhears that the plan carries from each source's hops."""
    plan, expected = decision.solution.plan, decision.expected
    devices, fraction = len(plan.asleep), plan.duration_s / decision.problem.frame_s
    is_own = plan.layout.data_of(devices) == np.arange(devices)
    relayed, hops = (
        expected.rate - fraction @ (expected.spectral_efficiency * is_own),
        np.zeros(devices),
    )
    for row, stream in numbered(plan.layout.routes):
        if stream.sender == stream.data_of:
            hops[stream.data_of] += fraction[row]
    lead: list[float] = (relayed * (relayed > _ROUNDING * expected.rate) / (hops + 1e-100)).tolist()
    return lead


class Router:
    """Carries each stream that has a listener or a relay, and counts what an eavesdropper gets."""

    def __init__(
        self, air: Air, hap: Hap, devices: Sequence["Device"], bandwidth_hz: float
    ) -> None:
        self._air, self._hap, self._devices, self._bandwidth_hz = air, hap, devices, bandwidth_hz
        self._hops: list[tuple[Stream, Queue | None, Buffer | None, float, float]] = []
        self._bits_per_hz = np.zeros((3, len(devices)))

    def open_frame(self, decision: Decision) -> None:
        """A frame of plain streams with no eavesdropper has no use for it."""
        self._layout, devices = decision.solution.plan.layout, len(self._devices)
        if self._layout.routes or decision.problem.channels.device_to_eavesdropper.size:
            owner = self._layout.data_of(devices)
            self._owner = np.where(owner == NOBODY, range(devices), owner)
            self._air.listeners.append(self)
        if self._layout.relays:
            self._planned_lead = _planned_lead(decision)

    def close_frame(self, frame_s: float) -> dict[str, Any]:
        """By the names of the result's variables. No relay keeps anything for the next frame."""
        if self not in self._air.listeners:
            return {}
        self._air.listeners.remove(self)
        for device in self._devices:
            if device.queue is not None:
                device.queue.take_back()
            device.buffers.clear()
        rates, self._bits_per_hz = self._bits_per_hz / frame_s, 0 * self._bits_per_hz
        measured = dict(
            zip(("eavesdropper_rate", "downlink_rate", "relayed_rate"), rates, strict=True)
        )
        return measured if self._layout.routes else {"eavesdropper_rate": rates[0]}

    def hear(self, field: Field) -> None:
        air = self._air
        assert air.period is not None
        for stream in self._layout.intervals[air.period.row].streams:
            if not stream.is_downlink and air.transmitting[int(stream.sender)]:
                self._start(stream, field)

    def _start(self, stream: Stream, field: Field) -> None:
        """It goes no faster than the later hops need, so that the HAP overhears the most."""
        sender, owner, listener = self._devices[int(stream.sender)], stream.data_of, stream.to
        queue = sender.buffers[owner] if stream.forwards else sender.queue
        speed = direct = float(field.spectral_efficiency[sender.number])
        onward, needed = None, math.inf
        if listener is not None:
            if isinstance(queue, Buffer):
                needed = queue.backlog_bits / max(self._bandwidth_hz * self._air.left_s, 1e-100)
            elif queue is not None:
                needed = direct + self._planned_lead[owner]
            speed = max(direct, min(float(field.heard_efficiency[listener]), needed))
            onward = self._buffer(self._devices[listener], owner) if speed > direct else None
        share = 1 - direct / speed if speed else 0.0
        if isinstance(queue, Buffer):
            queue.sent_bits = 0.0
        if queue is not None:
            queue.serve(speed, onward, share)
        self._hops.append((stream, queue, onward, speed, share))

    def _buffer(self, relay: "Device", owner: int) -> Buffer:
        if owner not in relay.buffers:
            source = self._devices[owner].queue
            relay.buffers[owner] = Buffer(
                self._air, source, self._bandwidth_hz, relay._queue_changed
            )
        return relay.buffers[owner]

    def advance(self, duration_s: float, field: Field) -> None:
        air, (leaked, downlink, relayed) = self._air, self._bits_per_hz
        assert air.period is not None
        np.add.at(leaked, self._owner[air.period.row], duration_s * field.leaked_efficiency)
        if FROM_HAP in air.listens_to:
            device = air.listens_to.index(FROM_HAP)
            downlink[device] += duration_s * field.heard_efficiency[device]
        for stream, queue, onward, speed, share in self._hops:
            if isinstance(queue, Buffer):
                queue.stop(duration_s)
                bits_per_hz = queue.sent_bits * (1 - share) / self._bandwidth_hz
                relayed[stream.data_of] += bits_per_hz
                self._hap.bits_per_hz[stream.data_of] += bits_per_hz
            elif queue is None and onward is not None and duration_s:
                onward.take(Packet(air.env.now), duration_s * speed * share * self._bandwidth_hz)
        self._hops.clear()

    def end_interval(self) -> None:
        pass
