"""A scenario's positions and channels, frame after frame."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

from wpcnsim.base.errors import RuleError, calling
from wpcnsim.physics.channels.model import ChannelModel, Site, estimate
from wpcnsim.physics.geometry import Positions
from wpcnsim.physics.links import Channels, check_channels
from wpcnsim.physics.streams import Streams
from wpcnsim.scenario.motion import devices_move, positions_in
from wpcnsim.scenario.scenario import Scenario


class Draw(NamedTuple):
    """The world of one frame."""

    positions: Positions
    channels: Channels
    estimate: Channels


def prepared_channel(scenario: Scenario) -> ChannelModel:
    """The run's own copy of the model."""
    model = copy.deepcopy(scenario.channel)
    vars(model)["_replication"] = scenario.replication
    with calling(model, "prepare"):
        model.prepare(scenario.sizes, scenario.frames)
    return model


def draws(scenario: Scenario, prepared: ChannelModel | None = None) -> Iterator[Draw]:
    """Each frame's draw in turn. A channel model that cannot serve the run is refused at once."""
    model = prepared_channel(scenario) if prepared is None else prepared
    positions_in(scenario, 0)
    return _draw_frames(scenario, model)


def _draw_frames(scenario: Scenario, model: ChannelModel) -> Iterator[Draw]:
    sizes, streams = scenario.sizes, Streams(scenario.seed, scenario.replication)
    positions, checked = positions_in(scenario, 0), None
    for frame in range(scenario.frames):
        if frame and devices_move(scenario):
            before, positions = positions, positions_in(scenario, frame)
            if len(positions.hap_m) != len(before.hap_m):
                raise RuleError("devices.motion must give heights at all times, or at none")
        site = Site(frame, sizes, positions, streams)
        with calling(model, "draw"):
            channels = model.draw(site)
            if checked is None or channels is not checked:
                checked = check_channels(channels, sizes)
        yield Draw(positions, channels, estimate(model, site, channels))
