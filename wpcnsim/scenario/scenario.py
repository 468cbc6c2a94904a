"""The description of a run."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from wpcnsim.base.building import build
from wpcnsim.base.errors import InputError, refusing_exit
from wpcnsim.base.keys import lacks_dataclass, parameters_of
from wpcnsim.base.names import normal_name, suggestion
from wpcnsim.base.nesting import check_depth
from wpcnsim.base.parameters import Parameterized, device_lists, settings_of
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.physics.channels.model import ChannelModel
from wpcnsim.physics.harvesters.model import Harvester
from wpcnsim.physics.links import Ports, Sizes
from wpcnsim.physics.receivers import Receiver
from wpcnsim.physics.storage import Storage
from wpcnsim.physics.surfaces import Ideal, Star, Surface
from wpcnsim.physics.traffic import Traffic
from wpcnsim.planning.built_in_terms import (
    MeanPower,
    MinDownlinkRate,
    MinHarvest,
    PeakPower,
    ShortPackets,
)
from wpcnsim.planning.objectives import Objective, form_of
from wpcnsim.planning.optimizer import Optimizer
from wpcnsim.planning.policies import Policy, sets_prices
from wpcnsim.planning.problem import Model, beyond_one_hap, beyond_reflecting
from wpcnsim.planning.protocol import Protocol
from wpcnsim.planning.stream import BACKSCATTER, DOWNLINK, EAVESDROPPER
from wpcnsim.planning.term import Term, fills_in
from wpcnsim.scenario.kinds import BASES, KINDS, LISTS, TERMS, class_of, default_kind
from wpcnsim.scenario.lists import entries_of, list_of
from wpcnsim.scenario.nodes import BeaconSettings, EavesdropperSettings, node_conflicts
from wpcnsim.scenario.per_device import per_device, per_device_w
from wpcnsim.scenario.processes import Process
from wpcnsim.scenario.resets import tell_of_resets
from wpcnsim.scenario.sections import (
    DeviceSettings,
    FrameSettings,
    HapSettings,
    RecordSettings,
    RisSettings,
)
from wpcnsim.scenario.surface_conflicts import surface_conflicts
from wpcnsim.scenario.surface_files import SURFACE_PARTS, with_whole_paths

MAX_FRAMES = 100_000_000
_DEFAULT_DEVICES = 8
_MEANT_BY_A_NUMBER = {
    "frame": "frames",
    "devices": "devices.count",
    "ris": "ris.elements",
    "beacons": "beacons.count",
    "eavesdropper": "eavesdropper.antennas",
}

PLAIN_SECTIONS: dict[str, type] = {
    "frame": FrameSettings,
    "hap": HapSettings,
    "ris": RisSettings,
    "devices": DeviceSettings,
    "beacons": BeaconSettings,
    "eavesdropper": EavesdropperSettings,
    "record": RecordSettings,
}
SECTIONS = (*PLAIN_SECTIONS, *BASES)


@dataclass(frozen=True, kw_only=True)
class RunSettings(Parameterized):
    """The keys that stand before any section."""

    frames: Annotated[int, Field(ge=1, le=MAX_FRAMES), "How many frames to simulate."] = 5
    seed: Annotated[int, Field(ge=0, lt=2**63), "Sets all positions and fading."] = 0
    replication: Annotated[
        int, Field(ge=0, lt=2**32), "Picks one of the seed's independent draws."
    ] = 0
    stop_at_brownout: Annotated[
        bool, "Whether to end the run with the frame of the first brown-out."
    ] = False
    stop_at_outage: Annotated[
        bool, "Whether to end it with the first frame in which a device misses its minimum rate."
    ] = False


@dataclass(frozen=True, init=False)
class Scenario:
    """All that decides a run. It never changes: `replace` makes another.

    The arguments are the keys of a scenario file. A section is a dict of its keys; a pluggable one
    may also be a kind or an object:

        Scenario(frames=20, hap={"max_power_dbm": 40}, optimizer="joint", protocol=MyProtocol())
    """

    frames: int
    seed: int
    replication: int
    stop_at_brownout: bool
    stop_at_outage: bool
    frame: FrameSettings
    hap: HapSettings
    ris: RisSettings
    devices: DeviceSettings
    beacons: BeaconSettings
    eavesdropper: EavesdropperSettings
    record: RecordSettings
    harvester: Harvester
    battery: Storage
    channel: ChannelModel
    protocol: Protocol
    optimizer: Optimizer
    policy: Policy
    objective: Objective
    receiver: Receiver
    surface: Surface
    traffic: Traffic
    terms: tuple[Term, ...]
    processes: tuple[Process, ...]

    def __init__(self, **keys: Any) -> None:
        vars(self).update(vars(assemble(keys, {}, Path.cwd())))

    @property
    def sizes(self) -> Sizes:
        """The numbers of devices, antennas and elements."""
        return _sizes(vars(self))

    @property
    def ports(self) -> Ports:
        """The sizes, with the antennas of all beacons and of the eavesdropper."""
        return Ports(*self.sizes, sum(self.beacons._planned.antennas), self.eavesdropper.antennas)

    @property
    def _model(self) -> Model:
        surface = self._planned_surface if self._planned_sizes.elements else Ideal()
        priced, queued = sets_prices(self.policy), not self.traffic._endless
        return Model(
            objective=self.objective,
            receiver=self.receiver,
            causal=self.frame.causal,
            priced=priced,
            surface=surface,
            queued=queued,
            terms=self._all_terms,
            beam=self.hap.beam,
            beyond_one_hap=beyond_one_hap(self.ports)
            + self.protocol._streams
            + beyond_reflecting(
                self.objective,
                star=isinstance(surface, Star),
                self_powered=self.ris._has_store,
                draws=self.ris.elements > 0 and self.ris.element_power_dbm > -math.inf,
            ),
        )

    @property
    def _all_terms(self) -> tuple[Term, ...]:
        """With those that the keys of limits add."""
        devices, count = self.devices, self.sizes.devices
        peak_w = per_device_w(devices.max_power_dbm, count).tolist()
        terms = list(self.terms)
        if min(peak_w) < math.inf:
            terms.append(PeakPower(max_power_w=peak_w))
        if self.hap.mean_power_dbm is not None:
            terms.append(MeanPower(mean_power_w=dbm_to_watts(self.hap.mean_power_dbm)))
        if any(least := per_device(devices.min_downlink_rate, count).tolist()):
            terms.append(MinDownlinkRate(min_rate=least))
        if any(least := per_device_w(devices.min_harvest_dbm, count).tolist()):
            terms.append(MinHarvest(min_power_w=least))
        return tuple(terms)

    @property
    def _noise(self) -> dict[str, Any]:
        """By the names that a medium has for it. Each is the HAP's unless it is given."""
        hap_dbm, devices, count = self.hap.noise_dbm, self.devices, self.sizes.devices
        listener_dbm, eavesdropper_dbm = (
            hap_dbm if each is None else each
            for each in (devices.noise_dbm, self.eavesdropper.noise_dbm)
        )
        decoder_w = per_device_w(devices.decoder_noise_dbm, count)
        return {
            "noise_w": dbm_to_watts(hap_dbm),
            "listener_noise_w": per_device_w(listener_dbm, count) + decoder_w,
            "decoder_noise_w": decoder_w,
            "eavesdropper_noise_w": dbm_to_watts(eavesdropper_dbm),
            "self_interference_gain": self.hap.self_interference_gain,
        }

    @property
    def _planned_sizes(self) -> Sizes:
        """Random phases leave no element to plan."""
        return self.sizes._replace(elements=0) if self.ris.phases == "random" else self.sizes

    @property
    def _planned_surface(self) -> Surface:
        return Ideal() if self.surface.plan_as_ideal else self.surface

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> "Scenario":
        """A copy with some keys changed: `replace({"ris.elements": 32}, optimizer="joint")`.

        A dict changes the keys that it names. A new kind keeps the keys that it also takes.
        """
        return assemble(vars(self), {**(changes or {}), **keys}, Path.cwd())


def parts_in(sections: Mapping[str, Any]) -> Iterator[tuple[str, str, Parameterized]]:
    """Each part with its section, and the start of its dotted keys, such as "terms.0"."""
    for section, value in sections.items():
        if section in LISTS:
            yield from ((section, f"{section}.{at}", part) for at, part in enumerate(value))
        elif isinstance(value, Parameterized):
            yield section, section, value


@refusing_exit()
def assemble(
    keys: Mapping[str, Any],
    changes: Mapping[str, Any],
    folder: Path,
    changes_folder: Path | None = None,
) -> Scenario:
    """The scenario of `keys` with `changes` on top, or one `InputError` with all their problems.

    Paths are relative to `folder`, and those among the changes to `changes_folder` if it is given.
    """
    problems: list[str] = []
    base, changed = _by_section(keys, problems), _by_section(changes, problems)
    parts: dict[str, Any] = {}
    for section in ("", *SECTIONS):
        try:
            parts[section] = _section(
                section, base.get(section, {}), changed.get(section, {}), folder, changes_folder
            )
        except InputError as error:
            problems += error.args
    layers = (keys, folder), (changes, changes_folder or folder)
    for section in LISTS:
        try:
            make = partial(_section, section, other=changes_folder or folder)
            parts[section] = entries_of(section, layers, make)
        except InputError as error:
            problems += error.args
    problems += _conflicts(parts)
    for section in () if problems else SURFACE_PARTS:
        try:
            folders = folder, changes_folder or folder
            parts["ris"] = with_whole_paths(section, parts, changed.get("ris", {}), *folders)
            if parts["ris"]._has_store or getattr(parts["ris"], section):
                surface_part(section, parts)
        except InputError as error:
            problems += (f"ris.{problem}" for problem in error.args)
    if problems:
        raise InputError(*problems)
    scenario = object.__new__(Scenario)
    vars(scenario).update(settings_of(parts.pop("")), **parts)
    return scenario


def _by_section(keys: Mapping[str, Any], problems: list[str]) -> dict[str, Any]:
    """Each section's object or its dict of keys, with dotted keys undone. "" is the top level."""
    check_depth(keys)
    sections: dict[str, Any] = {}
    for written, value in keys.items():
        head, dot, rest = written.partition(".")
        section = normal_name(head)
        if list_of(written):
            continue
        if section in parameters_of(RunSettings) and not dot:
            section, value = "", {section: value}
        elif section not in SECTIONS:
            problems.append(f"{written}: unknown key; {_mend(written)}")
            continue
        elif dot:
            value = {rest: value}
        elif section in BASES and isinstance(value, str | type):
            value = {"kind": value}
        if isinstance(value, BASES.get(section) or PLAIN_SECTIONS.get(section, RunSettings)):
            sections[section] = value
        elif not isinstance(value, Mapping):
            needs = f"a {BASES[section].__name__} or " if section in BASES else ""
            problem = f"{section}: should be {needs}a [{section}] section, not {value!r:.60}"
            meant = _MEANT_BY_A_NUMBER.get(section)
            problems.append(f"{problem}; did you mean {meant}?" if meant else problem)
        else:
            merged = sections[section] = _keys_of(section, sections.get(section, {}))
            for key, entry in value.items():
                name = normal_name(str(key))
                if name in merged and not isinstance(keys.get(section), Parameterized):
                    problems.append(f"{section}.{name}: given twice; keep one".lstrip("."))
                merged[name] = entry
    return sections


def _mend(written: str) -> str:
    if normal_name(written).split(".")[0] == "sweep":
        return "a scenario with a [sweep] section is a study: run it with `wpcnsim sweep`"
    known = [*parameters_of(RunSettings), *SECTIONS, *LISTS]
    return _homes(normal_name(written)) or suggestion(normal_name(written).split(".")[0], known)


def _mend_within(section: str, cls: type, key: str) -> str:
    if lacks_dataclass(cls, key):
        return f"put @dataclass above {cls.__name__}, so that its fields are keys"
    if key in parameters_of(RunSettings):
        return f"{key} belongs above the first section"
    for kind in KINDS.get(section, ()):
        if key in parameters_of(class_of(section, kind, Path())):
            return f'it needs {section}.kind = "{kind}"'
    return _homes(key) or suggestion(key, parameters_of(cls))


def _homes(key: str) -> str:
    homes = [f"{name}.{key}" for name, cls in PLAIN_SECTIONS.items() if key in parameters_of(cls)]
    return f"did you mean {' or '.join(homes)}?" if homes else ""


def _keys_of(section: str, part: Any) -> dict[str, Any]:
    if not isinstance(part, Parameterized):
        return dict(part)
    settings = {normal_name(key): value for key, value in settings_of(part).items()}
    return {"kind": type(part), **settings} if section in KINDS else settings


def _section(section: str, base: Any, changes: Any, folder: Path, other: Path | None) -> Any:
    if isinstance(changes, Parameterized):
        if section not in LISTS:
            tell_of_resets(section, base, changes)
        return changes
    if isinstance(base, Parameterized) and not changes:
        return base
    values, changes, other = _keys_of(section, base), dict(changes), other or folder
    cls = PLAIN_SECTIONS.get(section, RunSettings)
    if section in KINDS:
        kind = values.pop("kind") if "kind" in values else default_kind(section)
        if "kind" in changes:
            cls = class_of(section, changes.pop("kind"), other)
            values = _carried_over(section, values, kind, cls, folder)
        else:
            cls = class_of(section, kind, folder)
    for name, parameter in parameters_of(cls).items():
        if name in changes:
            changes[name] = parameter.within(other, changes[name])
    try:
        return build(cls, values | changes, folder, partial(_mend_within, section, cls))
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{section}: {cls.__name__} refused its keys: {cause}") from error


def _carried_over(
    section: str, values: dict[str, Any], old_kind: object, new: type, folder: Path
) -> dict[str, Any]:
    """The keys without those that only the old kind takes. A misspelt key stays, to be reported."""
    if not values:  # the old kind's class may be slow to import
        return values
    try:
        old_keys = set(map(normal_name, parameters_of(class_of(section, old_kind, folder))))
    except InputError:
        old_keys = set(values)
    outdated = old_keys - set(map(normal_name, parameters_of(new)))
    outdated = {key for key in outdated if not lacks_dataclass(new, key)}
    return {key: value for key, value in values.items() if key not in outdated}


def _sizes(parts: Mapping[str, Any]) -> Sizes:
    hap = parts["hap"]
    return Sizes(_count(parts["devices"]), hap.tx_antennas, hap.rx_antennas, parts["ris"].elements)


def _count(devices: DeviceSettings) -> int:
    return devices.count or len(devices.positions_m or devices.waypoints or ()) or _DEFAULT_DEVICES


def surface_part(section: str, parts: Mapping[str, Any]) -> Any:
    """A self-powered surface's harvester or store: the devices', with its own keys on top."""
    part = _section(section, parts[section], vars(parts["ris"])[section] or {}, Path.cwd(), None)
    if listed := device_lists(part):
        raise InputError(
            *(
                f"{section}.{name}: the surface needs one value, and {section}.{name} lists "
                "one for each device; set this key"
                for name in listed
            )
        )
    return part


def _name_conflicts(*parts: Parameterized) -> Iterator[str]:
    """Tables that name the same devices must number them alike."""
    tables = [table for part in parts for table in part._tables()]
    for (_, first, _), (_, second, section) in itertools.combinations(tables, 2):
        if second.keys() <= first.keys() and any(first[name] != second[name] for name in second):
            names = json.dumps(sorted(first, key=first.__getitem__), ensure_ascii=False)
            yield f"{section}.names: two tables number the devices differently; set {names}"


def stream_conflicts(
    has: Sequence[str], terms: Sequence[Term], traffic: Traffic, surface: Surface
) -> Iterator[str]:
    """`has` names streams that are not plain, or an eavesdropper."""
    if has and any(isinstance(term, ShortPackets) for term in terms):
        yield f"terms: ShortPackets has no formula for {' or '.join(has)}; remove one of them"
    if DOWNLINK in has and traffic._has_packets:
        yield f"traffic.kind: {DOWNLINK} has no queues; set traffic.kind = saturated"
    if BACKSCATTER in has and surface._amplifier():
        yield (
            f"surface.kind: {BACKSCATTER} would feed {type(surface).__name__} its own output, "
            "which the model lacks; use a passive surface"
        )


def _conflicts(parts: Mapping[str, Any]) -> Iterator[str]:
    """Problems between sections, among those that are valid alone."""
    if "ris" in parts and "surface" in parts:
        is_mrt = "hap" in parts and parts["hap"].beam == "mrt"
        yield from surface_conflicts(parts["ris"], parts["surface"], is_mrt)
    if "" in parts and "record" in parts and parts["record"].warmup_frames >= parts[""].frames:
        yield (
            f"record.warmup_frames: {parts['record'].warmup_frames:,} leaves none of frames = "
            f"{parts[''].frames:,} for the totals; lower it, or raise frames"
        )
    is_held = "frame" in parts and parts["frame"].replan_every > 1
    if is_held and "record" in parts and parts["record"].bound:
        yield (
            "record.bound: frames that frame.replan_every leaves unplanned have no problem to "
            "bound; take the bound from a run that plans every frame"
        )
    if "devices" not in parts:
        return
    count, channel = _count(parts["devices"]), parts.get("channel")
    for name in ("waypoints", "motion") if channel and not channel.uses_positions else ():
        if getattr(parts["devices"], name):
            yield f"devices.{name}: the channel {type(channel).__name__} takes no positions"
    is_star = isinstance(parts.get("surface"), Star) and "ris" in parts and parts["ris"].elements
    if is_star and channel and not channel.uses_positions and parts["devices"].behind_ris is None:
        yield (
            f"devices.behind_ris: the channel {type(channel).__name__} has no positions that tell "
            "who is behind a STAR surface; list true or false for each device"
        )
    yield from parts["devices"]._conflicts_with(count)
    yield from node_conflicts(parts, count)
    if "traffic" in parts:
        yield from parts["traffic"]._conflicts_with(count)
        yield from _name_conflicts(parts["devices"], parts["traffic"])
    terms = parts.get(TERMS, ())
    if "traffic" in parts and parts["traffic"]._has_packets:
        for term in (term for term in terms if fills_in(term, "rate")):
            yield (
                f"terms: {type(term).__name__} changes the rates, but queues are served by what "
                "the radio carries; set traffic.kind = saturated"
            )
    if parts.keys() >= {"protocol", "traffic", "eavesdropper"}:
        overheard = (EAVESDROPPER,) * (parts["eavesdropper"].antennas > 0)
        streams, surface = parts["protocol"]._streams + overheard, parts.get("surface", Ideal())
        yield from stream_conflicts(streams, terms, parts["traffic"], surface)
    for section, _, part in parts_in(parts):
        for name, values in device_lists(part).items():
            if len(values) != count:
                yield (
                    f"{section}.{name}: lists {len(values)} values for {count} devices; "
                    "give one value, or one for each device"
                )
    form, policy = "objective" in parts and form_of(parts["objective"]), parts.get("policy")
    if form and policy and sets_prices(policy) and form.is_unbounded_in_the_dark:
        yield (
            f"objective.static_power_w: must be above 0 under {type(policy).__name__}, or a frame "
            "that lives on the stores has an infinite energy efficiency"
        )
    protocol = parts.get("protocol")
    if protocol is not None:
        yield from protocol._conflicts_with(count)
    if protocol is not None and count < protocol.min_devices:
        name = type(protocol).__name__
        yield f"devices.count: {name} needs at least {protocol.min_devices} devices, not {count}"
