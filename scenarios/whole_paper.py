"""A paper's whole numerical section: NOMA pairs under a RIS, with baselines, figures and tables."""

import numpy as np

import wpcnsim
from wpcnsim import Interval, Layout


class Pairs(wpcnsim.Protocol):
    """The idea: after the charging, the strongest device sends with the weakest, and so on."""

    def layouts(self, context):
        ranked = np.argsort(np.linalg.norm(context.channels.device_to_hap, axis=0)).tolist()
        pairs = [Interval([ranked[k], ranked[-1 - k]], hap_on=False) for k in range(3)]
        return Layout([Interval(), *pairs])


keys = {"devices.count": 6, "devices.min_rate": 0, "ris.elements": 64, "hap.max_power_dbm": 36}
keys |= {"hap.tx_antennas": 4, "hap.rx_antennas": 2, "devices.passive_power_dbm": -np.inf}
scenario = wpcnsim.Scenario(frames=1, optimizer="joint", receiver="sic", protocol=Pairs(), **keys)
schemes = {
    "Pairs": {},
    "TDMA": {"protocol": "harvest_then_transmit"},
    "NOMA": {"protocol": "noma"},
    "Pairs, random phases": {"ris.phases": "random"},
    "Pairs, no RIS": {"ris.elements": 0},
}
study = wpcnsim.Study(scenario, {"ris.elements": [16, 32, 64]}, variants=schemes, replications=30)
by_size = wpcnsim.sweep(study, "whole_paper/elements", progress=True)
rated, powers = scenario.replace({"devices.min_rate": 0.3}), {"hap.max_power_dbm": [22, 25, 28]}
study = wpcnsim.Study(rated, powers, variants=schemes, replications=20)
by_power = wpcnsim.sweep(study, "whole_paper/power", progress=True)

figures = {
    "rate": by_size.plot(bands=False),
    "cdf": by_size.select({"ris.elements": 64}).plot_cdf(),
    "outage": by_power.plot(metric="outage_share", yscale="log", bands=False),
    "tradeoff": by_power.plot_tradeoff("hap_radiated_j", "sum_rate", bands=False),
}
for name, ax in figures.items():
    wpcnsim.save_figure(ax, f"whole_paper/{name}.pdf", preset="ieee")
wpcnsim.save_figure(figures["rate"], "whole_paper.png")
wpcnsim.parameter_table(by_size).save("whole_paper/parameters.tex")
wpcnsim.summary_table(by_power, ["sum_rate", "outage_share"]).save("whole_paper/results.tex")
print(by_size.difference("Pairs", "TDMA").to_string(index=False))
