"""Collects a run's frames piece by piece, and makes the dataset of them."""

import functools
import importlib.metadata
import itertools
import json
import math
import platform
from array import array
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from wpcnsim.base.arrays import Floats
from wpcnsim.base.interrupts import uninterrupted
from wpcnsim.base.memory import require_memory, require_room
from wpcnsim.base.version import VERSION
from wpcnsim.physics.surfaces import Star
from wpcnsim.planning.objectives import label_of
from wpcnsim.planning.terms import Terms
from wpcnsim.results.packets import DelayHistogram
from wpcnsim.results.pieces import Column, Piece, Pieces, joined, widened
from wpcnsim.results.terms import term_quantities
from wpcnsim.results.variables import (
    BEACON_PLANS,
    BEACONS,
    BOUNDS,
    FORMAT_VERSION,
    LAST,
    LIMITS,
    OBJECTIVE_UNIT,
    PACKETS,
    PLANS,
    RECORDED,
    RIS_STORE,
    SECRECY,
    SIDE_PLANS,
    SIDES,
    STREAMS,
    VARIABLES,
)
from wpcnsim.scenario.files import scenario_text
from wpcnsim.scenario.kinds import kind_of
from wpcnsim.scenario.motion import positions_in
from wpcnsim.scenario.scenario import SECTIONS, Scenario
from wpcnsim.scenario.sources import clock_start

_RAGGED = ("interval", "iteration", "inner_step")
_PIECE_BYTES = 2**22
_NO_LISTENER = {
    name: np.empty((0, 1)) if "interval" in each.dims else each.padding
    for name, each in STREAMS.items()
}
_PACKAGES = ("numpy", "scipy", "simpy", "picos", "cvxopt", "highspy", "numba", "networkx", "xarray")


@functools.cache
def package_versions() -> dict[str, str]:
    """The versions that a result's numbers depend on."""
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"wpcnsim": VERSION, "python": platform.python_version(), **versions}


class Recorder:
    """It fills one block of frames at a time. Full ones are `pieces`, which may be on disk."""

    def __init__(self, scenario: Scenario, **by_device: ArrayLike) -> None:
        self._scenario, self._by_device = scenario, by_device
        self._scenario_text = scenario_text(scenario)
        self.channel = scenario.channel  # the prepared one takes its place, and knows what it read
        terms = Terms(scenario._all_terms, scenario._planned_sizes)
        antennas = scenario.beacons._planned.antennas
        is_star = isinstance(scenario.surface, Star) and scenario.ris.elements
        groups = (
            (PLANS, scenario.record.plans),
            (BOUNDS, scenario.record.bound),
            (PACKETS, scenario.traffic._has_packets),
            (LIMITS, terms.limiting or scenario.ris._has_store),
            (BEACONS, antennas),
            (BEACON_PLANS, antennas and scenario.record.plans),
            (SECRECY, scenario.eavesdropper.antennas),
            (SIDES, is_star),
            (SIDE_PLANS, is_star and scenario.record.plans),
            (RIS_STORE, scenario.ris._has_store),
        )
        optional = [group for group, is_kept in groups if is_kept]
        own, own_lengths = term_quantities(terms, scenario._planned_sizes)
        self._quantities, self._terms = VARIABLES | own, terms
        self.names = list(itertools.chain(RECORDED, *optional, own))
        self.delays, self.steered_frames = DelayHistogram(scenario.sizes.devices), 0
        sizes, self._positions = scenario.sizes, positions_in(scenario, 0)
        self._lengths = (
            dict.fromkeys(_RAGGED, 0)
            | own_lengths
            | {
                "frame": 1,
                "device": sizes.devices,
                "place": sizes.devices,
                "element": sizes.elements,
                "tx_row": sizes.tx_antennas,
                "tx_column": sizes.tx_antennas,
                "beacon": len(antennas),
                "beacon_row": sum(antennas),
                "beacon_column": sum(antennas),
                "xy": len(self._positions.hap_m),
            }
        )
        self._require_memory(intervals=1)
        self.pieces, self.frames = Pieces(), 0
        self._start_block()
        self._flow_j = np.zeros((sizes.devices, sizes.devices))
        self._devices_off, self.stopped = 0, False  # by stop_at_brownout or stop_at_outage

    def __getstate__(self) -> dict[str, Any]:
        filled = {name: block[: self._filled] for name, block in self._block.items()}
        return vars(self) | {"_block": filled, "_room": self._filled}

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
        marks_bytes = self._events.itemsize * (len(self._events) + len(self._corners))
        if self._filled == self._room or marks_bytes > _PIECE_BYTES:
            self.seal()
            self.pieces.make_room()
        if "listens_to" in self._block:
            values = {**_NO_LISTENER, **values}
        elif "listens_to" in values:
            self._keep_streams()
        for name in self.names:
            value, variable = values[name], self._quantities[name]
            if len(variable.dims) == 1 or variable.dims[1] not in _RAGGED:
                self._block[name][self._filled] = value
                continue
            length = len(value)
            if length > self._lengths[variable.dims[1]]:
                self._lengthen(variable.dims[1], length)
            row = self._block[name][self._filled]
            row[:length] = value
            if length < len(row):
                row[length:] = value[-1] if variable.padding == LAST else variable.padding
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

    @property
    def _filled(self) -> int:
        return self.frames - self._first

    @property
    def frame_bytes(self) -> int:
        """What one frame takes, as far as the frames so far tell."""
        return self._frame_bytes(max(self._lengths["interval"], 1))

    def require_room(self, folder: Path) -> None:
        """For all its frames, unless the run may stop before them."""
        scenario = self._scenario
        if not (scenario.stop_at_brownout or scenario.stop_at_outage):
            plans = ", or set record.plans = false" * scenario.record.plans
            purpose = f"frames: recording {scenario.frames:,} frames"
            require_room(
                self.frame_bytes * scenario.frames, folder, purpose, f"lower frames{plans}"
            )

    def seal(self) -> None:
        """Make a piece of the block, and start another."""
        if self._filled:
            piece = self._piece(copied=True)
            with uninterrupted():  # or a partial result would have these frames twice
                self.pieces.append(piece)
                self._start_block()
        else:
            self._start_block()

    def last_frame(self) -> dict[str, Any]:
        if not self._filled:
            return {name: column[-1:][0] for name, column in self.so_far().items()}
        return {name: block[self._filled - 1] for name, block in self._block.items()}

    def so_far(self) -> dict[str, Column]:
        pieces = self._all_pieces()
        return {name: Column(name, pieces) for name in self.names if name in pieces[-1].kinds}

    def dataset(self) -> xr.Dataset:
        """The finished frames. It may share their memory, which is never written again."""
        return joined(*self.contents())

    def contents(self) -> tuple[dict[str, tuple[Any, ...]], list[Piece], dict[str, Any]]:
        """As `joined` takes them."""
        pieces, values = self._all_pieces(), self._of_the_run()
        variables, (title, unit) = {}, label_of(self._scenario.objective)
        for name, variable in self._quantities.items():
            if name in values or name in pieces[-1].kinds:
                notes = {"units": variable.units, "description": variable.meaning}
                if variable.units == OBJECTIVE_UNIT:
                    notes |= {"units": unit or "1", "long_name": title}
                elif name == "energy_price":
                    notes["units"] = f"{unit or 1}/J"
                elif name in self._terms.variables:
                    notes["term"] = type(self._terms.owner_of[name]).__name__
                own = np.asarray(values[name], variable.dtype) if name in values else None
                variables[name] = variable.dims, own, notes
        return variables, pieces, self._attributes()

    def _all_pieces(self) -> list[Piece]:
        return [*self.pieces, self._piece()] if self._filled or not self.pieces else [*self.pieces]

    def _piece(self, copied: bool = False) -> Piece:
        """Of the block's frames. A copy lets go of the rest of the block."""
        values = {name: block[: self._filled] for name, block in self._block.items()}
        start_s = np.arange(self._first, self.frames) * self._scenario.frame.duration_s
        values |= self._event_values() | {
            "consumed_j": values["radiated_j"] + values["circuit_j"] + values["load_j"],
            "lost_j": values["overflow_j"] + values["leaked_j"] + values["charging_loss_j"],
            "frame_start_s": start_s,
            "time_s": start_s[:, None] + values["duration_s"].cumsum(1),
        }
        for name, rows in values.items():
            dtype = self._quantities[name].dtype
            values[name] = rows.astype(str if dtype is object else dtype, copy=copied)
        return Piece(values)

    def _of_the_run(self) -> dict[str, Any]:
        has_ris = self._scenario.ris.elements
        beacons_m, eavesdropper_m = self._positions.beacons_m, self._positions.eavesdropper_m
        surfaces = {
            "surface_position_m": self._positions.surfaces_m,
            "surface_elements": self._scenario.ris._counts,
        }
        return {
            **(surfaces if has_ris and len(self._positions.further_ris_m) else {}),
            "recycled_flow_j": self._flow_j,
            "hap_position_m": self._positions.hap_m,
            "ris_position_m": self._positions.ris_m + (0.0 if has_ris else np.nan),
            **({"beacon_position_m": beacons_m} if len(beacons_m) else {}),
            **({} if eavesdropper_m is None else {"eavesdropper_position_m": eavesdropper_m}),
            **self._by_device,
            **(self.delays.variables() if "delay_s" in self.names else {}),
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
            "start_time": clock_start(scenario),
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

    def _start_block(self) -> None:
        left = self._scenario.frames - self.frames
        room = max(min(_PIECE_BYTES // self.frame_bytes, left), 1)
        self._block = {name: self._blank(name, room) for name in self.names}
        self._first, self._room = self.frames, room
        self._events = array("d")  # (time, frame, device, powered) for each
        self._corners = array("d")  # likewise, with a level

    def _keep_streams(self) -> None:
        """From this block on. A `Column` pads the pieces before it."""
        more = {name: self._blank(name, self._room) for name in STREAMS}
        for name, block in more.items():
            block.fill(STREAMS[name].padding)
        with uninterrupted():
            self._block, self.names = self._block | more, [*self.names, *STREAMS]

    def _blank(self, name: str, frames: int) -> NDArray[Any]:
        variable = self._quantities[name]
        row_shape = [self._lengths[dim] for dim in variable.dims[1:]]
        return np.zeros([frames, *row_shape], variable.dtype)

    def _lengthen(self, dim: str, length: int) -> None:
        if dim == "interval":
            self._require_memory(length)
        self._lengths[dim] = length
        room = min(self._room, max(_PIECE_BYTES // self.frame_bytes, self._filled + 1))
        longer = {
            name: self._blank(name, room)
            for name in self.names
            if dim in self._quantities[name].dims
        }
        for name, new in longer.items():
            new[: self._filled] = widened(name, self._block[name][: self._filled], new.shape[1:])
        self._block, self._room = self._block | longer, room

    def _frame_bytes(self, intervals: int) -> int:
        lengths = self._lengths | {"interval": intervals}
        return sum(
            math.prod(lengths[dim] for dim in variable.dims) * np.dtype(variable.dtype).itemsize
            for variable in map(self._quantities.__getitem__, [*self.names, "consumed_j", "lost_j"])
        )

    def _require_memory(self, intervals: int) -> None:
        require_memory(
            4 * self._frame_bytes(intervals),  # the meter's, the block's, a piece's and a file's
            "record.plans: recording a frame",
            "set it to false, or lower the network's sizes",
        )
