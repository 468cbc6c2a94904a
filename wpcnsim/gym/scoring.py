"""Agents and policies, on the same episodes."""

import copy
import numbers
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any

import gymnasium
import pandas as pd

from wpcnsim.base.errors import InputError, SimulationWarning
from wpcnsim.base.notices import notify
from wpcnsim.gym.environment import WpcnEnv
from wpcnsim.physics.channels.file import ChannelFile
from wpcnsim.planning.policies import Policy
from wpcnsim.results.stores import runs_note
from wpcnsim.results.warmup import counted

Player = str | Mapping[str, Any] | Policy | Callable[[Any], Any]


def score(env: gymnasium.Env[Any, Any], player: Player, seeds: Iterable[int]) -> pd.DataFrame:
    """A row for each episode: its mean reward, its stores' gain, its result's totals, its frames.

    The player is a policy, as a scenario takes one, or a function from observation to action. The
    reward is the environment's own, whatever a wrapper makes of it, but a wrapper may end an
    episode for either kind of player. All figures leave out any warm-up.
    """
    bare = env.unwrapped
    if not isinstance(bare, WpcnEnv):
        raise InputError(f"{bare!r:.60} is no environment of wpcnsim")
    agent = player if callable(player) and not isinstance(player, type) else None
    whole_seeds = [_whole(seed) for seed in seeds]
    rows, places = {}, []
    with nullcontext() if agent else bare._played_by(player):
        for seed in whole_seeds:
            rows[seed] = _episode(env, bare, agent or _idle_agent(env), seed)
            channel = bare.simulation.scenario.channel
            places += [channel.first_frame] if isinstance(channel, ChannelFile) else []
    if 1 < (distinct := len(set(places))) < len(places):
        notify(
            f"warning: the {len(places)} seeds start at only {distinct} places in the channel "
            "file, so their rows are not independent"
        )
    has_surface = any("ris_store_paid_share" in row for row in rows.values())
    if note := runs_note([row["store_paid_share"] for row in rows.values()], has_surface):
        warnings.warn(note, SimulationWarning, stacklevel=2)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("seed")


def _whole(seed: object) -> int:
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seeds: each should be a whole number, 0 or more, not {seed!r:.60}")
    return int(seed)


def _idle_agent(env: gymnasium.Env[Any, Any]) -> Callable[[Any], Any]:
    """A wrapper may need a valid action, even while a policy plays."""
    space = copy.deepcopy(env.action_space)
    space.seed(0)
    return lambda observation: space.sample()


def _episode(
    env: gymnasium.Env[Any, Any], bare: WpcnEnv, agent: Callable[[Any], Any], seed: int
) -> dict[str, float]:
    observation, _ = env.reset(seed=seed)
    simulation, rewards, ended = bare.simulation, bare._frame_rewards, False
    while not (ended or simulation.finished):
        observation, _, terminated, truncated, _ = env.step(agent(observation))
        ended = terminated or truncated
    result = simulation._unchecked_result()  # one warning serves for all episodes
    late = counted(result.dataset)
    frames = late.sizes["frame"]
    gain_j = late["battery_j"].values[-1, -1] - late["battery_start_j"].values[0]
    own = {"reward": sum(rewards[-frames:]) / frames, "stored_j": gain_j.sum()}
    return own | result.totals() | {"frames": frames}
