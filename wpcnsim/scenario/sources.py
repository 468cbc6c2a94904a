"""Where in its traces a replication starts."""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.physics.streams import Purpose, Streams
from wpcnsim.physics.traces.table import Trace
from wpcnsim.scenario.per_device import per_device
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.scenario.source_keys import Source


class Cue(NamedTuple):
    """One device's use of a trace."""

    source: Source
    device: int
    start_s: float  # the trace's time as the run starts
    repeats: bool
    unit_w: float

    @property
    def clock(self) -> str:
        """The date and local time at which the run starts, if the trace has dates."""
        trace = self.source.of(self.device)
        if not (isinstance(trace, Trace) and trace.start):
            return ""
        start = np.datetime64(trace.start) + np.timedelta64(round(1e6 * self.start_s), "us")
        return str(np.datetime_as_string(start)).removesuffix(".000000")


def cues(scenario: Scenario) -> list[Cue]:
    """All traces share the replication's draw, so that two from one log stay in step."""
    streams, count = Streams(scenario.seed, scenario.replication), scenario.sizes.devices
    found = []
    for source in (each for each in scenario.devices._sources if each.traces):
        later_s = source.spread_s * streams.generator(Purpose.TRACE_START, 0).random()
        starts_s = per_device(source.offset_s, count) + source.stride_s * scenario.replication
        scales = None if source.scale is None else per_device(source.scale, count).tolist()
        for device in (each for each in range(count) if isinstance(source.of(each), Trace)):
            series, start_s = source.series_of(device), starts_s.item(device) + later_s
            repeats = source.repeat and series.span_s < math.inf
            if repeats and start_s >= series.edges_s[-1]:
                start_s -= (start_s - series.edges_s.item(0)) // series.span_s * series.span_s
            unit_w = series.unit_w if scales is None else scales[device]
            assert unit_w is not None
            found.append(Cue(source, device, start_s, repeats, unit_w))
    return found


def clock_start(scenario: Scenario) -> str:
    """The date and local time of t = 0 in ISO 8601, by the first trace with dates; or empty."""
    return next(filter(None, (cue.clock for cue in cues(scenario))), "")
