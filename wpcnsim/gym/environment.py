"""A step is a frame, and an episode is a run."""

import copy
import numbers
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import gymnasium

from wpcnsim.base.errors import InputError
from wpcnsim.base.notices import without_repeats
from wpcnsim.gym.actions import Action, WeightsAndEnergy
from wpcnsim.gym.episodes import Episodes
from wpcnsim.gym.observations import DeviceFeatures, Observation
from wpcnsim.gym.rewards import Reward, reward_of
from wpcnsim.network.simulation import Simulation
from wpcnsim.results.result import Result
from wpcnsim.scenario.files import load_scenario
from wpcnsim.scenario.scenario import Scenario

_INFO = (
    *("rate", "downlink_rate", "outage"),
    *("delivered_packets", "dropped_packets", "queued_packets"),
)


class WpcnEnv(gymnasium.Env[Any, Any]):
    """`reset(seed=s)` starts the run that the scenario gives with that seed.

    On a channel file, the seed also picks the place in the file at which it starts.

    Args:
        scenario: a `Scenario`, its file or its keys; by default 100 frames under `joint`.
        observation, action: by default `DeviceFeatures()` and `WeightsAndEnergy()`.
        reward: "objective", "queue", "age", or a function of the frame's variables by name.
        render_mode: None, or "rgb_array" for a picture of the latest frames' rates and stores.

    Attributes:
        simulation: that of the present episode, to inspect or to add processes to.
        total_reward: likewise, so far.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012
    simulation: Simulation

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any] | None = None,
        observation: Observation | None = None,
        action: Action | None = None,
        reward: str | Reward = "objective",
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f'render_mode: should be None or "rgb_array", not {render_mode!r:.60}')
        self.render_mode = render_mode
        self.scenario = _scenario_of(scenario)
        self._observation = _own_copy("observation", observation or DeviceFeatures(), Observation)
        self._action = _own_copy("action", action or WeightsAndEnergy(), Action)
        self._asked_reward, self._reward = reward, reward_of(reward, self.scenario)
        self.observation_space = self._observation.space(self.scenario)
        self.action_space = self._action.space(self.scenario)
        self._played: Simulation | None = None
        self._episodes = Episodes()
        self._policy_keys: dict[str, Any] = {}  # while a policy plays in the agent's place

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """`options` change keys for this episode, as `Scenario.replace` takes them.

        Among them, "channel.first_frame" pins the place in a channel file.
        """
        seeded, options = seed is not None, options or {}
        seed = int(seed) if isinstance(seed, numbers.Integral) else seed
        super().reset(seed=seed)
        seed = seed if seeded else int(self.np_random.integers(2**63))
        scenario = self.scenario.replace({**options, "seed": seed})
        if self._policy_keys:
            scenario = scenario.replace(self._policy_keys)
        if scenario.sizes.devices != self.scenario.sizes.devices:
            raise InputError(
                "options: the spaces fix the number of devices; make a new environment"
            )
        self._reward = reward_of(self._asked_reward, scenario)
        if scenario.frame.replan_every > 1:
            raise InputError("frame.replan_every: each step of an agent plans a frame; set it to 1")
        scenario = self._episodes.placed(scenario, options, seeded)
        with without_repeats():
            self.simulation, self.total_reward = Simulation(scenario), 0.0
        self._frame_rewards: list[float] = []
        return self._observation.observe(self.simulation.next_context()), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """None leaves the frame to the scenario. Only a `stop_at_` key terminates an episode."""
        if not hasattr(self, "simulation"):
            raise InputError("call reset() before step()")
        simulation = self._played = self.simulation
        context = simulation.next_context()
        steered = action is not None and not self._policy_keys
        simulation.step(**(self._action.choices(action, context) if steered else {}))
        frame, ended = simulation.last_frame(), simulation.finished
        terminated = simulation._recorder.stopped
        observation = self._observation.observe(simulation.next_context())
        info = {name: frame[name] for name in _INFO if name in frame}
        assert simulation._meter.totals is not None
        reward = float(self._reward(frame, simulation._meter.totals))
        self.total_reward += reward
        self._frame_rewards.append(reward)
        return observation, reward, terminated, ended and not terminated, info

    def result(self) -> Result:
        """Of the latest episode that has had a step, so a wrapper's own reset loses nothing."""
        if self._played is None:
            raise InputError("no episode has had a step yet")
        return self._played.result()

    def render(self) -> Any:
        """Under "rgb_array", a picture shaped (height, width, 3)."""
        if self.render_mode is None:
            return None
        if not hasattr(self, "simulation"):
            raise InputError("call reset() before render()")
        from wpcnsim.gym.rendering import picture  # only now, since Matplotlib is slow to import

        return picture(self.simulation)

    @contextmanager
    def _played_by(self, policy: object) -> Iterator[None]:
        """Actions count for nothing meanwhile, so that a policy can play within any wrappers."""
        self._policy_keys = {"policy": policy}
        try:
            yield
        finally:
            self._policy_keys = {}


def _scenario_of(given: object) -> Scenario:
    if given is None:
        return Scenario(frames=100, optimizer="joint")
    if isinstance(given, str | os.PathLike):
        return load_scenario(given)
    if isinstance(given, Mapping):
        return Scenario().replace(given)
    if not isinstance(given, Scenario):
        raise InputError(f"scenario: {given!r:.60} is no Scenario, file or dict of keys")
    return given


def _own_copy(name: str, part: Any, base: type) -> Any:
    """Vector environments hand the same object to each of theirs."""
    if not isinstance(part, base):
        raise InputError(f"{name}: {part!r:.60} is no instance of wpcnsim.gym.{base.__name__}")
    return copy.deepcopy(part)
