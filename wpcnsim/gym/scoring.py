"""Agents and policies, on the same episodes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import gymnasium
import pandas as pd

from wpcnsim.base.errors import InputError
from wpcnsim.gym.environment import WpcnEnv
from wpcnsim.planning.policies import Policy

Player = str | Mapping[str, Any] | Policy | Callable[[Any], Any]


def score(env: gymnasium.Env[Any, Any], player: Player, seeds: Iterable[int]) -> pd.DataFrame:
    """A row for each episode: its mean reward, its stores' gain, and its result's totals.

    The player is a policy, as a scenario takes one, or a function from observation to action. The
    reward is the environment's own, whatever a wrapper makes of it.
    """
    bare = env.unwrapped
    if not isinstance(bare, WpcnEnv):
        raise InputError(f"{bare!r:.60} is no environment of wpcnsim")
    agent = player if callable(player) and not isinstance(player, type) else None
    playing, options = (env, None) if agent else (bare, {"policy": player})
    rows = {}
    for seed in seeds:
        observation, _ = playing.reset(seed=seed, options=options)
        while not bare.simulation.finished:
            observation, *_ = playing.step(agent(observation) if agent else None)
        result = bare.result()
        gain_j = result["battery_j"].values[-1, -1] - result["battery_start_j"].values[0]
        own = {"reward": bare.total_reward / result.frames, "stored_j": gain_j.sum()}
        rows[seed] = own | result.totals()
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("seed")
