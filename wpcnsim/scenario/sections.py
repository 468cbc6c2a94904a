"""The sections of a scenario that are plain settings."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field, NonNegativeInt
from pydantic_core import PydanticCustomError

from wpcnsim.base.keys import (
    FINITE,
    FRACTION,
    NOT_NEGATIVE,
    POWER_DBM,
    FromTable,
    PerDevice,
    PerDeviceOrFile,
)
from wpcnsim.base.names import normal_name
from wpcnsim.base.parameters import Parameterized
from wpcnsim.base.tables.keys import (
    ColumnsKey,
    CurveKey,
    NamesKey,
    Picks,
    Reading,
    SheetKey,
    UnitsKey,
)
from wpcnsim.base.units import db_to_ratio
from wpcnsim.planning.holding import Beam
from wpcnsim.scenario.positions import read_positions, read_tracks
from wpcnsim.scenario.source_keys import Source, read_source

MAX_DEVICES = 512
MAX_ANTENNAS = 512
MAX_ELEMENTS = 16_384
_FURTHEST_M = 1e7


def _of_length(least: int) -> Callable[[tuple[float, ...]], tuple[float, ...]]:
    def checked(numbers: tuple[float, ...]) -> tuple[float, ...]:
        if len(numbers) not in (least, least + 1):
            before = "time_s, " * (least - 2)
            raise PydanticCustomError("length", f"should be [{before}x, y] or [{before}x, y, z]")
        if max(map(abs, numbers[least - 2 :])) > _FURTHEST_M:
            raise PydanticCustomError("range", f"should lie within {_FURTHEST_M:g} m of the origin")
        return numbers

    return checked


def _on_earth(numbers: tuple[float, ...]) -> tuple[float, ...]:
    if len(numbers) not in (2, 3) or abs(numbers[0]) > 90 or abs(numbers[1]) > 360:
        raise PydanticCustomError("fix", "should be [latitude, longitude], and perhaps an altitude")
    return numbers


def _a_limit(power_dbm: float) -> float:
    if not (-200 <= power_dbm <= 100 or power_dbm == math.inf):
        raise PydanticCustomError("range", "should be from -200 to 100, or inf for no limit")
    return power_dbm


_ANTENNAS = Field(ge=1, le=MAX_ANTENNAS)
_Coordinate = Annotated[float, FINITE]
Point = Annotated[tuple[_Coordinate, ...], AfterValidator(_of_length(2))]
_Waypoint = Annotated[tuple[_Coordinate, ...], AfterValidator(_of_length(3))]
_Fix = Annotated[tuple[_Coordinate, ...], AfterValidator(_on_earth)]
_Time = Annotated[float, Field(ge=0)]
_WATTS, _LATER = Field(ge=0, le=1e7), Field(ge=0, le=1e9)
_Scale = Annotated[PerDevice, _WATTS, "The watts for each unit of that file's column."]
_Repeat = Annotated[bool, "Whether that trace starts again at its end, or is zero from then on."]
_Offset = Annotated[PerDevice, _LATER, "How far into that trace the run starts."]
_Stride = Annotated[float, _LATER, "How much further in each next replication starts."]
_Spread = Annotated[float, _LATER, "Each replication starts further in by a draw of up to this."]
_TableKeys = Annotated[
    dict[str, Any] | None, "That file's own sheet, curve, columns, units, names and gaps."
]


@dataclass(frozen=True, kw_only=True)
class FrameSettings(Parameterized):
    """The coherence frame."""

    _section: ClassVar[str] = "frame"

    duration_s: Annotated[float, Field(ge=1e-9, le=1e9), "How long the channels hold."] = 1.0
    causal: Annotated[bool, "Whether a plan may spend only what is in the store by then."] = False
    bandwidth_hz: Annotated[
        float, Field(gt=0, le=1e15), "Turns rates into bits. It does not change hap.noise_dbm."
    ] = 1e6
    durations: Annotated[
        Literal["optimized", "equal"],
        "optimized; or equal, for the intervals whose shares the protocol does not fix.",
    ] = "optimized"
    replan_every: Annotated[
        int, Field(ge=1), "For how many frames one plan is played, whatever changes meanwhile."
    ] = 1


@dataclass(frozen=True, kw_only=True)
class HapSettings(Parameterized):
    """The full-duplex access point."""

    _section: ClassVar[str] = "hap"

    tx_antennas: Annotated[int, _ANTENNAS, "Antennas that send energy."] = 8
    rx_antennas: Annotated[int, _ANTENNAS, "Antennas that receive data."] = 8
    max_power_dbm: Annotated[float, POWER_DBM, "The limit on the radiated power."] = 35.0
    noise_dbm: Annotated[
        float, Field(ge=-200, le=100), "Thermal noise at each receive antenna."
    ] = -80.0
    loopback_gain_db: Annotated[
        float, Field(le=0), "Gain from its transmitter to its receiver."
    ] = -55.0
    cancellation_db: Annotated[
        float, Field(le=0), "What cancellation leaves of that; -inf is perfect."
    ] = -60.0
    position_m: Annotated[Point, "Its [x, y], or [x, y, z] with a height."] = (0.0, 0.0)
    blackouts_s: Annotated[
        tuple[tuple[_Time, _Time], ...],
        "Spans [start, end] in which it radiates nothing. A frame that starts dark stays dark.",
    ] = ()
    mean_power_dbm: Annotated[
        float | None, POWER_DBM, "A limit on its mean power over each frame; by default none."
    ] = None
    beam: Annotated[
        Beam, "optimized; isotropic; or mrt, with equal powers matched to those who harvest."
    ] = "optimized"

    @property
    def self_interference_gain(self) -> float:
        """Noise at each receive antenna, for each watt radiated."""
        return db_to_ratio(self.loopback_gain_db + self.cancellation_db)

    def _conflicts(self) -> Iterator[str]:
        times_s = [time_s for span in self.blackouts_s for time_s in span]
        if times_s != sorted(times_s):
            yield "hap.blackouts_s: list the spans as [start, end], in order and without overlap"


@dataclass(frozen=True, kw_only=True)
class RisSettings(Parameterized):
    """The reflecting surface."""

    _section: ClassVar[str] = "ris"

    elements: Annotated[int, Field(ge=0, le=MAX_ELEMENTS), "Its elements; 0 is no RIS."] = 8
    phase_bits: Annotated[int, Field(ge=0, le=16), "Bits of each phase; 0 is continuous."] = 0
    reflection_loss_db: Annotated[
        float, Field(ge=0), "Power lost on reflection, as a positive number."
    ] = 0.0
    position_m: Annotated[Point, "Its [x, y], or [x, y, z] with a height."] = (10.0, 2.5)
    phases: Annotated[
        Literal["optimized", "static", "random"],
        "optimized for each interval; static, with one setting for the frame; or random.",
    ] = "optimized"
    positions_m: Annotated[
        tuple[Point, ...] | None, "Several surfaces: the place of each, instead of position_m."
    ] = None
    element_counts: Annotated[
        tuple[NonNegativeInt, ...] | None, "How many of the elements each has; by default as many."
    ] = None
    element_power_dbm: Annotated[
        float, POWER_DBM, "What each element draws while it is on."
    ] = -math.inf
    self_powered: Annotated[bool, "Whether it pays for that from what it absorbs."] = False
    absorbs_by: Annotated[
        Literal["share", "time"],
        "share: it may absorb a share while it reflects; time: only while it is off.",
    ] = "share"
    harvester: Annotated[
        dict[str, Any] | None, "The keys in which its harvester differs from the devices'."
    ] = None
    battery: Annotated[dict[str, Any] | None, "Likewise for its store."] = None

    @property
    def _places_m(self) -> tuple[tuple[float, ...], ...]:
        return self.positions_m or (self.position_m,)

    @property
    def _counts(self) -> tuple[int, ...]:
        """The elements of each surface. The first ones take what does not divide evenly."""
        if self.element_counts and self.elements:
            return self.element_counts
        each, left = divmod(self.elements, surfaces := len(self._places_m))
        return tuple(each + (surface < left) for surface in range(surfaces))

    @property
    def _has_store(self) -> bool:
        return self.self_powered and self.elements > 0

    @property
    def _drains_a_store(self) -> bool:
        return self._has_store and self.element_power_dbm > -math.inf

    def _conflicts(self) -> Iterator[str]:
        if "recycling" in map(normal_name, self.harvester or ()):
            yield "ris.harvester.recycling: the surface follows harvester.recycling; set that key"
        if self.positions_m == ():
            yield "ris.positions_m: lists no position; for no surface, set ris.elements = 0"
        if (counts := self.element_counts) is None:
            return
        if len(counts) != len(self._places_m):
            yield (
                f"ris.element_counts: lists {len(counts)} values for {len(self._places_m)} "
                "surfaces; list one for each of ris.positions_m"
            )
        elif self.elements not in (0, sum(counts)):
            yield (
                f"ris.element_counts: they add up to {sum(counts)}, but ris.elements is "
                f"{self.elements}; that key counts the elements of all surfaces"
            )


@dataclass(frozen=True, kw_only=True)
class DeviceSettings(Parameterized):
    """The devices."""

    _section: ClassVar[str] = "devices"
    _has_high_waypoints = False
    _sources: ClassVar[tuple[Source, ...]] = ()  # the ambient one and the load, once they are read

    count: Annotated[
        int | None,
        Field(ge=1, le=MAX_DEVICES),
        "How many; by default 8, or as many as positions_m or waypoints lists.",
    ] = None
    min_rate: Annotated[
        PerDevice, Field(ge=0, le=1e3), "The least rate over a frame, in bit/s/Hz."
    ] = 0.25
    rate_margin: Annotated[
        PerDevice, Field(ge=0, le=1e3), "The share by which plans exceed its minimum rate."
    ] = 0.0
    weight: Annotated[PerDevice, NOT_NEGATIVE, "A factor on its rate in the objective."] = 1.0
    active_power_dbm: Annotated[
        PerDevice, POWER_DBM, "Its circuit while it sends or listens."
    ] = -25.0
    passive_power_dbm: Annotated[PerDevice, POWER_DBM, "Its circuit while it harvests."] = -25.0
    sleep_power_dbm: Annotated[PerDevice, POWER_DBM, "Its circuit while it sleeps."] = -math.inf
    max_power_dbm: Annotated[
        PerDevice, AfterValidator(_a_limit), "The most that it may radiate; inf is no limit."
    ] = math.inf
    noise_dbm: Annotated[
        PerDevice, Field(ge=-200, le=100), "At its antenna while it listens; by default the HAP's."
    ] = None
    decoder_noise_dbm: Annotated[
        PerDevice, POWER_DBM, "What its decoder adds, after any split."
    ] = -math.inf
    power_splitting: Annotated[
        bool | None,
        "Whether a listener can harvest a share meanwhile; by default if it has decoder noise.",
    ] = None
    backscatter_efficiency: Annotated[
        PerDevice, FRACTION, "The share of what it reflects that it radiates as its signal."
    ] = 1.0
    backscatter_power_dbm: Annotated[
        PerDevice, POWER_DBM, "Its circuit while it backscatters."
    ] = -math.inf
    behind_ris: Annotated[
        bool | tuple[bool, ...] | None,
        "Whether each is on the far side of the surface; by default a STAR's geometry tells.",
    ] = None
    downlink_weight: Annotated[
        PerDevice, NOT_NEGATIVE, "What its downlink rate counts for, beside its uplink rate."
    ] = 1.0
    min_downlink_rate: Annotated[
        PerDevice, Field(ge=0, le=1e3), "The least downlink rate over a frame, in bit/s/Hz."
    ] = 0.0
    min_harvest_dbm: Annotated[
        PerDevice, POWER_DBM, "The least mean power that the radio must bring its store in a frame."
    ] = -math.inf
    ambient_w: Annotated[
        PerDeviceOrFile, _WATTS, "What another source puts into its store, or a file of readings."
    ] = 0.0
    ambient_scale: _Scale = None
    ambient_repeat: _Repeat = False
    ambient_offset_s: _Offset = 0.0
    ambient_stride_s: _Stride = 0.0
    ambient_spread_s: _Spread = 0.0
    ambient_table: _TableKeys = None
    load_w: Annotated[
        PerDeviceOrFile, _WATTS, "What it draws besides the radio, or a file of readings."
    ] = 0.0
    load_scale: _Scale = None
    load_repeat: _Repeat = False
    load_offset_s: _Offset = 0.0
    load_stride_s: _Stride = 0.0
    load_spread_s: _Spread = 0.0
    load_table: _TableKeys = None
    center_m: Annotated[Point, "The centre of the level disc in which devices are drawn."] = (
        10.0,
        0.0,
    )
    radius_m: Annotated[float, Field(ge=0, le=1e7), "The disc's radius."] = 3.0
    positions_m: Annotated[
        tuple[Point, ...] | None,
        FromTable(read_positions),
        "Each device's [x, y] or [x, y, z], or a CSV or Excel file of them, in place of the disc.",
    ] = None
    new_drop_each_frame: Annotated[bool, "Whether positions are drawn anew for each frame."] = False
    waypoints: Annotated[
        tuple[tuple[_Waypoint, ...], ...] | None,
        FromTable(read_tracks),
        "For each device, its [time_s, x, y] or [time_s, x, y, z] in turn, or []; or a file.",
    ] = None
    motion: Annotated[
        Callable[..., Any] | None, "In Python: a function from the time in s to all positions."
    ] = None
    origin_deg: Annotated[
        _Fix | None, "Where x = y = 0 lies for a table of latitudes: [latitude, longitude]."
    ] = None
    sheet: SheetKey = None
    curve: CurveKey = None
    columns: ColumnsKey = None
    units: UnitsKey = None
    names: NamesKey = None

    def __post_init__(self) -> None:
        super().__post_init__()
        has_heights = any(len(point) == 4 for path in self.waypoints or () for point in path)
        object.__setattr__(self, "_has_high_waypoints", has_heights)

    def _read_files(self) -> None:
        # The section's own keys are for its places, if those come from a table.
        shared = Picks("") if any(super()._tables()) else Picks.among("", vars(self))
        sources = tuple(read_source(kind, vars(self), shared) for kind in ("ambient", "load"))
        object.__setattr__(self, "_sources", sources)

    def _tables(self) -> Iterator[Reading]:
        yield from super()._tables()
        for source in self._sources:
            yield from source.readings()

    def _conflicts_with(self, devices: int) -> Iterator[str]:
        for source in self._sources:
            yield from source.conflicts_with(devices)
        if isinstance(self.behind_ris, tuple) and len(self.behind_ris) != devices:
            yield (
                f"devices.behind_ris: lists {len(self.behind_ris)} values for {devices} devices; "
                "give one value, or one for each device"
            )

    def _conflicts(self) -> Iterator[str]:
        ways = [
            name for name in ("new_drop_each_frame", "waypoints", "motion") if getattr(self, name)
        ]
        if len(ways) > 1:
            yield f"devices.{ways[1]}: devices.{ways[0]} moves the devices too; remove one"
        if self.origin_deg and not any(super()._tables()):
            yield "devices.origin_deg: it needs a file in devices.positions_m or devices.waypoints"
        if self.motion and self.positions_m:
            yield "devices.motion: it gives all positions; remove devices.positions_m"
        count = self.count or len(self.positions_m or self.waypoints or ())
        if self.waypoints is not None and not 0 < len(self.waypoints) == count <= MAX_DEVICES:
            yield f"devices.waypoints: lists {len(self.waypoints)} paths for {count} devices"
        for device, path in enumerate(self.waypoints or ()):
            if any(early[0] >= late[0] for early, late in itertools.pairwise(path)):
                yield f"devices.waypoints: the times of device {device} must rise"
        if self.positions_m is None:
            return
        listed = len(self.positions_m)
        if not 1 <= listed <= MAX_DEVICES:
            yield f"devices.positions_m: lists {listed} positions; list 1 to {MAX_DEVICES}"
        elif self.count not in (None, listed):
            yield (
                f"devices.positions_m: lists {listed} positions for devices.count = {self.count}; "
                f"list one for each device, or set devices.count = {listed}"
            )
        if self.new_drop_each_frame:
            yield "devices.new_drop_each_frame: listed positions_m cannot be drawn; remove one"


@dataclass(frozen=True, kw_only=True)
class RecordSettings(Parameterized):
    """What the result keeps beyond the usual, and what its totals count."""

    _section: ClassVar[str] = "record"

    plans: Annotated[bool, "Whether to keep the covariances, phases and powers as played."] = False
    bound: Annotated[bool, "Whether to prove a bound on each frame's optimum."] = False
    warmup_frames: Annotated[
        int, Field(ge=0), "How many first frames the totals leave out. The result keeps them."
    ] = 0
