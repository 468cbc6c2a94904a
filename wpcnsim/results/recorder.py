"""Collects a run's frames in arrays, and makes the dataset of them."""

import functools
import importlib.metadata
import itertools
import json
import math
import platform
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from wpcnsim.base.arrays import Floats
from wpcnsim.base.memory import require_memory
from wpcnsim.base.version import VERSION
from wpcnsim.planning.objectives import label_of
from wpcnsim.planning.terms import Terms
from wpcnsim.results.packets import DelayHistogram
from wpcnsim.results.terms import term_quantities
from wpcnsim.results.variables import (
    BOUNDS,
    FORMAT_VERSION,
    LIMITS,
    OBJECTIVE_UNIT,
    PACKETS,
    PLANS,
    RECORDED,
    VARIABLES,
)
from wpcnsim.scenario.files import scenario_text
from wpcnsim.scenario.kinds import kind_of
from wpcnsim.scenario.motion import positions_in
from wpcnsim.scenario.scenario import SECTIONS, Scenario

_RAGGED = ("interval", "iteration", "inner_step")
_PACKAGES = ("numpy", "scipy", "simpy", "picos", "cvxopt", "highspy", "numba", "networkx", "xarray")


@functools.cache
def package_versions() -> dict[str, str]:
    """The versions that a result's numbers depend on."""
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"wpcnsim": VERSION, "python": platform.python_version(), **versions}


class Recorder:
    """Arrays are allocated untouched, so memory is taken only as frames are written."""

    def __init__(self, scenario: Scenario, **by_device: ArrayLike) -> None:
        self._scenario, self._by_device = scenario, by_device
        self._scenario_text = scenario_text(scenario)
        self.channel = scenario.channel  # the prepared one takes its place, and knows what it read
        kept = scenario.record.plans, scenario.record.bound, scenario.traffic._has_packets
        terms = Terms(scenario._all_terms, scenario._planned_sizes)
        optional = itertools.compress((PLANS, BOUNDS, PACKETS, LIMITS), (*kept, terms.limiting))
        own, own_lengths = term_quantities(terms, scenario._planned_sizes)
        self._quantities, self._terms = VARIABLES | own, terms
        self.names = list(itertools.chain(RECORDED, *optional, own))
        self.delays, self.steered_frames = DelayHistogram(scenario.sizes.devices), 0
        sizes, self._positions = scenario.sizes, positions_in(scenario, 0)
        self._lengths = (
            dict.fromkeys(_RAGGED, 0)
            | own_lengths
            | {
                "frame": scenario.frames,
                "device": sizes.devices,
                "place": sizes.devices,
                "element": sizes.elements,
                "tx_row": sizes.tx_antennas,
                "tx_column": sizes.tx_antennas,
                "xy": len(self._positions.hap_m),
            }
        )
        self._require_memory(intervals=1)
        self._arrays = {name: self._blank(name) for name in self.names}
        self._flow_j = np.zeros((sizes.devices, sizes.devices))
        self._events = array("d")  # (time, frame, device, powered) for each
        self._corners = array("d")  # likewise, with a level
        self._devices_off, self.stopped = 0, False  # by stop_at_brownout or stop_at_outage
        self.frames = 0

    @property
    def complete(self) -> bool:
        return self.stopped or self.frames == self._scenario.frames

    @property
    def warming_up(self) -> bool:
        """Whether the totals leave out the frame that is added next."""
        return self.frames < self._scenario.record.warmup_frames

    def add_frame(
        self,
        values: Mapping[str, Any],
        switches: Sequence[tuple[float, int, bool]],
        corners: Sequence[tuple[float, int, float]],
        flow_j: Floats,
    ) -> None:
        """Keep one frame. A switch is (time, device, now powered); a corner ends in a level."""
        for name in self.names:
            value, variable = values[name], self._quantities[name]
            if len(variable.dims) == 1 or variable.dims[1] not in _RAGGED:
                self._arrays[name][self.frames] = value
                continue
            length = len(value)
            if length > self._lengths[variable.dims[1]]:
                self._lengthen(variable.dims[1], length)
            row = self._arrays[name][self.frames]
            row[:length] = value
            if length < len(row):
                row[length:] = value[-1] if name == "battery_j" else variable.padding
        if not self.warming_up:
            browned_out = self._devices_off > 0 or not all(on for *_, on in switches)
            self.stopped |= self._scenario.stop_at_brownout and browned_out
            self.stopped |= self._scenario.stop_at_outage and bool(values["outage"].any())
        for time_s, device, powered in sorted(switches, key=lambda switch: switch[0]):
            self._events.extend((time_s, self.frames, device, powered))
            self._devices_off += -1 if powered else 1
        for time_s, device, level_j in sorted(corners, key=lambda corner: corner[0]):
            self._corners.extend((time_s, self.frames, device, level_j))
        self._flow_j, self.frames = self._flow_j + flow_j, self.frames + 1

    def so_far(self) -> dict[str, Any]:
        return {name: stored[: self.frames] for name, stored in self._arrays.items()}

    def dataset(self) -> xr.Dataset:
        """The finished frames. It shares their memory, which the recorder never writes again."""
        values = self.so_far()
        values |= self._derived(values) | self._event_values()
        values |= self.delays.variables() if "delay_s" in values else {}
        variables, (title, unit) = {}, label_of(self._scenario.objective)
        for name, variable in self._quantities.items():
            if name in values:
                notes = {"units": variable.units, "description": variable.meaning}
                if variable.units == OBJECTIVE_UNIT:
                    notes |= {"units": unit or "1", "long_name": title}
                elif name == "energy_price":
                    notes["units"] = f"{unit or 1}/J"
                elif name in self._terms.variables:
                    notes["term"] = type(self._terms.owner_of[name]).__name__
                dtype = str if variable.dtype is object else variable.dtype
                variables[name] = variable.dims, np.asarray(values[name], dtype), notes
        coords = {"frame": np.arange(self.frames), "device": np.arange(self._lengths["device"])}
        return xr.Dataset(variables, coords, self._attributes())

    def _derived(self, values: Mapping[str, Any]) -> dict[str, Any]:
        scenario = self._scenario
        start_s = np.arange(self.frames) * scenario.frame.duration_s
        return {
            "consumed_j": values["radiated_j"] + values["circuit_j"] + values["load_j"],
            "lost_j": values["overflow_j"] + values["leaked_j"] + values["charging_loss_j"],
            "frame_start_s": start_s,
            "time_s": start_s[:, None] + values["duration_s"].cumsum(1),
            "recycled_flow_j": self._flow_j,
            "hap_position_m": self._positions.hap_m,
            "ris_position_m": self._positions.ris_m + (0.0 if scenario.ris.elements else np.nan),
            **self._by_device,
        }

    def _event_values(self) -> dict[str, Any]:
        events = np.array(self._events).reshape(-1, 4)
        time_s, frame, device, powered = events[events[:, 1] < self.frames].T
        kind = np.where(powered, "restart", "brownout")
        corners = np.array(self._corners).reshape(-1, 4)
        corner_s, _, corner_device, corner_j = corners[corners[:, 1] < self.frames].T
        return {
            "corner_time_s": corner_s,
            "corner_device": corner_device,
            "corner_level_j": corner_j,
            "event_time_s": time_s,
            "event_frame": frame,
            "event_device": device,
            "event_kind": kind,
        }

    def _attributes(self) -> dict[str, Any]:
        scenario = self._scenario
        parts = (
            self.channel if name == "channel" else getattr(scenario, name) for name in SECTIONS
        )
        rare = {
            "inputs": "\n".join(line for part in parts for line in part._readings()),
            "steered_frames": self.steered_frames,
            "warmup_frames": scenario.record.warmup_frames,
        }
        return {
            "format_version": FORMAT_VERSION,
            "scenario": self._scenario_text,
            "seed": scenario.seed,
            "replication": scenario.replication,
            **{
                section: kind_of(section, type(getattr(scenario, section))).rpartition(":")[2]
                for section in ("protocol", "optimizer", "objective", "receiver")
            },
            "frame_s": scenario.frame.duration_s,
            "frames_requested": scenario.frames,
            "partial": int(not self.complete),
            "package_versions": json.dumps(package_versions()),
        } | {name: value for name, value in rare.items() if value}

    def _blank(self, name: str) -> NDArray[Any]:
        variable = self._quantities[name]
        return np.zeros([self._lengths[dim] for dim in variable.dims], variable.dtype)

    def _lengthen(self, dim: str, length: int) -> None:
        if dim == "interval":
            self._require_memory(length)
        old_length, self._lengths[dim] = self._lengths[dim], length
        longer = {
            name: self._blank(name) for name in self.names if dim in self._quantities[name].dims
        }
        for name, new in longer.items() if self.frames else ():
            old = self._arrays[name][: self.frames]
            new[: self.frames, :old_length] = old
            padding = old[:, -1:] if name == "battery_j" else VARIABLES[name].padding
            new[: self.frames, old_length:] = padding
        self._arrays |= longer

    def _require_memory(self, intervals: int) -> None:
        lengths = self._lengths | {"interval": intervals}
        needed_bytes = sum(
            math.prod(lengths[dim] for dim in variable.dims) * np.dtype(variable.dtype).itemsize
            for variable in map(self._quantities.__getitem__, [*self.names, "consumed_j", "lost_j"])
        )
        plans = ", or set record.plans = false" if self._scenario.record.plans else ""
        require_memory(
            2 * needed_bytes,  # saving makes a copy
            f"frames: recording {lengths['frame']:,} frames",
            f"lower frames{plans}, or split the run into a sweep's replications",
        )
