"""The reflecting surface."""

from collections.abc import Iterable

import numpy as np

from wpcnsim.base.arrays import Floats, read_only
from wpcnsim.base.errors import InputError
from wpcnsim.base.units import db_to_ratio
from wpcnsim.network.air import Air
from wpcnsim.network.node import Node
from wpcnsim.network.schedule import Period, Schedule
from wpcnsim.physics.surfaces import Surface, check_surface, has_unit_amplitude, response
from wpcnsim.scenario.sections import RisSettings


class Ris(Node):
    """Sets each element to the nearest phase that it has, for each interval.

    `fail` and `repair` act at once. The scheduler learns of them when the next frame starts.
    """

    def __init__(self, air: Air, settings: RisSettings, surface: Surface) -> None:
        super().__init__(air)
        check_surface(surface)
        self._surface, self._bits = surface, surface._phase_bits(settings.phase_bits)
        self._coefficients = np.ones((1, settings.elements), complex)
        self._sound_amplitude = db_to_ratio(-settings.reflection_loss_db) ** 0.5
        self._amplitude = np.full(settings.elements, self._sound_amplitude)
        self._phases_rad = np.zeros((1, settings.elements))
        self._row = 0

    @property
    def amplitude(self) -> Floats:
        """Each element's reflection amplitude; zero if it has failed."""
        return read_only(self._amplitude)

    @property
    def phase_rad(self) -> Floats:
        """The phase with which each element reflects at present."""
        return read_only(self._phases_rad[self._row])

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
        self._row = 0
        if schedule.held:
            return
        plan, amplifier = schedule.plan, self._surface._amplifier()
        self._phases_rad = set_rad = self._surface._rounded_rad(plan.ris_phase_rad, self._bits)
        self._coefficients = response(self._surface, set_rad)
        if not has_unit_amplitude(self._surface):  # it may miss the phase that it is set to
            self._phases_rad = set_rad + np.angle(self._coefficients * np.exp(-1j * set_rad))
        if amplifier is not None:
            gain = np.inf if plan.ris_gain is None else plan.ris_gain
            self._coefficients *= np.minimum(gain, amplifier.max_gain)
        self._set_reflections()

    def _set_reflections(self) -> None:
        self._air.reflections = list(self._amplitude * self._coefficients)

    def _begin(self, period: Period) -> None:
        self._row = period.row
