"""Episodes on recorded inputs, and the environment within other people's wrappers."""

import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import scipy
from gymnasium import wrappers
from support import assert_same_numbers, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim import InputError, SimulationWarning
from wpcnsim.gym import score

NAME = "wpcnsim.gym:Wpcn-v0"
GAINS = np.repeat([2e-5, 5e-5, 1e-4, 3e-4], 3)  # four episodes of three frames


def recorded(gains=GAINS, changes=None):
    np.savez("in.npz", hap_to_device=np.sqrt(gains).reshape(*np.shape(gains), 1, 1))
    channel = {"kind": "file", "path": "in.npz", "reciprocal": True}
    keys = {"frames": 3, "harvester.efficiency": 0.5}
    return textbook([0], keys, channel=channel).replace(changes)


def place(env, **arguments):
    env.reset(**arguments)
    return env.unwrapped.simulation.scenario.channel.first_frame


@pytest.mark.parametrize("dealt", [False, True])
def test_each_round_of_resets_plays_all_of_a_files_episodes(dealt):
    env = gymnasium.make(NAME, scenario=recorded(changes={"channel.deal_frames": dealt}))
    returns = []
    for seed in (0, *[None] * 7):
        env.reset(seed=seed)
        returns.append(sum(env.step([0.0, 0.0])[1] for _ in range(3)))
        assert_same_numbers(
            (result := env.unwrapped.result()).dataset, wpcnsim.run(result.scenario()).dataset
        )
    snr = 0.5 * GAINS[::3] ** 2 / 1e-11
    root = (snr - 1) / scipy.special.lambertw((snr - 1) / np.e).real
    best = 3 * snr / (snr + root - 1) * np.log2(root)
    np.testing.assert_allclose(best, [6.941, 12.186, 16.747, 24.569], atol=1e-3)
    np.testing.assert_allclose(np.sort(np.reshape(returns, (2, 4))), [best, best], rtol=1e-4)


def test_a_seed_repeats_its_places_and_another_takes_another_way():
    env = gymnasium.make(NAME, scenario=recorded(np.full(60, 1e-4)))
    first, again, other = (
        [place(env, seed=seed), *(place(env) for _ in range(5))] for seed in (1, 1, 2)
    )
    assert first == again
    assert len(set(first) & set(other)) < 4


@pytest.mark.parametrize(
    ("frames", "changes", "places"),
    [
        (11, {}, [0, 3, 6]),
        (12, {"channel.first_frame": 5}, [5, 8]),
        (12, {"channel.deal_frames": True, "replication": 2}, [0, 3]),
        (5, {}, [0, 1, 2]),
        (3, {"channel.repeat": True}, [0, 1, 2]),
    ],
)
def test_the_places_are_those_that_fit(frames, changes, places):
    env = gymnasium.make(NAME, scenario=recorded(GAINS[:frames], changes))
    assert [place(env, seed=seed) for seed in range(2 * len(places))] == 2 * places


@pytest.mark.parametrize(
    ("options", "frame"),
    [
        ({"channel.first_frame": 7}, 7),
        ({"Channel": {"first-frame": 0}}, 0),
        ({"replication": 3, "channel.deal_frames": True}, 9),
    ],
)
def test_options_pin_the_place(options, frame):
    env = gymnasium.make(NAME, scenario=recorded())
    for seed in (1, None, None):
        env.reset(seed=seed, options=options)
        gain = env.unwrapped.simulation.next_context().channels.hap_to_device ** 2
        assert gain.item() == pytest.approx(GAINS[frame])


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_start_at_different_places(mode):
    scenario = recorded(changes={"optimizer": "equal"})
    envs = gymnasium.make_vec(NAME, 3, vectorization_mode=mode, scenario=scenario)
    envs.reset(seed=6)
    rewards = envs.step(np.zeros((3, 2), np.float32))[1]
    envs.close()
    assert rewards[2] < rewards[0] < rewards[1]


def test_players_are_scored_on_the_same_places(caplog):
    env = gymnasium.make(NAME, scenario=recorded())
    agent = score(env, lambda observation: np.zeros(2, np.float32), range(4))["reward"]
    assert agent.tolist() == score(env, "periodic", range(4))["reward"].tolist()
    assert (agent.diff()[1:] > 1).all()
    assert not caplog.text
    score(env, "periodic", [0, 1, 4])
    assert "3 seeds start at only 2 places" in caplog.text


@pytest.mark.parametrize("replayed", ["static", "one episode", "trace"])
def test_what_every_episode_replays_gets_one_warning(replayed):
    scenario = recorded({"static": 1e-4, "one episode": GAINS[:3], "trace": GAINS}[replayed])
    if replayed == "trace":
        Path("trace.csv").write_text("time_s\n0.5\n1.5\n")
        scenario = scenario.replace(traffic={"kind": "trace", "path": "trace.csv"})
    env = gymnasium.make(NAME, scenario=scenario)
    with pytest.warns(SimulationWarning, match="every episode replays the same") as raised:
        for seed in (0, None, 1):
            env.reset(seed=seed)
    assert len(raised) == 1


def test_the_calls_of_stable_baselines_work_and_render():
    with warnings.catch_warnings(action="error"):
        assert gymnasium.make(NAME, render_mode="rgb_array").render_mode == "rgb_array"
    env = gymnasium.make(NAME, render_mode="rgb_array", scenario=small())
    env.reset(seed=0)
    coloured = []
    for _ in range(3):
        picture = env.render()
        assert (picture.shape, picture.dtype) == ((720, 960, 3), np.uint8)
        coloured.append(np.count_nonzero(np.ptp(picture, axis=2) > 100))
        if not env.unwrapped.simulation.finished:
            env.step(None)
    assert 0 == coloured[0] < coloured[1] < coloured[2]
    with pytest.raises(InputError, match="render_mode"):
        wpcnsim.gym.WpcnEnv(render_mode="ansi")


def test_numpys_integers_are_seeds():
    env = gymnasium.make(NAME, scenario=small())
    np.testing.assert_array_equal(env.reset(seed=np.uint8(3))[0], env.reset(seed=3)[0])
    rewards = [score(env, "periodic", seeds)["reward"] for seeds in (np.arange(2), [0, 1])]
    assert rewards[0].equals(rewards[1])
    with pytest.raises(InputError, match=r"whole number.*1\.5"):
        score(env, "periodic", [1.5])


class Ending(gymnasium.Wrapper):
    """It terminates after three frames, and passes no options on."""

    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed)

    def step(self, action):
        observation, reward, _, truncated, info = self.env.step(action)
        return observation, reward, self.unwrapped.simulation.frame == 3, truncated, info


@stores_may_pay
@pytest.mark.parametrize("wrap", [lambda env: wrappers.TimeLimit(env, 3), Ending])
def test_a_wrapper_ends_the_episodes_of_agents_and_policies_alike(wrap):
    scenario = small({"record.warmup_frames": 1}, frames=6, optimizer="joint", seed=4)
    env = wrappers.ClipAction(wrap(gymnasium.make(NAME, scenario=scenario)))
    players = {"banking": "banking", "periodic": lambda observation: np.zeros(6, np.float32)}
    rates = []
    for policy, player in players.items():
        row = score(env, player, [4]).loc[4]
        rates.append(wpcnsim.run(scenario.replace(policy=policy))["rate"][1:3].sum().item() / 2)
        assert row[["reward", "sum_rate", "frames"]].tolist() == pytest.approx(
            [rates[-1]] * 2 + [2]
        )
    assert rates[0] != pytest.approx(rates[1], rel=0.01)
