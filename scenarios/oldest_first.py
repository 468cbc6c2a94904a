"""A protocol for the age of information: each frame serves the devices whose news is oldest."""

from dataclasses import dataclass

import numpy as np

import wpcnsim
from wpcnsim import Interval, Layout


@dataclass
class OldestFirst(wpcnsim.Protocol):
    senders: int = 2

    def layouts(self, context):
        oldest = np.argsort(-context.age_s, kind="stable")[: self.senders]
        return Layout([Interval(), *(Interval([device]) for device in oldest)])


class AtRandom(OldestFirst):
    def layouts(self, context):
        chosen = context.random().permutation(context.devices)[: self.senders]
        return Layout([Interval(), *(Interval([device]) for device in chosen)])


def compared(frames=200):
    scenario = wpcnsim.Scenario(
        frames=frames,
        devices={"min_rate": 0},
        traffic={"kind": "at_will", "packet_bits": 2e5, "deadline_s": 1},
        objective="max_min",
        optimizer="joint",
    )
    protocols = {"oldest first": OldestFirst(), "at random": AtRandom()}
    return {name: wpcnsim.run(scenario.replace(protocol=each)) for name, each in protocols.items()}


if __name__ == "__main__":
    results = compared()
    for name, result in results.items():
        print(f"{name}: mean age {result.totals()['age_s']:.2f} s")
    wpcnsim.save_figure(wpcnsim.plot_age(results), "oldest_first.png")
