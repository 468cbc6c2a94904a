import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from own_terms import Shapes
from support import ROOT, assert_energy_is_conserved, assert_same_numbers, small, stores_may_pay

import wpcnsim
import wpcnsim.gym
from wpcnsim import Interval, Layout

NAME = "wpcnsim.gym:Wpcn-v0"
QUEUED = small(frames=4, optimizer="joint", traffic={"kind": "poisson", "packet_bits": 8000})


def episode(env, act, seed=3):
    env.reset(seed=seed)
    rewards, ended = [], False
    while not ended:
        observation, reward, terminated, truncated, _ = env.step(act())
        assert observation in env.observation_space
        rewards, ended = [*rewards, reward], terminated or truncated
    return env.unwrapped.result(), rewards, terminated


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scenario": QUEUED, "reward": "queue", "action": wpcnsim.gym.Senders()},
        {"scenario": {"optimizer": "equal", "traffic": "at_will", "frames": 2}, "reward": "age"},
        {"scenario": ROOT / "scenarios/cold_start.toml"},
    ],
    ids=list("abcd"),
)
def test_gymnasiums_checker_passes(options):
    check_env(gymnasium.make(NAME, **options).unwrapped)


def test_an_episode_of_zeros_is_the_scenarios_own_run():
    env = gymnasium.make(NAME, scenario=QUEUED)
    result, rewards, terminated = episode(env, lambda: np.zeros(6, np.float32))
    plain = wpcnsim.run(QUEUED.replace(seed=3))
    assert_same_numbers(result.dataset, plain.dataset)
    np.testing.assert_allclose(rewards, plain["rate"].sum("device"))
    assert not (terminated or result.partial)
    assert "A caller steered 4 frames" in wpcnsim.load_result(result.save("run.nc")).summary()


def test_a_seed_repeats_and_a_reset_without_one_moves_on():
    env = gymnasium.make(NAME, scenario=QUEUED)
    first, second, again, after = (env.reset(seed=seed)[0] for seed in (1, None, 1, None))
    np.testing.assert_array_equal([first, second], [again, after])
    assert (first != second).any()


@stores_may_pay
def test_weights_and_energy_act_but_do_not_raise_the_pay():
    scenario = small({"devices.min_rate": 0}, frames=1, optimizer="joint")
    env = gymnasium.make(NAME, scenario=scenario)
    plain, heavy, favoured, spent, saved = (
        episode(env, lambda action=action: np.array(action, np.float32))
        for action in (
            [0] * 6,
            [1] * 3 + [0] * 3,
            [0, 0, 1, 0, 0, 0],
            [0] * 3 + [1] * 3,
            [0] * 3 + [-0.3] * 3,
        )
    )
    assert heavy[1] == pytest.approx(plain[1], rel=1e-3)
    assert favoured[0]["rate"][0, 2] > 1.2 * plain[0]["rate"][0, 2]
    assert spent[1] > plain[1] > saved[1]
    assert (spent[0]["battery_j"][0, -1] < 0.1).all()
    assert (saved[0]["battery_j"][0, -1] > 0.1).all()


@stores_may_pay
@pytest.mark.filterwarnings("ignore:.*seems unstable")
@pytest.mark.parametrize(
    "keys",
    [
        {"objective": "alpha_fair", "battery.initial_j": 0, "battery.on_j": 1e-5},
        {"objective": "energy_efficiency", "hap.blackouts_s": [[1, 2]]},
        {"ris.elements": 0, "hap.max_power_dbm": -np.inf},
        {"policy": "banking", "battery.capacity_j": 2e-3, "battery.initial_j": 2e-3},
    ],
    ids=str,
)
@pytest.mark.parametrize("action", [None, wpcnsim.gym.Senders()], ids=["terms", "senders"])
def test_any_action_gives_a_finite_reward_and_a_true_result(keys, action):
    env = gymnasium.make(NAME, scenario=QUEUED.replace(keys), action=action)
    env.action_space.seed(0)
    result, rewards, _ = episode(env, env.action_space.sample)
    assert np.isfinite(rewards).all()
    assert_energy_is_conserved(result)


@pytest.mark.parametrize("objective", ["max_min", "alpha_fair"])
def test_the_reward_is_the_episodes_objective_also_with_empty_queues(objective):
    env = gymnasium.make(NAME, scenario=QUEUED.replace({"traffic.packets_per_s": 0.7}, frames=8))
    env.reset(seed=0, options={"objective": objective})
    rewards = [env.step(None)[1] for _ in range(8)]
    np.testing.assert_allclose(rewards, env.unwrapped.result()["objective"])
    assert any(rewards)


def test_only_the_chosen_devices_send():
    env = gymnasium.make(NAME, scenario=small(optimizer="joint"), action=wpcnsim.gym.Senders())
    result, *_ = episode(env, lambda: np.array([1, 0, 1]))
    assert (result["rate"] > 0).values.tolist() == [[True, False, True]] * 2


class Levels(wpcnsim.gym.Observation):
    def space(self, scenario):
        return gymnasium.spaces.Box(0, 1, (3,), float)

    def observe(self, context):
        return context.battery_j.copy()


class Power(wpcnsim.gym.Action):
    def space(self, scenario):
        return gymnasium.spaces.Discrete(3, start=1)

    def choices(self, action, context):
        power_w, beam_w = [[1e-3 * action, 0, 0]], np.zeros((1, 3, 3))
        return {
            "plan": wpcnsim.Plan(Layout([Interval([0])]), [1], beam_w, np.zeros((1, 4)), power_w)
        }


@stores_may_pay
def test_a_user_replaces_the_observation_the_reward_and_the_whole_plan():
    scenario, actions = small({"channel.correlation": 1}, frames=3), iter([1, 3, 2])
    parts = {"observation": Levels(), "action": Power(), "reward": lambda f: f["radiated_j"][0]}
    _, rewards, _ = episode(gymnasium.make(NAME, scenario=scenario, **parts), actions.__next__)
    assert rewards == pytest.approx([1e-3, 3e-3, 2e-3])


@stores_may_pay
def test_a_brownout_terminates_an_episode_that_stops_at_one():
    keys = {"battery.initial_j": 3e-4, "battery.leakage_w": 2e-4, "stop_at_brownout": True}
    env = gymnasium.make(NAME, scenario=small(keys | {"battery.off_j": 1e-6}, frames=50))
    result, rewards, terminated = episode(env, lambda: None)
    assert terminated
    assert len(rewards) == result.frames < 50


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_give_the_episodes_of_single_ones(mode):
    envs = gymnasium.make_vec(NAME, 2, vectorization_mode=mode, scenario=QUEUED)
    envs.reset(seed=3)
    steps = [envs.step(np.zeros((2, 6), np.float32)) for _ in range(5)]
    results = envs.call("result")
    envs.close()
    assert steps[3][3].all()
    for number, result in enumerate(results):
        plain = wpcnsim.run(QUEUED.replace(seed=3 + number))
        assert_same_numbers(result.dataset, plain.dataset)
        assert [step[1][number] for step in steps[:4]] == pytest.approx(
            plain["rate"].sum("device").values
        )


@stores_may_pay
def test_policies_and_agents_are_scored_on_the_same_episodes():
    env = gymnasium.make(NAME, scenario=QUEUED)
    agent = wpcnsim.gym.score(env, lambda observation: np.zeros(6, np.float32), [5, 6])
    assert agent["reward"].tolist() == wpcnsim.gym.score(env, "periodic", [5, 6])["reward"].tolist()
    for policy in ("banking", wpcnsim.MaxWeight(), {"kind": "saving", "horizon_frames": 3}):
        table = wpcnsim.gym.score(env, policy, [6])
        plain = wpcnsim.run(QUEUED.replace(seed=6, policy=policy))
        assert table.loc[6, "reward"] == pytest.approx(plain.sum_rate)
        assert table.loc[6, "delay_s"] == plain.totals()["delay_s"]


def test_a_bad_action_is_refused_and_the_episode_goes_on():
    env = gymnasium.make(NAME, scenario=QUEUED).unwrapped
    env.reset(seed=0)
    for action in (np.zeros(5), np.full(6, np.nan)):
        with pytest.raises(wpcnsim.InputError, match="must be 6 numbers"):
            env.step(action)
    for choice, cause in (
        ({"weigth": 1}, "did you mean weight"),
        ({"weight": [1, 2]}, "weight: must be 1 number or 3"),
        ({"layout": Layout([Interval([7])])}, "layout: "),
        ({"plan": 3}, "must be a Plan"),
    ):
        with pytest.raises(wpcnsim.InputError, match=cause):
            env.simulation.step(**choice)
    env.step(None)
    assert env.result().frames == 1


def test_the_reward_sees_all_of_the_played_totals():
    class Thrift(wpcnsim.Objective):
        def value(self, totals):
            return totals.harvested_j.sum() / totals.hap_power_w.max() + totals.variables["level"]

    env = wpcnsim.gym.WpcnEnv(small(objective=Thrift(), terms=[Shapes()]))
    env.reset(seed=0)
    assert env.step(None)[1] == env.result()["objective"].item() > 0.25
