"""The reflecting surface."""

import math
from collections.abc import Iterable

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, read_only
from wpcnsim.base.errors import InputError
from wpcnsim.base.units import db_to_ratio, dbm_to_watts
from wpcnsim.network.air import Air
from wpcnsim.network.node import Node
from wpcnsim.network.propagation import Field
from wpcnsim.network.ris_store import SurfaceStore
from wpcnsim.network.schedule import Period, Schedule
from wpcnsim.physics.sides import WAYS, intake_by_way
from wpcnsim.physics.surfaces import Star, check_surface, has_unit_amplitude, response
from wpcnsim.planning.plan import PHASES
from wpcnsim.planning.splitting import coefficients
from wpcnsim.scenario.scenario import Scenario


class Ris(Node):
    """Sets each element to the nearest phase that it has, for each interval.

    `fail` and `repair` act at once. The scheduler learns of them when the next frame starts.
    """

    def __init__(self, air: Air, scenario: Scenario) -> None:
        super().__init__(air)
        settings, surface = scenario.ris, scenario.surface
        check_surface(surface)
        self._surface, self._bits = surface, surface._phase_bits(settings.phase_bits)
        self._coefficients = np.ones((1, 1), complex)
        self._sound_amplitude = db_to_ratio(-settings.reflection_loss_db) ** 0.5
        self._amplitude = np.full(settings.elements, self._sound_amplitude)
        self._phases_rad = np.zeros((1, settings.elements))
        self._row, self._ris_on = 0, [True]
        self._absorbed_share = np.zeros(1)
        self._is_star = isinstance(surface, Star) and settings.elements > 0
        self._element_w, self._drawn_j = dbm_to_watts(settings.element_power_dbm), 0.0
        self._circuit_w = 0.0  # in the present stretch
        self._store = (
            SurfaceStore(air, scenario, self._set_reflections) if settings._has_store else None
        )
        if self._store or self._element_w:
            air.listeners.append(self)

    @property
    def amplitude(self) -> Floats:
        """Each element's reflection amplitude; zero if it has failed."""
        return read_only(self._amplitude)

    @property
    def phase_rad(self) -> Floats:
        """The phase with which each element reflects at present."""
        return read_only(self._phases_rad[self._row, : len(self._amplitude)])

    @property
    def battery_j(self) -> float:
        """The level of a self-powered surface's store at this instant, or else NaN."""
        return self._store.level_j if self._store else math.nan

    @property
    def powered(self) -> bool:
        """False from a brown-out of a self-powered surface until its restart."""
        return self._store is None or self._store.powered

    def fail(self, elements: Iterable[int]) -> None:
        """These elements reflect nothing from now on."""
        self._set_amplitude(elements, 0.0)

    def repair(self, elements: Iterable[int]) -> None:
        """These elements reflect again."""
        self._set_amplitude(elements, self._sound_amplitude)

    def _set_amplitude(self, elements: Iterable[int], amplitude: float) -> None:
        listed, count = list(elements), len(self._amplitude)
        for element in listed:
            if element not in range(count):
                raise InputError(f"the RIS has no element {element}; its {count} count from 0")
        with self._air.changing():
            self._amplitude[listed] = amplitude
            self._set_reflections()

    def _open_frame(self, schedule: Schedule) -> None:
        self._row, self._drawn_j = 0, 0.0
        if schedule.held:
            return
        plan = schedule.plan
        if self in self._air.listeners:
            self._ris_on, self._absorbed_share = plan.layout.ris_on.tolist(), plan._absorbed_share
        planned_rad = [plan._or_default(name) for name in PHASES[: 1 + self._is_star]]
        set_rad = self._surface._rounded_rad(np.hstack(planned_rad), self._bits)
        if not has_unit_amplitude(self._surface):  # it may miss the phase that it is set to
            set_rad = set_rad + np.angle(response(self._surface, set_rad) * np.exp(-1j * set_rad))
        self._phases_rad = set_rad
        self._coefficients = coefficients(plan, self._response_to, self._is_star)
        if (amplifier := self._surface._amplifier()) is not None:
            gain = np.inf if plan.ris_gain is None else plan.ris_gain
            self._coefficients *= np.minimum(gain, amplifier.max_gain)
        self._set_reflections()

    def _response_to(self, phase_rad: Floats) -> Complexes:
        return response(self._surface, self._surface._rounded_rad(phase_rad, self._bits))

    def _set_reflections(self) -> None:
        amplitude, intake = self._amplitude * self.powered, np.sign(self._amplitude)
        if self._is_star:
            amplitude, intake = np.tile(amplitude, WAYS), intake_by_way(intake)
        self._air.reflections = list(amplitude * self._coefficients)
        if self._store:
            share = np.where(self.powered, self._absorbed_share, 1.0)
            self._air.absorbing = list(share[:, None] * intake)

    def _begin(self, period: Period) -> None:
        self._row = period.row
        if self._store:
            # No plan has it on while it waits to restart.
            self._store.begin_interval(is_due=self._ris_on[self._row] or not any(self._ris_on))

    def hear(self, field: Field) -> None:
        """An element that has failed draws nothing."""
        working = np.count_nonzero(self._amplitude) * (self.powered and self._ris_on[self._row])
        self._circuit_w = self._element_w * working
        if self._store:
            self._store.hear(field, self._circuit_w)

    def advance(self, duration_s: float, field: Field) -> None:
        if self._store:
            self._store.advance(duration_s)
        else:
            self._drawn_j += duration_s * self._circuit_w

    def end_interval(self) -> None:
        if self._store:
            self._store.end_interval()
