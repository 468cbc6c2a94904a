"""A week of a solar-assisted network on supercapacitors, against the size of the store.

python scenarios/solar_week.py    # writes solar_week.png, and the sweep to wpcnsim-solar-week

The weather is made up: a clear sky, dimmed by clouds that last for days and for hours.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

import wpcnsim

HOUR_S, WEEK_H = 3600, 7 * 24


def write_weather(path, weeks=16, seed=0):
    """Hourly irradiance at the equinox, from a midnight on."""
    hours, random = np.arange(weeks * WEEK_H), np.random.default_rng(seed)
    clear_sky = 800 * np.maximum(-np.cos(2 * np.pi * (hours + 0.5) / 24), 0)

    def clouds(lasting_h):
        kept = np.exp(-1 / lasting_h)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=len(hours)))

    passed = 0.1 + 0.9 * expit(2 * clouds(48) + clouds(2))
    table = {"time (h)": hours, "irradiance (W/m2)": (clear_sky * passed).round(1)}
    pd.DataFrame(table).to_csv(path, index=False)


def main(capacitances_f=(0.22, 0.33, 0.47, 0.68), weeks=12):
    write_weather("solar_week.csv")
    scenario = wpcnsim.Scenario(
        frames=WEEK_H // 2,
        stop_at_outage=True,
        frame={"duration_s": 2 * HOUR_S},
        hap={"max_power_dbm": 26, "tx_antennas": 4, "rx_antennas": 4},
        devices={
            "positions_m": [[8, 0], [11, 1]],
            "min_rate": 0.25,
            "load_w": 8e-6,  # a sensor
            "ambient_w": "solar_week.csv",
            "ambient_scale": 1e-7,  # a cell of 1 mm² that converts 10%
            "ambient_stride_s": WEEK_H * HOUR_S,  # each replication has its own week
        },
        battery={"kind": "supercapacitor", "off_v": 1.8, "leakage_resistance_ohm": 5e6},
        policy="lifetime",
        optimizer="joint",
    )
    study = wpcnsim.Study(scenario, {"battery.capacitance_f": capacitances_f}, replications=weeks)
    swept = wpcnsim.sweep(study, "wpcnsim-solar-week")
    print(swept)

    figure, (medians, curves) = plt.subplots(2, figsize=(8, 7), layout="constrained")
    swept.plot(medians)
    swept.plot_survival(curves)
    wpcnsim.save_figure(figure, "solar_week.png")
    return swept


if __name__ == "__main__":
    main()
