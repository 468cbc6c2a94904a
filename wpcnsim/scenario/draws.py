"""A scenario's positions and channels, frame after frame."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import read_only
from wpcnsim.base.errors import calling
from wpcnsim.physics.channels.model import ChannelModel, Site, estimate
from wpcnsim.physics.geometry import Positions, draw_in_disc
from wpcnsim.physics.links import Channels, check_channels
from wpcnsim.physics.streams import Purpose, Streams
from wpcnsim.scenario.scenario import Scenario


class Draw(NamedTuple):
    """The world of one frame."""

    positions: Positions
    channels: Channels
    estimate: Channels


def positions_in(scenario: Scenario, frame: int) -> Positions:
    """Where the nodes are. Devices are at NaN if neither the scenario nor the channels say."""
    devices, count = scenario.devices, scenario.sizes.devices
    if devices.positions_m is not None:
        devices_m = np.array(devices.positions_m)
    elif scenario.channel.uses_positions:
        drop = frame if devices.new_drop_each_frame else 0
        generator = Streams(scenario.seed, scenario.replication).generator(Purpose.POSITIONS, drop)
        devices_m = draw_in_disc(generator, count, np.array(devices.center_m), devices.radius_m)
    else:
        devices_m = np.full((count, 2), np.nan)
    hap_m, ris_m = read_only(scenario.hap.position_m), read_only(scenario.ris.position_m)
    return Positions(hap_m, ris_m, read_only(devices_m))


def draws(scenario: Scenario) -> Iterator[Draw]:
    """Each frame's draw in turn. A channel model that cannot serve the run is refused at once."""
    model = copy.deepcopy(scenario.channel)
    vars(model)["_replication"] = scenario.replication
    with calling(model, "prepare"):
        model.prepare(scenario.sizes, scenario.frames)
    return _draw_frames(scenario, model)


def _draw_frames(scenario: Scenario, model: ChannelModel) -> Iterator[Draw]:
    sizes, streams = scenario.sizes, Streams(scenario.seed, scenario.replication)
    positions, checked = positions_in(scenario, 0), None
    for frame in range(scenario.frames):
        if frame and scenario.devices.new_drop_each_frame:
            positions = positions_in(scenario, frame)
        site = Site(frame, sizes, positions, streams)
        with calling(model, "draw"):
            channels = model.draw(site)
            if checked is None or channels is not checked:
                checked = check_channels(channels, sizes)
        yield Draw(positions, channels, estimate(model, site, channels))
