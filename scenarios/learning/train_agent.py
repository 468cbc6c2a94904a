"""Train an agent with PPO, and score it beside the built-in policies on the same episodes.

It needs `pip install ".[gym]" stable-baselines3`, and takes a few minutes on two cores.
"""

import warnings

import gymnasium
import pandas as pd

import wpcnsim
import wpcnsim.gym

# Small stores and a load near the capacity, so that both energy and weights matter.
SCENARIO = wpcnsim.Scenario(
    frames=100,
    hap={"tx_antennas": 2, "rx_antennas": 2, "max_power_dbm": 40},
    ris={"elements": 0},
    devices={"positions_m": [[7, 0], [9, 0], [11, 0]], "min_rate": 0},
    battery={"capacity_j": 2e-3, "initial_j": 2e-4},
    traffic={"kind": "poisson", "packets_per_s": 10, "packet_bits": 1e5},
    optimizer="joint",
)
POLICIES = {
    "periodic": "periodic",
    "banking": "banking",
    "max_weight": "max_weight",
    "max_weight with banking": {"kind": "max_weight", "banking": True},
}
UNSEEN_SEEDS = range(1000, 1010)


def make():
    warnings.simplefilter("ignore", wpcnsim.SimulationWarning)  # a poor agent's queues are unstable
    return gymnasium.make("wpcnsim.gym:Wpcn-v0", scenario=SCENARIO, reward="queue")


def train(steps=12_000, seed=0):
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    torch.set_num_threads(1)
    envs = VecNormalize(DummyVecEnv([make, make]), norm_obs=False, gamma=0.9)
    options = {"n_steps": 256, "gamma": 0.9, "policy_kwargs": {"log_std_init": -1}}
    model = PPO("MlpPolicy", envs, seed=seed, device="cpu", **options).learn(steps)
    envs.close()
    return lambda observation: model.predict(observation, deterministic=True)[0]


def compared(players, seeds=UNSEEN_SEEDS):
    """Means over the episodes. The lead over the first player is paired."""
    tables = {name: wpcnsim.gym.score(make(), player, seeds) for name, player in players.items()}
    first, rows = next(iter(tables.values()))["reward"], {}
    for name, table in tables.items():
        lead = table["reward"] - first
        means = table[["reward", "delay_s", "sum_rate", "stored_j"]].mean()
        rows[name] = {**means, "lead": lead.mean(), "its error": lead.sem()}
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    print(compared({"PPO": train(), **POLICIES}).to_string(float_format="{:.3g}".format))
