"""Clarke's fading: the scatter on a device's links, as a sum of plane waves over its position."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.memory import require_memory
from wpcnsim.physics.channels.model import DOPPLER_DIRECTIONS, Site
from wpcnsim.physics.links import ALL_AXES, REVERSE_OF
from wpcnsim.physics.streams import Purpose

_WAVES = 256  # evenly spread, so many give J₀(x) exactly for x up to about their number


class ScatterField:
    """Unit-power gains, independent between antennas, which begin as the first frame's draw."""

    def __init__(
        self, site: Site, first: Mapping[str, Complexes], wavelength_m: float, reciprocal: bool
    ) -> None:
        self._site, self._wavelength_m, self._reciprocal = site, wavelength_m, reciprocal
        self._first = {link: first[link] for link in first if "devices" in ALL_AXES[link]}
        self._axes = np.zeros((site.sizes.devices, 3, 3))  # zero until a device has moved

    def at(self, devices_m: Floats) -> dict[str, Complexes]:
        """Each link that has a device at an end."""
        moved_m = devices_m - self._site.positions.devices_m
        if not moved_m.any():
            return self._first
        moved = np.pad(moved_m, ((0, 0), (0, 3 - moved_m.shape[1]))) / self._wavelength_m
        for device in np.flatnonzero(moved.any(1) & ~self._axes.any((1, 2))):
            self._axes[device] = _axes_along(moved[device])
        turn = np.exp(2j * np.pi * self._directions @ (self._axes @ moved[..., None]))
        return {link: first + self._change(link, turn) for link, first in self._first.items()}

    def _change(self, link: str, turn: Complexes) -> Complexes:
        """Since the first frame. `turn` is each wave's phasor, shaped (device, wave, 1)."""
        amplitude = self._amplitudes[link]
        if link != "device_to_device":
            return _devices_first(link, (amplitude @ (turn - 1))[..., 0])
        change: Complexes = (amplitude * (turn.mT * turn[..., 0] - 1)).sum(2)
        return np.tril(change, -1) + np.tril(change, -1).T if self._reciprocal else change

    @cached_property
    def _directions(self) -> Floats:
        """Shaped (device, wave, axis). Their order is random, so that two ends are independent.

        No field has the correlation J₀ in every direction of space. This one has it within the
        plane of the first two axes, and along the third.
        """
        directions = np.empty((len(self._axes), _WAVES, 3))
        for device, own in enumerate(directions):
            random = self._site._streams.generator(Purpose.DOPPLER, device, DOPPLER_DIRECTIONS)
            within_rad, across_rad = (
                2 * np.pi * (random.permutation(_WAVES) + random.random()) / _WAVES
                for _ in range(2)
            )
            own[:] = np.transpose([np.cos(within_rad), np.sin(within_rad), np.cos(across_rad)])
        return directions

    @cached_property
    def _amplitudes(self) -> dict[str, Complexes]:
        """By link, shaped (device, other end, wave)."""
        gains = sum(first.size for first in self._first.values())
        require_memory(
            48 * _WAVES * gains,
            f"channel.doppler: {gains:,} fading gains",
            "lower devices.count, ris.elements or the antennas",
        )
        return {link: self._amplitudes_of(link) for link in self._first}

    def _amplitudes_of(self, link: str) -> Complexes:
        """Waves of one size keep a long walk's mean power. A shift makes them add up as drawn."""
        first = _devices_first(link, self._first[link])
        site, drawn_as = self._site, REVERSE_OF.get(link, link) if self._reciprocal else link
        cycles = [
            site._streams.generator(Purpose.DOPPLER, device, number).random((count, _WAVES))
            for device in range(len(first))
            for number, count in site._numbers(drawn_as, first.shape[1])
        ]
        waves = np.exp(2j * np.pi * np.vstack(cycles).reshape(*first.shape, _WAVES)) / _WAVES**0.5
        shifted: Complexes = waves + (first - waves.sum(2))[..., None] / _WAVES
        return shifted


def _devices_first(link: str, gains: Complexes) -> Complexes:
    """It is its own inverse."""
    return gains if ALL_AXES[link][0] == "devices" else gains.T


def _axes_along(step: Floats) -> Floats:
    """As rows: x, y and z, tilted just so far that the step lies in the plane of the first two."""
    heading_rad, rise_rad = np.arctan2(step[1], step[0]), np.arctan2(step[2], np.hypot(*step[:2]))
    hinge = np.array([np.sin(heading_rad), -np.cos(heading_rad), 0.0])
    cross = np.cross(hinge, np.eye(3))
    axes: Floats = np.eye(3) + np.sin(rise_rad) * cross + (1 - np.cos(rise_rad)) * cross @ cross
    return axes
