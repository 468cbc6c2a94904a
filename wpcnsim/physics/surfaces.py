"""Surfaces: from the phase that an element is set to, to what it reflects."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.errors import RuleError, calling
from wpcnsim.base.keys import FINITE, FRACTION, POWER_DBM
from wpcnsim.base.parameters import Parameterized, definer_of
from wpcnsim.base.units import db_to_ratio, dbm_to_watts

_ROUNDING = 1e-9
_PROBE_RAD = np.linspace(0, 2 * np.pi, 1024, endpoint=False)


class Amplifier(NamedTuple):
    """The limits and the noise of an active surface."""

    max_gain: float  # of the amplitude
    max_output_w: float  # of all elements together
    noise_w: Floats | float  # that each element adds before its gain


@dataclass(kw_only=True, eq=False)
class Surface(Parameterized, ABC):
    """How the RIS's elements respond. A subclass fills in `reflection`."""

    _section: ClassVar[str] = "surface"

    plan_as_ideal: Annotated[
        bool, "Whether the scheduler plans for an ideal surface, while this one is played."
    ] = False

    @abstractmethod
    def reflection(self, phase_rad: Floats) -> Complexes:
        """The coefficient for each phase from 0 to 2π, by that phase alone. None exceeds 1."""

    def _amplifier(self) -> Amplifier | None:
        return None

    def _switches_modes(self) -> bool:
        return False

    def _phase_bits(self, bits: int) -> int:
        """Given the scenario's. Zero is continuous."""
        return bits

    def _levels_rad(self, bits: int) -> Floats:
        """The phases that an element can take, ascending from 0 to 2π."""
        return np.linspace(0, 2 * np.pi, 1 << bits, endpoint=False)

    def _rounded_rad(self, phase_rad: Floats, bits: int) -> Floats:
        """The nearest of those. Zero bits leave the phase as it is."""
        if bits == 0:
            return phase_rad
        levels_rad = self._levels_rad(bits)
        nearest = np.round(place_among(levels_rad, phase_rad)).astype(int)
        rounded: Floats = levels_rad[nearest % len(levels_rad)]
        return rounded


@dataclass(kw_only=True)
class Ideal(Surface):
    """Every phase is reflected whole."""

    def reflection(self, phase_rad: Floats) -> Complexes:
        return np.asarray(np.exp(1j * phase_rad))


@dataclass(kw_only=True)
class Practical(Surface):
    """The amplitude is (1 − m)·((sin(θ − φ) + 1)/2)^k + m (Abeywickrama, Zhang, Wu and Yuen)."""

    min_amplitude: Annotated[float, FRACTION, "m, the least amplitude."] = 0.2
    shift_rad: Annotated[float, FINITE, "The amplitude is least at this phase less pi/2."] = (
        0.43 * math.pi
    )
    steepness: Annotated[float, Field(ge=0, le=100), "k; 0 is the ideal surface."] = 1.6

    def reflection(self, phase_rad: Floats) -> Complexes:
        rise = ((np.sin(phase_rad - self.shift_rad) + 1) / 2) ** self.steepness
        amplitude = (1 - self.min_amplitude) * rise + self.min_amplitude
        reflection: Complexes = amplitude * np.exp(1j * phase_rad)
        return reflection


@dataclass(kw_only=True)
class Active(Ideal):
    """Each element also has a gain. All are scaled down together to keep the output's limit."""

    max_gain_db: Annotated[float, Field(ge=0, le=120), "The greatest power gain."] = 30.0
    max_power_dbm: Annotated[
        float, POWER_DBM, Field(ge=-200), "The limit on the output of all elements."
    ] = 10.0
    noise_dbm: Annotated[float, POWER_DBM, "What each element adds before its gain."] = -80.0

    def _amplifier(self) -> Amplifier:
        limit_w, noise_w = dbm_to_watts(self.max_power_dbm), dbm_to_watts(self.noise_dbm)
        return Amplifier(db_to_ratio(self.max_gain_db) ** 0.5, limit_w, noise_w)


@dataclass(kw_only=True)
class Star(Ideal):
    """An element reflects a share of what arrives and passes the rest, each with its own phase."""

    mode: Annotated[
        Literal["energy_splitting", "mode_switching"],
        "energy_splitting; or mode_switching, in which an element only reflects or only passes.",
    ] = "energy_splitting"
    axis_deg: Annotated[
        float | None,
        FINITE,
        "The direction of its plane, from the x axis; by default channel.ris_axis_deg, or 0.",
    ] = None

    def _switches_modes(self) -> bool:
        return self.mode == "mode_switching"


def place_among(levels_rad: Floats, phase_rad: Floats) -> Floats:
    """A fractional index into the levels, which runs on around the circle."""
    circle_rad = np.append(levels_rad, levels_rad[0] + 2 * np.pi)
    within_rad = (phase_rad - levels_rad[0]) % (2 * np.pi) + levels_rad[0]
    return np.asarray(np.interp(within_rad, circle_rad, np.arange(len(circle_rad))))


def has_unit_amplitude(surface: Surface) -> bool:
    return definer_of(surface, "reflection") is Ideal


def response(surface: Surface, phase_rad: Floats) -> Complexes:
    """`reflection`, for phases of any shape and range, with a user's answers checked."""
    if has_unit_amplitude(surface):
        return surface.reflection(phase_rad)
    flat_rad = phase_rad.ravel() % (2 * np.pi)
    with calling(surface, "reflection"):
        found = np.asarray(surface.reflection(flat_rad.copy()) if flat_rad.size else [], complex)
        if found.shape != flat_rad.shape:
            raise RuleError(f"must return one coefficient for each phase, not shape {found.shape}")
        for at in np.flatnonzero(~(abs(found) <= 1 + _ROUNDING))[:1]:
            raise RuleError(
                f"has an amplitude of {abs(found[at]):.4g} at {flat_rad[at]:.4g} rad; it must be "
                "from 0 to 1, and a subclass of Active adds the gain"
            )
    return found.reshape(phase_rad.shape)


def check_surface(surface: Surface) -> None:
    """Refuse a bad response before the run."""
    if has_unit_amplitude(surface):
        return
    backwards = response(surface, _PROBE_RAD[::-1])[::-1]
    with calling(surface, "reflection"):
        if not np.allclose(response(surface, _PROBE_RAD), backwards, rtol=0, atol=_ROUNDING):
            raise RuleError("must depend on each phase alone")
