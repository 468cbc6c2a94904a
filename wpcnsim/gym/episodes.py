"""Where in its recorded inputs each episode starts."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from wpcnsim.base.errors import InputError, SimulationWarning
from wpcnsim.base.names import normal_name
from wpcnsim.physics.channels.file import ChannelFile
from wpcnsim.physics.traffic_trace import TraceTraffic
from wpcnsim.scenario.scenario import Scenario


class Episodes:
    """Deals out a channel file's places, and says once what every episode has to replay."""

    def __init__(self) -> None:
        self._places, self._unplayed = range(0), list[int]()
        self._told: set[str] = set()

    def placed(self, scenario: Scenario, options: Mapping[str, Any], seeded: bool) -> Scenario:
        """With its place as a key, so that the scenario alone repeats the episode."""
        if isinstance(scenario.traffic, TraceTraffic):
            self._warn_once(
                "every episode replays the same packets, from the start of traffic.path"
            )
        channel = scenario.channel
        if not isinstance(channel, ChannelFile) or _pins_the_place(options, channel):
            if seeded:
                self._unplayed = []
            return scenario
        places = _places(scenario, channel)
        if len(places) == 1:
            self._warn_once(
                f"every episode replays the same channels, since {channel.path.name} has no frames "
                "to spare; give a file with more frames than an episode has"
            )
        if len(places) <= 1:  # with none, the run itself refuses the file
            return scenario
        if seeded or places != self._places or not self._unplayed:
            self._places, self._unplayed = places, _shuffled(places, scenario.seed)
        return scenario.replace({"channel.first_frame": self._unplayed.pop()})

    def _warn_once(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            warnings.warn(message, SimulationWarning, stacklevel=4)


def _pins_the_place(options: Mapping[str, Any], channel: ChannelFile) -> bool:
    keys = set(map(normal_name, options))
    for section, value in options.items():
        if isinstance(value, Mapping):
            keys |= {normal_name(f"{section}.{key}") for key in value}
    return "channel.first_frame" in keys or ("replication" in keys and channel.deal_frames)


def _places(scenario: Scenario, channel: ChannelFile) -> range:
    """Values of `first_frame`. Episodes overlap only if the file has no room for two."""
    length, first = scenario.frames, channel.first_frame
    try:
        recorded = channel._recording(scenario.ports).frames
    except InputError:  # the run says why, unless a subclass reads the file in its own way
        return range(0)
    if recorded is None:
        return range(first, first + 1)
    left = recorded - channel._start(scenario.replication, length)
    if left >= 2 * length:
        return range(first, first + left - length + 1, length)
    return range(first, first + (recorded if channel.repeat else left - length + 1))


def _shuffled(places: range, seed: int) -> list[int]:
    """The last is the seed's own. Neighbouring seeds, as vector environments have, thus differ."""
    others = list(places)
    own = others.pop(seed % len(others))
    np.random.default_rng(seed).shuffle(others)
    return [*others, own]
