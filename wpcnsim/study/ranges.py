"""The keys that a tuning varies, each within its range."""

import math
import numbers
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name
from wpcnsim.scenario.files import dotted_keys, scenario_text
from wpcnsim.scenario.scenario import Scenario

_COORDINATE = re.compile(r"(.+_m)((?:\[\d+\]|\.\d+)*)\.([xyz])")
_ENTRY = re.compile(r"(.+?)((?:\[\d+\])+)")
_WIDE = 100  # a range whose ends differ by this factor is searched by its logarithm
_DIGITS = 12  # so that rounding never makes two runs of one value


@dataclass(frozen=True)
class Range:
    name: str  # as the user wrote it
    key: str
    place: tuple[int, ...]  # within the key's lists
    low: float
    high: float
    is_whole: bool = False

    def at(self, share: float) -> float:
        if self.low > 0 and self.high >= _WIDE * self.low:
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low + share * (self.high - self.low)
        value = min(max(float(f"{value:.{_DIGITS}g}"), self.low), self.high)
        return round(value) if self.is_whole else value


class Ranges:
    """From values by name to a scenario. Making one tries both ends of each range."""

    def __init__(self, scenario: Scenario, bounds: object) -> None:
        if not (isinstance(bounds, Mapping) and bounds):
            raise InputError('bounds: give each key its range, as {"ris.position_m.x": (0, 10)}')
        self._scenario, self._stored = scenario, dotted_keys(scenario_text(scenario))
        self.each = [self._range(str(name), ends) for name, ends in bounds.items()]
        if len({(each.key, each.place) for each in self.each}) < len(self.each):
            raise InputError("bounds: two of them name the same number; keep one")
        self.each = [replace(each, is_whole=self._takes_whole_numbers(each)) for each in self.each]
        for end in (0.0, 1.0):
            self.scenario_of(self.values_at([end] * len(self.each)))

    def values_at(self, shares: Any) -> dict[str, float]:
        return {each.name: each.at(share) for each, share in zip(self.each, shares, strict=True)}

    def changes_of(self, values: Mapping[str, float]) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        for each in (each for each in self.each if each.name in values):
            now = changes.get(each.key, self._stored.get(each.key))
            changes[each.key] = _with(now, each.place, values[each.name])
        return changes

    def scenario_of(self, values: Mapping[str, float]) -> Scenario:
        return self._scenario.replace(self.changes_of(values))

    def _range(self, name: str, ends: Any) -> Range:
        pair = list(ends) if hasattr(ends, "__iter__") else []
        are_numbers = all(isinstance(end, numbers.Real) and math.isfinite(end) for end in pair)
        if not (len(pair) == 2 and are_numbers and pair[0] < pair[1]):
            raise InputError(
                f"{name}: its range should be (low, high), both finite, not {ends!r:.60}"
            )
        key, place = ".".join(map(normal_name, name.split("."))), list[int]()
        if found := _COORDINATE.fullmatch(key) or _ENTRY.fullmatch(key):
            key, place = found[1], list(map(int, re.findall(r"\d+", found[2])))
            now = self._stored.get(key)
            if found.re is _COORDINATE:
                is_alone = not place and isinstance(now, list) and len(now) == 1
                place += [0] * is_alone + ["xyz".index(found[3])]
            _check_place(name, key, now, place, is_coordinate=found.re is _COORDINATE)
        if key in ("seed", "replication"):
            raise InputError(f"{name}: it picks the drops, which must be the same in each trial")
        return Range(name, key, tuple(place), float(pair[0]), float(pair[1]))

    def _takes_whole_numbers(self, own: Range) -> bool:
        if not (own.low.is_integer() and own.high.is_integer()):
            return False
        middle = {each.name: each.low for each in self.each} | {own.name: own.low + 0.5}
        with suppress(InputError):
            self.scenario_of(middle)
            return False
        return True


def _check_place(name: str, key: str, value: Any, place: list[int], is_coordinate: bool) -> None:
    for depth, index in enumerate(place, 1):
        is_height = is_coordinate and depth == len(place) and index == 2
        if not (isinstance(value, list) and index < len(value) + is_height):
            raise InputError(f"{name}: the scenario's {key} has no such entry; list it there first")
        value = value[min(index, len(value) - 1)]
    if isinstance(value, list):
        raise InputError(f"{name}: {key} lists several; pick one, as in {key}[0].x")


def _with(value: Any, place: tuple[int, ...], new: float) -> Any:
    if not place:
        return new
    entries = [*value, 0.0][: max(len(value), place[0] + 1)]  # a point may gain its height
    entries[place[0]] = _with(entries[place[0]], place[1:], new)
    return entries
