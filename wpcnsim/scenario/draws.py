"""A scenario's positions and channels, frame after frame."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

from wpcnsim.base.errors import RuleError, calling
from wpcnsim.base.notices import notify
from wpcnsim.physics.channels.gains import Gains
from wpcnsim.physics.channels.model import ChannelModel, Site, estimate
from wpcnsim.physics.geometry import Positions
from wpcnsim.physics.links import Channels, check_channels
from wpcnsim.physics.sides import Sides, front_only
from wpcnsim.physics.streams import Streams
from wpcnsim.scenario.motion import devices_move, positions_in
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.scenario.sides import given_behind, sides_in


class Draw(NamedTuple):
    """The world of one frame."""

    positions: Positions
    channels: Channels
    estimate: Channels
    sides: Sides | None = None  # of a STAR surface


def _antennas(scenario: Scenario) -> tuple[tuple[int, ...], int]:
    return scenario.beacons._planned.antennas, scenario.eavesdropper.antennas


def _surface_elements(scenario: Scenario) -> tuple[int, ...]:
    return counts if len(counts := scenario.ris._counts) > 1 else ()


def prepared_channel(scenario: Scenario) -> ChannelModel:
    """The run's own copy of the model."""
    model = copy.deepcopy(scenario.channel)
    vars(model).update(
        _replication=scenario.replication,
        _further_antennas=_antennas(scenario),
        _surface_elements=_surface_elements(scenario),
    )
    if type(model) is Gains and scenario.devices.positions_m is not None:
        notify("devices.positions_m changes no link under channel.kind = gains; try rayleigh")
    with calling(model, "prepare"):
        model.prepare(scenario.sizes, scenario.frames)
    return model


def draws(scenario: Scenario, prepared: ChannelModel | None = None) -> Iterator[Draw]:
    """Each frame's draw in turn. A channel model that cannot serve the run is refused at once."""
    return _Draws(scenario, prepared_channel(scenario) if prepared is None else prepared)


class _Draws(Iterator[Draw]):
    """No generator, so that it can be copied."""

    def __init__(self, scenario: Scenario, model: ChannelModel) -> None:
        self._scenario, self._model, self._sizes = scenario, model, scenario.sizes
        self._streams = Streams(scenario.seed, scenario.replication)
        self._frame, self._positions = 0, positions_in(scenario, 0)
        self._ports = scenario.ports
        self._nodes = *_antennas(scenario), _surface_elements(scenario)
        self._checked: Channels | None = None
        self._sides, self._behind = sides_in(scenario, self._positions), given_behind(scenario)

    def __next__(self) -> Draw:
        scenario, model, frame = self._scenario, self._model, self._frame
        if frame == scenario.frames:
            raise StopIteration
        if frame and devices_move(scenario):
            before, self._positions = self._positions, positions_in(scenario, frame)
            if len(self._positions.hap_m) != len(before.hap_m):
                raise RuleError("devices.motion must give heights at all times, or at none")
            self._sides = sides_in(scenario, self._positions)
        site = Site(frame, self._sizes, self._positions, self._streams, *self._nodes)
        with calling(model, "draw"):
            channels = model.draw(site)
            if self._checked is None or channels is not self._checked:
                self._checked = check_channels(channels, self._ports)
        self._frame += 1
        known = estimate(model, site, channels)
        if self._sides is None and self._behind.any():
            channels, known = (front_only(each, self._behind) for each in (channels, known))
        return Draw(self._positions, channels, known, self._sides)
