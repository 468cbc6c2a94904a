"""A protocol of your own: a beacon charges through the RIS, and a relay helps a hidden device."""

import wpcnsim
from wpcnsim import Interval, Layout, Stream

NEAR, FAR = 0, 1


class ChargeAndRelay(wpcnsim.Protocol):
    def layouts(self, context):
        hops = [Stream(FAR, to=NEAR), Stream(NEAR, data_of=FAR), NEAR]
        return Layout([Interval(), *(Interval([hop], hap_on=False) for hop in hops)])


scenario = wpcnsim.Scenario(
    frames=1,
    devices={"positions_m": [[9, 1], [13, 0]], "min_rate": 0},
    beacons={"positions_m": [[12, 6]], "antennas": 4, "max_power_dbm": 33},
    ris={"elements": 64},
    channel={"hap_device_loss_db": [0, 40], "ris_device_loss_db": [0, 10]},
    protocol=ChargeAndRelay(),
    objective="max_min",
    optimizer="joint",
    record={"plans": True},
)
result = wpcnsim.run(scenario)
wpcnsim.save_figure(wpcnsim.plot_schedule(result), "beacon_and_relay.png")
for name in ("rate", "relayed_rate"):
    print(f"The hidden device's {name}: {result[name][0, FAR]:.3f} bit/s/Hz")
