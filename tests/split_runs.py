"""Small runs in which power is split, some with plans whose figures follow by hand."""

import warnings
from dataclasses import dataclass

import numpy as np
from support import ROOT

import wpcnsim
from wpcnsim import Interval, Layout, Stream

STAR = {"surface.kind": "star", "ris.position_m": [10, 0.2], "hap.position_m": [0, -3]}
SELF_POWERED = {"ris.self_powered": True, "ris.element_power_dbm": -25}
SURFACES = {"ris.positions_m": [[10, 2], [7, -3]], "ris.elements": 5}
DURATIONS_S = np.array([0.1, 0.2, 0.3, 0.4])


class Splitting(wpcnsim.Protocol):
    """The RIS rests; device 0 backscatters, then listens; and device 1 sends."""

    def layouts(self, context):
        turns = [Stream(0, backscatter=True)], [Stream("hap", to=0)], [1]
        return Layout([Interval(ris_on=False), *map(Interval, turns)])


@dataclass
class ByHand(wpcnsim.Optimizer):
    """It ignores the surface's store, as a user's optimiser may."""

    def solve(self, problem):
        (layout,) = problem.layouts
        return wpcnsim.Plan(
            layout,
            duration_s=DURATIONS_S,
            hap_covariance_w=np.ones((4, 1, 1)),
            ris_phase_rad=np.zeros((4, 4)),
            uplink_power_w=np.outer([0, 0, 0, 1e-7], [0, 1]),
            harvest_share=np.outer([0, 0.25, 0.75, 0], [1, 0]),
            ris_harvest_share=np.array([0, 0.5, 0, 0]) if problem.ris_harvest else None,
            ris_passed_share=np.outer([1, 0.2, 0.4, 0.6], np.ones(4)) if problem.sides else None,
        )


def by_hand(changes=None, **keys):
    """The surface harvests 2 mW of all that arrives, so 0.4 mJ in a frame of 1 s.

    Its elements draw 4 mW, so 3.6 mJ.
    """
    own = {
        "frames": 2,
        "ris.elements": 4,
        "ris.self_powered": True,
        "ris.element_power_dbm": 0,
        "surface.kind": "star",
        "devices.behind_ris": [False, True],
        "devices.power_splitting": True,
        "channel.hap_to_ris_gain": 1e-3,
        "channel.ris_to_device_gain": 1e-4,
        "protocol": Splitting(),
        "optimizer": ByHand(),
    }
    return (
        wpcnsim.load_scenario(ROOT / "scenarios/textbook.toml")
        .replace(own)
        .replace(changes, **keys)
    )


def browning_out(changes=None, **keys):
    """Its store lasts for the first frame, and until 0.55 s into the second."""
    store = {"initial_j": 5.6e-3, "off_j": 1e-3, "on_j": 4e-3}
    return by_hand({"ris.battery": store}).replace(changes, **keys)


def quietly(scenario):
    with warnings.catch_warnings(action="ignore"):
        return wpcnsim.run(scenario)
