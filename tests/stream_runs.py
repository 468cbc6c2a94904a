"""Small scenarios with listeners, beacons and an eavesdropper."""

import wpcnsim
from wpcnsim import Interval, Layout, Stream

BEACONS = {"beacons.positions_m": [[13, 2], [7, 3]], "beacons.antennas": [2, 1]}
EAVESDROPPER = {"eavesdropper.antennas": 1, "eavesdropper.position_m": [25, -30]}


class EveryRole(wpcnsim.Protocol):
    """Device 2 gets downlink data, and device 1 relays for device 0."""

    def layouts(self, context):
        hops = Stream(0, to=1), Stream(1, data_of=0)
        relaying = [Interval([hop], hap_on=False) for hop in hops]
        downlink = Interval([Stream("hap", to=2)])
        return Layout([Interval(), downlink, *relaying, Interval([1]), Interval([2])])


def placed(changes=None, **keys):
    base = wpcnsim.Scenario(
        frames=2,
        frame={"duration_s": 0.5},
        hap={"max_power_dbm": 40},
        ris={"elements": 4},
        devices={"positions_m": [[12, 0], [9, 0.5], [8, -2]], "min_rate": 0},
        record={"plans": True},
        channel="rician",
        optimizer="equal",
    )
    return base.replace(changes, **keys)


def everything(changes=None, **keys):
    return placed(BEACONS | EAVESDROPPER | (changes or {}), protocol=EveryRole(), **keys)
