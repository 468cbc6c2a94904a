"""Agents and policies, on the same episodes."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import gymnasium
import pandas as pd

from wpcnsim.base.errors import InputError, SimulationWarning
from wpcnsim.gym.environment import WpcnEnv
from wpcnsim.planning.policies import Policy
from wpcnsim.results.stores import runs_note
from wpcnsim.results.warmup import counted

Player = str | Mapping[str, Any] | Policy | Callable[[Any], Any]


def score(env: gymnasium.Env[Any, Any], player: Player, seeds: Iterable[int]) -> pd.DataFrame:
    """A row for each episode: its mean reward, its stores' gain, and its result's totals.

    The player is a policy, as a scenario takes one, or a function from observation to action. The
    reward is the environment's own, whatever a wrapper makes of it. All leave out any warm-up.
    """
    bare = env.unwrapped
    if not isinstance(bare, WpcnEnv):
        raise InputError(f"{bare!r:.60} is no environment of wpcnsim")
    agent = player if callable(player) and not isinstance(player, type) else None
    playing, options = (env, None) if agent else (bare, {"policy": player})
    rows = {}
    for seed in seeds:
        observation, _ = playing.reset(seed=seed, options=options)
        warmup_reward = 0.0
        while not bare.simulation.finished:
            if bare.simulation.frame == bare.simulation.scenario.record.warmup_frames:
                warmup_reward = bare.total_reward
            observation, *_ = playing.step(agent(observation) if agent else None)
        result = bare.simulation._unchecked_result()  # one warning serves for all episodes
        late = counted(result.dataset)
        gain_j = late["battery_j"].values[-1, -1] - late["battery_start_j"].values[0]
        reward = (bare.total_reward - warmup_reward) / late.sizes["frame"]
        rows[seed] = {"reward": reward, "stored_j": gain_j.sum()} | result.totals()
    if note := runs_note([row["store_paid_share"] for row in rows.values()]):
        warnings.warn(note, SimulationWarning, stacklevel=2)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("seed")
