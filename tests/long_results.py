"""Results that stay on disk, and long ones that cost no time to play."""

import functools
import warnings

import numpy as np
import xarray as xr
from own_terms import Shapes
from split_runs import SELF_POWERED, STAR
from support import small
from xarray.core import indexing

import wpcnsim

_FLICKERING = {
    "battery.initial_j": 4e-5,
    "battery.off_j": 1e-5,
    "battery.on_j": 2e-5,
    "battery.capacity_j": 8e-5,
    "battery.leakage_w": [1e-6, 9e-6, 1e-6],
    "hap.blackouts_s": [[3, 12], [25, 33]],
}
_PACKETS = {"kind": "poisson", "packets_per_s": [2, 9, 400], "packet_bits": 3e4, "deadline_s": 3}
KINDS = {
    "brown-outs": (_FLICKERING, {"record.plans": True}),
    "warm-up": (_FLICKERING, {"record.warmup_frames": 11, "objective": "max_min"}),
    "traffic": (_FLICKERING, {"traffic": _PACKETS, "record.warmup_frames": 7}),
    "unstable": ({}, {"traffic": _PACKETS | {"deadline_s": np.inf}}),
    "terms": ({"devices.max_power_dbm": -20}, {"terms": [Shapes(1e-5)]}),
    "estimates": ({"channel.estimation_error": 0.5}, {"devices.min_rate": 1.0}),
    "nothing": ({"battery.initial_j": 0, "battery.on_j": 0.05}, {"record.warmup_frames": 2}),
    "splitting": (STAR | SELF_POWERED, {"protocol": "backscatter", "record.warmup_frames": 3}),
    "bounds": ({"devices.min_rate": 2.2}, {"record.bound": True, "frames": 6}),
}


@functools.cache
def played(kind):
    first, then = KINDS[kind]
    with warnings.catch_warnings(action="ignore"):
        return wpcnsim.run(small(first, frames=41).replace(then))


class _Counting(xr.backends.BackendArray):
    def __init__(self, name, values, reads):
        self.name, self.values, self.reads = name, values, reads
        self.shape, self.dtype = values.shape, values.dtype

    def __getitem__(self, key):
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key):
        self.reads.append((self.name, range(self.shape[0])[key[0]], self.values[key].nbytes))
        return self.values[key].copy()


def on_disk(result):
    """The same result, and a list that gets the name, the rows and the bytes of each read."""
    reads, lazy = [], {}
    for name, each in result.dataset.data_vars.items():
        if each.dims and each.dims[0] in ("frame", "event", "corner"):
            values = indexing.LazilyIndexedArray(_Counting(name, each.values, reads))
            lazy[name] = xr.Variable(each.dims, values, each.attrs)
    return wpcnsim.Result(result.dataset.assign(lazy)), reads


def tiled(result, times, **attributes):
    """Its frames, played again and again."""
    dataset, run_s = result.dataset, result.frames * result.dataset.attrs["frame_s"]
    shifts = dict.fromkeys(("frame_start_s", "time_s", "event_time_s", "corner_time_s"), run_s)
    shifts |= {"frame": result.frames, "event_frame": result.frames}
    variables = {}
    for name, each in dataset.variables.items():
        values = each.values
        if each.dims and each.dims[0] in ("frame", "event", "corner"):
            copies = (
                values + at * shifts[name] if name in shifts else values for at in range(times)
            )
            values = np.concatenate(list(copies))
        variables[name] = each.dims, values, each.attrs
    if "delay_packets" in variables:  # so that it counts the packets that the frames do
        dims, packets, notes = variables["delay_packets"]
        more = variables["delivered_packets"][1][dataset.attrs.get("warmup_frames", 0) :].sum(0)
        more = more / packets.sum(1).clip(1)
        variables["delay_packets"] = dims, np.ceil(packets * more[:, None]).astype(int), notes
    attributes = dataset.attrs | {"frames_requested": times * result.frames} | attributes
    return wpcnsim.Result(xr.Dataset(variables, attrs=attributes))
