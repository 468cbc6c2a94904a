"""The frame problem: all that an optimiser knows."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wpcnsim.base.arrays import Bools, Complexes, Floats, read_only
from wpcnsim.base.errors import InputError, RuleError
from wpcnsim.base.memory import require_memory
from wpcnsim.physics.harvesters.model import Curve
from wpcnsim.physics.links import Channels, Ports, Sizes
from wpcnsim.physics.receivers import Mmse, Receiver
from wpcnsim.physics.sides import Sides, intake_by_way, two_sided
from wpcnsim.physics.surfaces import Amplifier, Ideal, Surface, response
from wpcnsim.planning.accounts import stored_value
from wpcnsim.planning.beacons import Beacons
from wpcnsim.planning.built_in_terms import MeanPower, PeakPower
from wpcnsim.planning.holding import Beam, HeldValues, Holding, checked_hold
from wpcnsim.planning.layout import Groupings, Layout
from wpcnsim.planning.nominal import affordable_shares, nominal_totals
from wpcnsim.planning.objectives import (
    Objective,
    SumRate,
    checked_value,
    counts_the_surface,
    form_of,
    probed_value,
)
from wpcnsim.planning.peaks import peak_amplitudes
from wpcnsim.planning.plan import PHASES, Plan
from wpcnsim.planning.splitting import (
    ELEMENT_POWER,
    RESTING,
    SELF_POWERED,
    STAR,
    SurfaceHarvest,
    check_shares,
)
from wpcnsim.planning.stream import BACKSCATTER, DOWNLINK, EAVESDROPPER, RELAYING
from wpcnsim.planning.term import Term
from wpcnsim.planning.terms import TOLERANCE, Terms
from wpcnsim.planning.totals import FIXED_TOTALS, Totals, totals_of

_DEFAULTS = {
    **dict.fromkeys(("sleep_w", "load_w", "ambient_w", "backscatter_w"), 0.0),
    **dict.fromkeys(("price_span_j", "room_j", "max_rate"), np.inf),
    **dict.fromkeys(("downlink_weight", "backscatter_efficiency"), 1.0),
    "powered": True,
}


_NO_PART = ("previous_plan", "_told")  # of what a problem asks


def _empty() -> NDArray[Any]:
    return np.zeros(0)


class ChargingCurves:
    """From the power that each device receives to the power that reaches its store."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.distinct = list(dict.fromkeys(curves))
        self.curve_of = np.array([self.distinct.index(curve) for curve in curves], np.int64)

    def __call__(self, received_w: Floats) -> Floats:
        """Both are shaped (..., device)."""
        if len(self.distinct) == 1:
            return self.distinct[0](received_w)
        stored_w = np.empty_like(received_w)
        for number, curve in enumerate(self.distinct):
            devices = self.curve_of == number
            stored_w[..., devices] = curve(received_w[..., devices])
        return stored_w


class Model(NamedTuple):
    """What an optimiser must be able to pose."""

    objective: Objective
    receiver: Receiver
    causal: bool
    priced: bool
    surface: Surface
    queued: bool = False  # whether a device may have less to send than it could
    terms: tuple[Term, ...] = ()
    beam: Beam = "optimized"
    beyond_one_hap: tuple[str, ...] = ()  # see `beyond_one_hap`


def beyond_one_hap(ports: Ports, layouts: Sequence[Layout] = ()) -> tuple[str, ...]:
    """In words, what a network has besides devices that send their own data to one HAP."""
    has = {
        "beacons": ports.beacon_antennas,
        RELAYING: any(layout.relays for layout in layouts),
        DOWNLINK: any(layout.has_downlink for layout in layouts),
        BACKSCATTER: any(layout.backscatters for layout in layouts),
        EAVESDROPPER: ports.eavesdropper_antennas,
    }
    return tuple(name for name, is_there in has.items() if is_there)


def beyond_reflecting(
    objective: Objective, *, star: bool, self_powered: bool, draws: bool, rests: bool = False
) -> tuple[str, ...]:
    """Likewise for a surface that does more than reflect, at no cost, all through the frame."""
    form = form_of(objective)
    has = {
        STAR: star,
        SELF_POWERED: self_powered,
        RESTING: rests and not self_powered,
        ELEMENT_POWER: draws and form and form.rate_exponent and form.power_exponent,
    }
    return tuple(name for name, is_there in has.items() if is_there)


@dataclass(frozen=True, eq=False, kw_only=True)
class FrameProblem:
    """Maximise the objective over one of the layouts, so that for each device

    - its rate is at least `min_rate`,
    - it consumes and leaks no more than it stores, plus `allowance_j`,
    - its store gives out no more than `storable_j` in one pass through the layout, and
    - in a causal frame, it is at no interval's end more than `usable_j` under its start.

    With an `energy_price`, what the stores gain or lose is added to the objective at its worth.
    A rate beyond `max_rate` is of no use. The `terms` add variables, loads, rates and limits.

    Arrays are read-only and shaped (device,).
    """

    layouts: tuple[Layout, ...]
    groupings: Groupings | None  # if given, any of its layouts may be chosen too
    channels: Channels  # as estimated, with the RIS's losses folded in
    frame_s: float
    max_power_w: float
    noise_w: float
    self_interference_gain: float  # noise at each receive antenna, for each watt radiated
    phase_bits: int  # 0 for continuous phases
    recycling: bool
    charging_w: ChargingCurves
    min_rate: Floats  # bit/s/Hz over the frame, with the scenario's margin
    weight: Floats
    active_w: Floats  # the circuit, while sending
    passive_w: Floats  # the circuit, while harvesting
    leakage_w: Floats
    allowance_j: Floats  # negative to make a device save
    reserve_j: Floats  # a further allowance, only for keeping minimum rates
    storable_j: Floats  # from the off threshold to the capacity
    previous_plan: Plan | None = None  # a good start, given if the channels have changed little
    objective: Objective = field(default_factory=SumRate)
    receiver: Receiver = field(default_factory=Mmse)
    surface: Surface = field(default_factory=Ideal)
    element_amplitude: Floats | float = 1.0  # the RIS's losses, which its own noise passes too
    usable_j: Floats | None = None  # the level over the off threshold; None unless it is causal
    # These take their defaults if they are empty.
    sleep_w: Floats = field(default_factory=_empty)  # the circuit, while asleep
    load_w: Floats = field(default_factory=_empty)
    ambient_w: Floats = field(default_factory=_empty)
    powered: Bools = field(default_factory=_empty)  # False if it is off, and must charge first
    energy_price: Floats | None = None  # in the objective's unit for each joule
    price_span_j: Floats = field(default_factory=_empty)  # a gain that lowers it by the factor e
    room_j: Floats = field(default_factory=_empty)  # a gain beyond this is worth nothing
    max_rate: Floats = field(default_factory=_empty)  # that empties its queue; else infinite
    held: Holding | None = None  # see `holding`
    terms: tuple[Term, ...] = ()
    bandwidth_hz: float = 1e6
    beam: Beam = "optimized"  # or the rule for each covariance's direction
    beacons: Beacons = field(default_factory=Beacons)
    downlink_weight: Floats = field(default_factory=_empty)
    listener_noise_w: Floats | float = 1e-11  # at a device that listens, with its decoder's
    eavesdropper_noise_w: float = 1e-11  # there is one if the channels have its links
    power_splitting: bool | None = False  # of a listener; None is wherever it has decoder noise
    decoder_noise_w: Floats | float = 0.0  # the part of its noise that comes after the split
    backscatter_efficiency: Floats = field(default_factory=_empty)
    backscatter_w: Floats = field(default_factory=_empty)  # the circuit, while backscattering
    sides: Sides | None = None  # of a STAR surface, if anyone is behind it
    ris_circuit_w: float = 0.0  # of all elements, while the surface is on
    ris_harvest: SurfaceHarvest | None = None  # if it is self-powered; a term has its budget
    _given_up: frozenset[str] = frozenset()  # limits that could not be met, by name
    _state: object = None  # differs if a part has changed, though it is the same object
    _told: set[str] = field(default_factory=set, repr=False)  # what the run has said once

    def __post_init__(self) -> None:
        for name, default in _DEFAULTS.items():
            given = getattr(self, name)  # `replace` may have changed the number of devices
            if np.size(given) != len(self.weight) and np.all(given == default):
                object.__setattr__(self, name, np.full(len(self.weight), default))
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                object.__setattr__(
                    self, name, read_only(value, bool if name == "powered" else float)
                )

    def holding(
        self,
        *,
        duration_s: ArrayLike | None = None,
        hap_covariance_w: ArrayLike | None = None,
        ris_phase_rad: ArrayLike | None = None,
        uplink_power_w: ArrayLike | None = None,
        harvest_share: ArrayLike | None = None,
        ris_harvest_share: ArrayLike | None = None,
        ris_passed_share: ArrayLike | None = None,
        ris_passed_phase_rad: ArrayLike | None = None,
    ) -> "FrameProblem":
        """The same problem, with these parts of the plan given and the rest to be optimised.

        Each broadcasts against the plan's array, and NaN is free. It replaces any earlier hold
        of the same array. Phases are rounded as the RIS will set them.
        """
        if hap_covariance_w is not None and self.beam != "optimized":
            raise InputError(f"hap_covariance_w cannot be held under hap.beam = {self.beam}")
        new = {
            "duration_s": duration_s,
            "hap_covariance_w": hap_covariance_w,
            "ris_phase_rad": ris_phase_rad,
            "uplink_power_w": uplink_power_w,
            "harvest_share": harvest_share,
            "ris_harvest_share": ris_harvest_share,
            "ris_passed_share": ris_passed_share,
            "ris_passed_phase_rad": ris_passed_phase_rad,
        }
        given = (self.held.given if self.held else {}) | {
            name: checked_hold(name, values, self.sizes, self.max_power_w)
            for name, values in new.items()
            if values is not None
        }
        if self.sides is None:  # as in any frame that has nobody behind the surface
            given = {name: each for name, each in given.items() if "passed" not in name}
        for name in given.keys() & PHASES:
            set_rad = self.surface._rounded_rad(np.nan_to_num(given[name]), self.phase_bits)
            given[name] = np.where(np.isnan(given[name]), np.nan, set_rad)
        held = Holding(
            self.sizes, self.frame_s, given, (self.held or self._nothing_held).directions
        )
        for layout in self.layouts:
            held_w = held.in_layout(layout).uplink_power_w  # which refuses a wrong shape
            check_shares(self, layout, held.in_layout(layout)._asdict(), "the held ")
            for _, device in np.argwhere(held_w > self.peak_power_w * (1 + TOLERANCE))[:1]:
                raise RuleError(
                    f"the held uplink_power_w of device {device} is over its limit of "
                    f"{self.peak_power_w[device]:g} W"
                )
        given = {name: values for name, values in given.items() if not np.isnan(values).all()}
        return replace(self, held=held.of(given))

    def _keeping_holds(self, plan: Plan) -> Plan:
        return self.held.applied(plan) if self.held else plan

    def _held_in(self, layout: Layout) -> HeldValues:
        """All NaN if nothing is."""
        return (self.held or self._nothing_held).in_layout(layout)

    @cached_property
    def _nothing_held(self) -> Holding:
        return Holding(self.sizes, self.frame_s, {})

    @property
    def _must_send(self) -> Bools:
        """Whose power is held, so that it cannot keep its budget by lowering that."""
        return (self.held or self._nothing_held).senders

    @cached_property
    def sizes(self) -> Sizes:
        return self.channels.sizes

    @cached_property
    def links(self) -> Channels:
        """The channels, with each of a STAR surface's ways as an element."""
        return self.channels if self.sides is None else two_sided(self.channels, self.sides)

    @cached_property
    def _intake(self) -> Floats:
        """From the power on each of those to the power that arrives, before the RIS's losses."""
        passed = np.broadcast_to(self.element_amplitude, self.sizes.elements) ** 2
        intake = (passed > 0) / (passed + 1e-300)
        return intake if self.sides is None else intake_by_way(intake)

    @property
    def _has_modes(self) -> bool:
        return self.sides is not None and self.surface._switches_modes()

    @property
    def ris_mains_w(self) -> float:
        """What the elements draw from the mains while the surface is on."""
        return 0.0 if self.ris_harvest else self.ris_circuit_w

    @cached_property
    def posed_terms(self) -> Terms:
        return Terms(self.terms, self.sizes)

    @cached_property
    def peak_power_w(self) -> Floats:
        """The most that each device may radiate."""
        peaks_w = (term.max_power_w for term in self.terms if type(term) is PeakPower)
        return functools.reduce(np.minimum, peaks_w, np.full(len(self.weight), np.inf))

    @cached_property
    def mean_power_w(self) -> float:
        """The most that the HAP may radiate over the frame, on average."""
        means_w = (term.mean_power_w for term in self.terms if type(term) is MeanPower)
        return min(means_w, default=math.inf)

    @property
    def mains_w(self) -> float:
        """The most that the HAP and the beacons may radiate together."""
        return self.max_power_w + sum(self.beacons.max_power_w)

    @property
    def mean_mains_w(self) -> float:
        """Likewise over the frame, on average."""
        return min(self.mean_power_w, self.max_power_w) + sum(self.beacons.max_power_w)

    @cached_property
    def routed(self) -> bool:
        """Whether a device listens or backscatters in any of the listed layouts."""
        return any(layout.routes for layout in self.layouts)

    @cached_property
    def has_downlink(self) -> bool:
        return any(layout.has_downlink for layout in self.layouts)

    @cached_property
    def backscatters(self) -> bool:
        return any(layout.backscatters for layout in self.layouts)

    @property
    def _fixed_totals(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FIXED_TOTALS}

    @cached_property
    def even_harvest_w(self) -> Floats:
        """About what each device stores at the mains' full power, if they share beams evenly."""
        own_w = self.charging_w(self.peak_received_w)
        antennas = max((self.sizes.tx_antennas, *self.beacons.antennas))
        # A beam for several devices gives each about twice its even share of a beam of its own.
        return own_w * min(2 / min(self.sizes.devices, antennas), 1)

    @cached_property
    def affordable_shares(self) -> dict[str, Floats]:
        """Where in its range each of the terms' variables starts."""
        if not self.posed_terms.variables:
            return {}
        share = self.mean_mains_w / (self.mains_w + 1e-100)
        has_w = share * self.even_harvest_w + self.ambient_w
        stored_w = np.maximum(self.allowance_j, 0.0) / self.frame_s
        return affordable_shares(self.posed_terms, np.where(has_w > 0, has_w, stored_w) + 1e-15)

    @property
    def causal(self) -> bool:
        return self.usable_j is not None

    @cached_property
    def queued(self) -> bool:
        return bool(np.isfinite(self.max_rate).any())

    @cached_property
    def amplifier(self) -> Amplifier | None:
        """None unless there is an active surface."""
        if (own := self.surface._amplifier()) is None or not self.sizes.elements:
            return None
        passed = np.broadcast_to(self.element_amplitude, self.sizes.elements) ** 2
        return own._replace(noise_w=own.noise_w * passed)

    @cached_property
    def ris_power_weight(self) -> float:
        """1 if the objective counts the surface's power as the HAP's, and 0 if not at all."""
        if self.amplifier is None and not self.ris_mains_w:
            return 0.0
        rate, hap_j = np.ones(self.sizes.devices), (self.mains_w or 1.0) * self.frame_s / 2
        totals = replace(self._totals(rate, hap_j), weight=rate, hap_radiated_j=hap_j)
        counts = counts_the_surface(self.objective, totals)
        if counts is None:
            raise InputError(
                f"objective.kind: with an active surface or ris.element_power_dbm, "
                f"{type(self.objective).__name__} must add ris_drawn_j to hap_radiated_j, or leave "
                "it out"
            )
        return float(counts)

    @cached_property
    def peak_amplitudes(self) -> tuple[Floats, Floats]:
        """Of each device's downlink and uplink, as far as an active surface's limits allow."""
        return peak_amplitudes(self)

    @cached_property
    def _direct_amplitudes(self) -> tuple[Floats, Floats]:
        return peak_amplitudes(self, with_ris=False)

    @property
    def peak_received_w(self) -> Floats:
        """If the HAP, the beacons and the RIS served each device alone."""
        return self.mains_w * self.peak_amplitudes[0] ** 2

    def reflection(self, phase_rad: Floats, gain: Floats | None = None) -> Complexes:
        """The elements' coefficients at a plan's phases and gains, before any limit on output."""
        passive = response(self.surface, self.surface._rounded_rad(phase_rad, self.phase_bits))
        if self.amplifier is None:
            return passive
        return passive * (self.amplifier.max_gain if gain is None else gain)

    def value(self, rate: Floats, hap_radiated_j: float, ris_drawn_j: float = 0.0) -> float:
        """The objective of a frame with these totals. Any others that it reads are nominal.

        With beacons, the energy is that of the HAP and of them together.
        """
        return checked_value(self.objective, self._totals(rate, hap_radiated_j, ris_drawn_j))

    def probe(self, rate: Floats, hap_radiated_j: float) -> float:
        """As `value`, for totals that need not occur: minus infinity where it has none."""
        return probed_value(self.objective, self._totals(rate, hap_radiated_j))

    def _totals(self, rate: Floats, hap_radiated_j: float, ris_drawn_j: float = 0.0) -> Totals:
        rate = np.asarray(rate, float)
        if not self._has_form:
            return nominal_totals(self, rate, hap_radiated_j, ris_drawn_j)
        energies = {"hap_radiated_j": float(hap_radiated_j), "ris_drawn_j": float(ris_drawn_j)}
        return totals_of(rate=rate, weight=self.weight, frame_s=self.frame_s, **energies)

    @cached_property
    def _has_form(self) -> bool:
        return form_of(self.objective) is not None

    def stored_value(self, gain_j: Floats) -> Floats:
        """What each store's gain over the frame is worth. Shaped (..., device)."""
        if self.energy_price is None:
            return np.zeros(gain_j.shape)
        span_j = np.minimum(self.price_span_j, 1e100)
        return stored_value(gain_j, self.energy_price, span_j, self.room_j)

    @property
    def values_energy(self) -> Bools:
        """Whose stored energy has a price."""
        return np.zeros_like(self.powered) if self.energy_price is None else self.energy_price > 0

    def worth_charging(self, awake: Bools) -> Bools:
        """Whose harvest counts: a sleeper's only if it has a price, or a formula reads it."""
        return awake | self.values_energy | self._reads_harvest

    @cached_property
    def _reads_harvest(self) -> bool:
        if self._has_form and not self.posed_terms.limiting:
            return False
        usual = nominal_totals(self, np.ones(len(self.weight)), self.mains_w * self.frame_s)

        def answers(harvested_j: Floats) -> list[Any]:
            totals = replace(usual, harvested_j=read_only(harvested_j))
            limits = (np.append(*limit[1:]) for limit in self.posed_terms.limits(totals))
            return [probed_value(self.objective, totals), *(each.tolist() for each in limits)]

        return answers(0 * usual.harvested_j) != answers(usual.harvested_j + 1e-12)

    @property
    def model(self) -> "Model":
        return Model(
            objective=self.objective,
            receiver=self.receiver,
            causal=self.causal,
            priced=self.energy_price is not None,
            surface=self.surface,
            queued=self.queued,
            terms=self.terms,
            beam=self.beam,
            beyond_one_hap=beyond_one_hap(self.channels.ports, self.layouts)
            + beyond_reflecting(
                self.objective,
                star=self.sides is not None,
                self_powered=self.ris_harvest is not None,
                draws=self.ris_mains_w > 0,
                rests=any(layout.ris_rests for layout in self.layouts),
            ),
        )

    def can_decode(self, layout: Layout) -> bool:
        """Whether the receiver takes so many senders at once, and can cancel them if it does."""
        if self.receiver.successive and layout.relays_in_a_crowd:
            return False
        most = self.receiver.most_senders(self.sizes.rx_antennas)
        return most == np.inf or all(len(each.senders) <= most for each in layout.intervals)


def require_room(problem: FrameProblem) -> None:
    """Raise an `InputError` if no plan for it could be evaluated in this machine's memory."""
    devices, tx_antennas, rx_antennas, elements = problem.sizes
    tx_antennas += sum(problem.beacons.antennas)
    for layout in problem.layouts:
        entries = max(devices, rx_antennas) * (elements + 2 * tx_antennas) + 4 * tx_antennas**2
        entries += 3 * layout._crowded * max(devices, rx_antennas) ** 2
        require_memory(
            32 * len(layout.intervals) * entries,
            f"a frame of {len(layout.intervals):,} intervals",
            "lower devices.count, ris.elements or the antennas, or use fewer intervals",
        )


def same_problem(first: FrameProblem, second: FrameProblem) -> bool:
    """Whether a plan for the one is as good for the other."""
    for name in (entry.name for entry in fields(first) if entry.name not in _NO_PART):
        old, new = getattr(first, name), getattr(second, name)
        if old is not new and not np.all(old == new):
            return False
    return True
