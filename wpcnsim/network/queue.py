"""A device's packets: first in, first out, with a size and a deadline."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import simpy

from wpcnsim.base.memory import require_memory
from wpcnsim.network.air import Air
from wpcnsim.physics.traffic import Traffic

if TYPE_CHECKING:
    from wpcnsim.network.relaying import Buffer

_ROUNDING = 1e-9  # of a packet, and of an interval
_BYTES_PER_PACKET = 80  # twice what it takes, to leave room for the result


@dataclass(slots=True)
class Tally:
    """One queue over one frame."""

    arrived: int = 0
    overflowed: int = 0
    expired: int = 0
    delays_s: list[float] = field(default_factory=list)
    batches: list[tuple[float, int]] = field(default_factory=list)  # (delay, further packets)
    packet_s: float = 0.0  # the integral of the queue's length
    age_s2: float = 0.0  # and that of the age


@dataclass(slots=True, eq=False)
class Packet:
    """One of which relays have been given pieces."""

    arrived_s: float
    pieces: int = 0  # that they still hold


class Queue:
    """It is served at one speed between two changes on the air, so it catches up when asked.

    A packet counts as queued until the HAP has all of it, also while relays hold its last bits.
    """

    def __init__(
        self, air: Air, traffic: Traffic, bandwidth_hz: float, changed: Callable[[], None]
    ) -> None:
        """`changed` is told when it runs empty while it is served, and when it ceases to be."""
        self._air, self._env, self._changed = air, air.env, changed
        self._bandwidth_hz, self._at_will = bandwidth_hz, traffic._endless
        self._packet_bits, self._size = float(traffic.packet_bits), traffic.queue_packets
        self._deadline_s = float(traffic.deadline_s)
        self._arrived_s: deque[float] = deque()
        self._sizes_bits: deque[float] = deque()  # of those behind the first
        self._head_bits = self._behind_bits = 0.0  # what the first packet has left, and the others
        self._now_s = self._age_s = self._aged_s = 0.0  # the last two at the latest delivery
        self._served, self._bits_per_s = False, 0.0
        self._start_s = self._done_s = self._slack_s = 0.0  # of the present stretch
        self._alarm: simpy.Event | None = None
        self._onward: Buffer | None = None  # of a relay that listens, which gets this share
        self._onward_share = 0.0
        self._head: Packet | None = None  # the first packet, if a relay was given any of it
        self._away: dict[Packet, float] = {}  # those that wait at relays alone, and since when
        self._buffers: list[Buffer] = []  # of those relays
        self.tally = Tally()

    def __len__(self) -> int:
        self._catch_up()
        return len(self._arrived_s) + len(self._away)

    @property
    def has_data(self) -> bool:
        return self._at_will or len(self) > len(self._away)

    @property
    def backlog_bits(self) -> float:
        if self._at_will:
            return math.inf
        return self._head_bits + self._behind_bits if len(self) else 0.0

    @property
    def waited_s(self) -> float:
        if not len(self):
            return 0.0
        oldest_s = next(iter(self._away)).arrived_s if self._away else self._arrived_s[0]
        return max(self._env.now - oldest_s, 0.0)

    @property
    def age_s(self) -> float:
        self._catch_up()
        return self._age_s + max(self._env.now - self._aged_s, 0.0)

    def add(self, size_bits: float | None = None) -> None:
        """A packet arrives now, by default of the traffic's size."""
        now_s, arrived_s, tally = self._env.now, self._arrived_s, self.tally
        if self._served or self._deadline_s < math.inf or self._buffers:
            self._catch_up()
        else:  # as most arrivals find it, so this is spelt out
            tally.packet_s += len(arrived_s) * (now_s - self._now_s)
            self._now_s = now_s
        waiting = len(arrived_s)
        tally.arrived += 1
        if waiting + len(self._away) >= self._size:
            tally.overflowed += 1
            return
        self._join(now_s, size_bits or self._packet_bits)
        if not (waiting or self._served):
            self._changed()

    def take_tally(self) -> Tally:
        """As a frame ends."""
        self._age_until(self._env.now)
        require_memory(
            _BYTES_PER_PACKET * len(self) * len(self._air.power_w),
            f"a queue of {len(self):,} packets for each device",
            "lower traffic.queue_packets, or the traffic",
        )
        tally, self.tally = self.tally, Tally()
        return tally

    # Following the air.

    def serve(
        self, spectral_efficiency: float, onward: "Buffer | None" = None, share: float = 0.0
    ) -> None:
        """A steady stretch starts, in which its device sends. That share goes to a relay alone."""
        assert self._air.period is not None
        self._catch_up()
        self._served, self._bits_per_s = True, self._bandwidth_hz * spectral_efficiency
        self._start_s, self._done_s = self._env.now, 0.0
        self._onward, self._onward_share = onward if share else None, share
        self._slack_s = 4 * math.ulp(self._air.period.end_s)
        self._set_alarm()

    def stop(self, duration_s: float) -> None:
        """That stretch ends."""
        if self._served:
            self._send_until(duration_s)
            self._served, self._alarm = False, None

    def take_back(self) -> None:
        """As a frame ends. What the relays have not forwarded is its own to send again."""
        self._catch_up()
        owed_bits: dict[Packet | None, float] = defaultdict(float)
        for buffer in self._buffers:
            for packet, bits in buffer.left_over():
                owed_bits[packet] += bits
        if self._head is not None:
            self._head_bits += owed_bits[self._head]
        for packet, since_s in reversed(self._away.items()):
            self.tally.packet_s += self._now_s - since_s
            if self._arrived_s:
                self._sizes_bits.appendleft(self._head_bits)
                self._behind_bits += self._head_bits
            self._arrived_s.appendleft(packet.arrived_s)
            self._head_bits = owed_bits[packet]
        self._head, self._away, self._buffers, self._onward = None, {}, [], None

    def _set_alarm(self) -> None:
        """For the first instant at which it can be empty. An arrival only puts that off."""
        if self._at_will:
            return
        air, after_s, backlog_bits = self._air, 0.0, self.backlog_bits  # which may finish a packet
        if self._arrived_s:
            after_s = backlog_bits / self._bits_per_s if self._bits_per_s else math.inf
            after_s = min(after_s, self._expiry_s() - self._done_s)
        until_s = self._done_s + max(after_s, 0.0)
        assert air.period is not None
        if until_s < air.left_s - _ROUNDING * air.period.duration_s:
            self._alarm = self._env.timeout(max(until_s - air.elapsed_s, 0.0), until_s)
            self._alarm.callbacks.append(self._wake)

    def _wake(self, alarm: simpy.Event) -> None:
        if alarm is not self._alarm:  # the stretch has ended
            return
        assert isinstance(alarm.value, float)
        self._send_until(alarm.value)
        if self._arrived_s:
            self._set_alarm()
        else:
            self._changed()

    # Letting time pass.

    def _catch_up(self) -> None:
        if self._buffers:
            self._follow_relays()
        if self._served:
            self._send_until(self._air.elapsed_s)
            return
        now_s, arrived_s = self._env.now, self._arrived_s
        latest_s = now_s - self._deadline_s + 4 * math.ulp(now_s)
        while arrived_s and arrived_s[0] <= latest_s:
            self._leave(min(arrived_s[0] + self._deadline_s, now_s))
            self.tally.expired += 1
        self._count_until(now_s)

    def _follow_relays(self) -> None:
        for buffer in self._buffers:
            buffer._catch_up()
        now_s = self._env.now
        while self._away:
            packet = next(iter(self._away))
            if (expiry_s := packet.arrived_s + self._deadline_s) > now_s + 4 * math.ulp(now_s):
                break
            self.tally.packet_s += min(expiry_s, now_s) - self._away.pop(packet)
            self.tally.expired += 1

    def _expiry_s(self) -> float:
        """The first packet's, from the stretch's start."""
        return self._arrived_s[0] - self._start_s + self._deadline_s

    def _send_until(self, until_s: float) -> None:
        """From the stretch's start, since the clock has fewer digits."""
        arrived_s, bits_per_s, tally = self._arrived_s, self._bits_per_s, self.tally
        packet_s = self._packet_bits / bits_per_s if bits_per_s else math.inf
        slack_s = self._slack_s + _ROUNDING * min(packet_s, self._air.left_s)
        while arrived_s or (self._at_will and self._make_fresh(until_s - slack_s, packet_s)):
            end_s = self._done_s + (self._head_bits / bits_per_s if bits_per_s else math.inf)
            expiry_s = self._expiry_s()
            if min(end_s, expiry_s) > until_s + slack_s:
                sent_bits = bits_per_s * max(until_s - self._done_s, 0.0)
                self._head_bits -= sent_bits
                self._pass_on(sent_bits)
                break
            in_time = end_s <= expiry_s + slack_s
            self._done_s = max(min(end_s if in_time else expiry_s, until_s), self._done_s)
            if in_time:
                self._pass_on(self._head_bits)
                self._finish()
            else:
                tally.expired += 1
            self._leave(self._start_s + self._done_s)
        self._done_s = max(until_s, self._done_s)
        self._count_until(self._start_s + self._done_s)

    def _pass_on(self, sent_bits: float) -> None:
        """Of the first packet."""
        if self._onward is not None and sent_bits:
            self._head = self._head or Packet(self._arrived_s[0])
            self._onward.take(self._head, sent_bits * self._onward_share)

    def _finish(self) -> None:
        """The first packet's last bit has gone out."""
        at_s = self._start_s + self._done_s
        if self._head is not None and self._head.pieces:
            self._away[self._head] = at_s
        else:
            self._deliver(self._start_s - self._arrived_s[0] + self._done_s, at_s)

    def _forwarded(self, packet: Packet, at_s: float) -> None:
        """The last piece that any relay had of it."""
        if packet in self._away:
            self.tally.packet_s += at_s - self._away.pop(packet)
            self._deliver(at_s - packet.arrived_s, at_s)

    def _make_fresh(self, before_s: float, packet_s: float) -> bool:
        """At will. A long run of packets that are all alike is booked at once."""
        if self._done_s >= before_s:
            return False
        cycle_s, tally = min(packet_s, self._deadline_s), self.tally
        if self._onward is None and (count := int((before_s - self._done_s) / cycle_s) - 1) > 0:
            self._count_until(self._start_s + self._done_s)
            self._done_s += cycle_s
            if packet_s <= self._deadline_s:
                self._deliver(packet_s, self._start_s + self._done_s)
                tally.batches.append((packet_s, count - 1))
                tally.age_s2 += (count - 1) * 1.5 * packet_s**2
                self._aged_s += (count - 1) * packet_s
            else:
                tally.expired += count
            self._done_s += (count - 1) * cycle_s
            tally.arrived += count
            tally.packet_s += count * cycle_s
            self._now_s = self._start_s + self._done_s
        self._count_until(self._start_s + self._done_s)
        self._join(self._start_s + self._done_s, self._packet_bits)
        tally.arrived += 1
        return True

    def _deliver(self, delay_s: float, at_s: float) -> None:
        self._age_until(at_s)
        self._age_s = min(self._age_s, delay_s)  # a relay may bring one that is overtaken
        self.tally.delays_s.append(delay_s)

    def _join(self, time_s: float, size_bits: float) -> None:
        if self._arrived_s:
            self._sizes_bits.append(size_bits)
            self._behind_bits += size_bits
        else:
            self._head_bits = size_bits
        self._arrived_s.append(time_s)

    def _leave(self, time_s: float) -> None:
        self._count_until(time_s)
        self._arrived_s.popleft()
        self._head = None
        self._head_bits = self._sizes_bits.popleft() if self._sizes_bits else 0.0
        # Zero when it is, so that no rounding builds up.
        self._behind_bits = self._behind_bits - self._head_bits if self._sizes_bits else 0.0

    def _count_until(self, time_s: float) -> None:
        self.tally.packet_s += len(self._arrived_s) * (time_s - self._now_s)
        self._now_s = time_s

    def _age_until(self, time_s: float) -> None:
        span_s = time_s - self._aged_s
        self.tally.age_s2 += span_s * (self._age_s + span_s / 2)
        self._age_s, self._aged_s = self._age_s + span_s, time_s
