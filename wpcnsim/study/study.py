"""A study: a scenario, and what to vary in it."""

import inspect
import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from wpcnsim.base.atomic import user_path
from wpcnsim.base.building import build
from wpcnsim.base.errors import InputError
from wpcnsim.base.keys import POSITIVE, parameters_of
from wpcnsim.base.names import normal_name, suggestion
from wpcnsim.base.nesting import check_depth
from wpcnsim.base.notices import without_repeats
from wpcnsim.base.parameters import Parameterized
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.metrics import DEVICE_UNITS, TOTAL_UNITS
from wpcnsim.scenario.files import read_keys
from wpcnsim.scenario.kinds import BASES, KINDS, LISTS, kind_of
from wpcnsim.scenario.lists import list_of, name_of, place_in, undone
from wpcnsim.scenario.scenario import SECTIONS, RunSettings, Scenario, assemble

MAX_POINTS = 100_000
MAX_RUNS = 10_000_000
VARIANT = "variant"
_USUAL_LIMIT = 1000
Label = str | float | int | bool


@dataclass(frozen=True, kw_only=True)
class SweepSettings(Parameterized):
    """The keys of [sweep] that are not swept."""

    _section: ClassVar[str] = "sweep"

    replications: Annotated[
        int, Field(ge=1, le=MAX_RUNS), "Independent draws of positions and fading at each point."
    ] = 1
    keep_results: Annotated[bool, "Whether to keep each run's full result."] = False
    half_width: Annotated[
        float | None, POSITIVE, "Add replications until each interval is within this of its mean."
    ] = None
    relative_half_width: Annotated[float | None, POSITIVE, "Or within this share of it."] = None
    width_of: Annotated[str | None, "The metric of those; by default the plotted one."] = None
    max_replications: Annotated[
        int | None, Field(ge=2, le=MAX_RUNS), "The limit on that; by default 1,000."
    ] = None

    @property
    def narrows(self) -> bool:
        return self.half_width is not None or self.relative_half_width is not None

    @property
    def most_replications(self) -> int:
        usual = max(_USUAL_LIMIT, self.replications) if self.narrows else self.replications
        return self.max_replications or usual

    def _conflicts(self) -> Iterator[str]:
        for name in ("width_of", "max_replications"):
            if getattr(self, name) is not None and not self.narrows:
                yield f"sweep.{name}: it needs sweep.half_width or sweep.relative_half_width"
        if self.most_replications < self.replications:
            yield "sweep.max_replications: should be at least sweep.replications"
        if self.width_of in LIFETIMES:
            yield "sweep.width_of: a lifetime has no mean if a run outlives it; set replications"
        elif self.width_of is not None and self.width_of not in TOTAL_UNITS | DEVICE_UNITS:
            mend = suggestion(self.width_of, TOTAL_UNITS | DEVICE_UNITS)
            yield f"sweep.width_of: unknown name {self.width_of!r}; {mend}"


class Study:
    """Every combination of a variant and the grid's values, each run for all replications.

    Making one checks the scenario of every point.

    Args:
        grid: lists of values by dotted key, such as `{"ris.elements": [8, 16]}`.
        variants: changes by name, such as `{"no RIS": {"ris.elements": 0}, "RIS": {}}`. One that
            sets a swept key is run once for all of its values.
        half_width, relative_half_width: go on adding replications until each 95% interval is
            within this of its mean, or within this share of it.
        width_of: the metric of those intervals; by default the plotted one.
        max_replications: the limit on that; by default 1,000.

    Attributes:
        axes: the labels along "variant" and along each swept key.
        scenarios: one for each point, with the last axis changing fastest.
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        grid: Mapping[str, Iterable[Any]] | None = None,
        *,
        variants: Mapping[str, Mapping[str, Any]] | None = None,
        replications: int = 1,
        keep_results: bool = False,
        half_width: float | None = None,
        relative_half_width: float | None = None,
        width_of: str | None = None,
        max_replications: int | None = None,
    ) -> None:
        if not isinstance(scenario, Scenario | None):
            raise InputError(f"{scenario!r:.60} is no Scenario; read a file with load_study")
        settings = {
            "replications": replications,
            "keep_results": keep_results,
            "half_width": half_width,
            "relative_half_width": relative_half_width,
            "width_of": width_of,
            "max_replications": max_replications,
        }
        base = vars(scenario) if scenario else {}
        self._expand(base, Path.cwd(), grid or {}, variants or {}, settings)

    @without_repeats()
    def _expand(
        self,
        base: Mapping[str, Any],
        folder: Path,
        grid: Mapping[str, Any],
        variants: object,
        settings: Mapping[str, Any],
    ) -> None:
        problems: list[str] = []
        try:
            cleaned = build(SweepSettings, settings, folder)
        except InputError as error:
            cleaned, problems = SweepSettings(), list(error.args)
        self._settings: SweepSettings = cleaned
        self.replications: int = cleaned.replications
        self.keep_results: bool = cleaned.keep_results
        values = _grid_values(grid, problems)
        named = _variants(variants, values, problems)
        points = max(len(named), 1) * math.prod(map(len, values.values()))
        most = cleaned.most_replications
        if points > MAX_POINTS or points * most > MAX_RUNS:
            raise InputError(
                f"sweep: {points:,} points with {most:,} replications are over the "
                f"limits of {MAX_POINTS:,} points and {MAX_RUNS:,} runs; split the study"
            )
        self.scenarios: list[Scenario] = []
        for (name, changes), *point in itertools.product(
            named.items() or [("", {})], *values.values()
        ):
            try:
                swept = zip(values, point, strict=True)
                changed = changes | {key: each for key, each in swept if not _sets(changes, key)}
                self.scenarios.append(assemble(base, changed, folder))
            except InputError as error:
                known = {problem.partition(" (in variant ")[0] for problem in problems}
                where = f" (in variant {name!r})" if changes else ""
                problems += [cause + where for cause in error.args if cause not in known]
        if not problems:
            self.axes: dict[str, list[Label]] = {VARIANT: list(named)} if named else {}
            self.axes |= self._labels(values, list(named.values()) or [{}], problems)
        if problems:
            raise InputError(*problems)

    def _labels(
        self, values: Mapping[str, list[Any]], variants: list[dict[str, Any]], problems: list[str]
    ) -> dict[str, Any]:
        axes, stride = {}, (points := math.prod(map(len, values.values())))
        for key, given in values.items():
            stride //= len(given)
            first = points * [_sets(changes, key) for changes in variants].index(False)
            labels = [
                _label(key, value, self.scenarios[first + at * stride])
                for at, value in enumerate(given)
            ]
            if len({type(label) for label in labels} - {int}) > 1 or (
                any(isinstance(label, str) for label in labels)
            ):
                labels = list(map(str, labels))
            if len(set(labels)) < len(labels):
                problems.append(
                    f"sweep.{key}: lists a value twice; to tell objects apart, use variants"
                )
            axes[key] = labels
        return axes


def load_study(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Study:
    """Read a scenario file that has a [sweep] section.

    `changes` are dotted keys of the scenario or of the sweep, such as "sweep.replications".
    """
    path = user_path(path)
    keys = read_keys(path)
    sections = [keys.pop(key) for key in list(keys) if normal_name(key) == "sweep"]
    if len(sections) != 1 or not isinstance(sections[0], dict):
        raise InputError(
            f"{path} needs one [sweep] section; run a plain scenario with `wpcnsim run`"
        )
    variants = [sections[0].pop(key) for key in list(sections[0]) if normal_name(key) == "variants"]
    grid, base = dict(_dotted(sections[0])), dict(_dotted(keys))
    for key, value in _dotted(changes or {}):
        swept = list_of(key) if list_of(key) in grid else key  # a new list keeps no keys
        if swept in grid:
            raise InputError(f"{key}: it is swept; change sweep.{swept} instead")
        if key.startswith("sweep."):
            grid[key.removeprefix("sweep.")] = value
        else:
            section = key.partition(".")[0]
            if section in BASES and isinstance(base.get(section), str):  # as in optimizer = "ao"
                base[f"{section}.kind"] = base.pop(section)
            base[f"{key}.kind" if key in BASES and isinstance(value, str) else key] = value
    settings = {key: grid.pop(key) for key in parameters_of(SweepSettings) if key in grid}
    study = object.__new__(Study)
    study._expand(base, path.absolute().parent, grid, next(iter(variants), {}), settings)
    return study


def _dotted(keys: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Keys in their normal spelling, with a section's table undone into dotted keys."""
    check_depth(keys)
    seen = set()
    for written, value in keys.items():
        key = ".".join(map(normal_name, str(written).split(".")))
        nested = isinstance(value, Mapping) and key in SECTIONS
        entries = (
            {f"{key}.{normal_name(name)}": value[name] for name in value}
            if nested
            else {key: value}
        )
        for name, entry in undone(key, value) if list_of(key) else entries.items():
            if name in seen:
                raise InputError(f"{name}: given twice; keep one")
            seen.add(name)
            yield name, entry


def _grid_values(grid: Mapping[str, Any], problems: list[str]) -> dict[str, list[Any]]:
    values = {}
    known = [*parameters_of(SweepSettings), "variants", *parameters_of(RunSettings), *SECTIONS]
    known += LISTS
    for key, given in _dotted(grid):
        if key == "replication":
            problems.append("sweep.replication: cannot be swept; did you mean replications?")
        elif key.split(".")[0] not in known:
            problems.append(f"sweep.{key}: unknown key; {suggestion(key.split('.')[0], known)}")
        elif isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            problems.append(f"sweep.{key}: should be a list of values, not {given!r:.60}")
        elif listed := list(itertools.islice(given, MAX_POINTS + 1)):
            values[key] = listed
        else:
            problems.append(f"sweep.{key}: lists no value; list at least one")
    return values


def _variants(
    variants: object, swept: Mapping[str, Any], problems: list[str]
) -> dict[str, dict[str, Any]]:
    if not (
        isinstance(variants, Mapping) and all(isinstance(v, Mapping) for v in variants.values())
    ):
        problems.append(
            "sweep.variants: give each a table of its changes, as [sweep.variants.NAME]"
        )
        return {}
    named = {str(name): dict(_dotted(changes)) for name, changes in variants.items()}
    for name in named:
        if not name.strip() or not name.isprintable():
            problems.append(f"sweep.variants: the name {name!r} is empty or cannot be printed")
    for key in swept:
        if named and all(_sets(changes, key) for changes in named.values()):
            problems.append(
                f"sweep.{key}: variant {next(iter(named))!r} sets it too, and none leaves it to "
                "the sweep; remove one of them"
            )
    return named


def _sets(changes: Mapping[str, Any], key: str) -> bool:
    return key.removesuffix(".kind") in (each.removesuffix(".kind") for each in changes)


def _label(key: str, given: Any, scenario: Scenario) -> Label:
    """A value as the tables show it: a number in its proper type, or text."""
    section, _, name = key.partition(".")
    part = getattr(scenario, section)
    if key in LISTS:
        entries = given if isinstance(given, list | tuple) else [given]
        labels = (_part_label(key, *pair) for pair in zip(part, entries, strict=True))
        return " + ".join(labels) or f"no {key}"
    if section in LISTS:
        with suppress(InputError):  # another key has changed the kind by which it is named
            place, name = place_in([name_of(section, each) for each in part], key)
            part = part[place]
    if section in KINDS and name in ("", "kind") and not isinstance(given, Mapping):
        return _part_label(section, part, given)
    value = getattr(part, name, given) if name else given if section in SECTIONS else part
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Path):
        return str(given)
    if inspect.isfunction(value):
        return value.__name__
    return value if isinstance(value, Label) else json.dumps(value, default=str)


def _part_label(section: str, part: object, given: Any) -> str:
    """Its kind, with the keys that it was given."""
    kind = kind_of(section, type(part))
    short = kind if kind in KINDS[section] else type(part).__name__
    arguments = given._arguments[1] if isinstance(given, Parameterized) else {}
    if isinstance(given, Mapping):
        arguments = {name: given[name] for name in given if normal_name(name) != "kind"}
    listed = ", ".join(f"{name}={value}" for name, value in arguments.items())
    return f"{short}({listed})" if listed else short
