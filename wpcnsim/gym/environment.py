"""A step is a frame, and an episode is a run."""

import copy
import math
import os
from collections.abc import Mapping
from typing import Any

import gymnasium

from wpcnsim.base.errors import InputError
from wpcnsim.gym.actions import Action, WeightsAndEnergy
from wpcnsim.gym.observations import DeviceFeatures, Observation
from wpcnsim.gym.rewards import Reward, reward_of
from wpcnsim.network.simulation import Simulation
from wpcnsim.results.result import Result
from wpcnsim.scenario.files import load_scenario
from wpcnsim.scenario.scenario import Scenario

_INFO = ("rate", "outage", "delivered_packets", "dropped_packets", "queued_packets")


class WpcnEnv(gymnasium.Env[Any, Any]):
    """`reset(seed=s)` starts the run that the scenario gives with that seed.

    Args:
        scenario: a `Scenario`, its file or its keys; by default 100 frames under `joint`.
        observation, action: by default `DeviceFeatures()` and `WeightsAndEnergy()`.
        reward: "objective", "queue", "age", or a function of the frame's variables by name.

    Attributes:
        simulation: that of the present episode, to inspect or to add processes to.
        total_reward: likewise, so far.
    """

    simulation: Simulation

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any] | None = None,
        observation: Observation | None = None,
        action: Action | None = None,
        reward: str | Reward = "objective",
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError("render_mode: there is none; plot or report result() instead")
        self.scenario = _scenario_of(scenario)
        self._observation = _own_copy("observation", observation or DeviceFeatures(), Observation)
        self._action = _own_copy("action", action or WeightsAndEnergy(), Action)
        self._asked_reward, self._reward = reward, reward_of(reward, self.scenario)
        self.observation_space = self._observation.space(self.scenario)
        self.action_space = self._action.space(self.scenario)
        self._played: Simulation | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """`options` change keys for this episode, as `Scenario.replace` takes them."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**63)) if seed is None else seed
        scenario = self.scenario.replace({**(options or {}), "seed": seed})
        if scenario.sizes.devices != self.scenario.sizes.devices:
            raise InputError(
                "options: the spaces fix the number of devices; make a new environment"
            )
        self._reward = reward_of(self._asked_reward, scenario)
        self.simulation, self.total_reward = Simulation(scenario), 0.0
        return self._observation.observe(self.simulation.next_context()), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """None leaves the frame to the scenario. Only `stop_at_brownout` terminates an episode."""
        if not hasattr(self, "simulation"):
            raise InputError("call reset() before step()")
        simulation = self._played = self.simulation
        context = simulation.next_context()
        simulation.step(**({} if action is None else self._action.choices(action, context)))
        frame, ended = simulation.last_frame(), simulation.finished
        stopped = ended and simulation.scenario.stop_at_brownout
        terminated = stopped and simulation._unchecked_result().totals()["lifetime_s"] < math.inf
        observation = self._observation.observe(simulation.next_context())
        info = {name: frame[name] for name in _INFO if name in frame}
        reward = float(self._reward(frame))
        self.total_reward += reward
        return observation, reward, terminated, ended and not terminated, info

    def result(self) -> Result:
        """Of the latest episode that has had a step, so a wrapper's own reset loses nothing."""
        if self._played is None:
            raise InputError("no episode has had a step yet")
        return self._played.result()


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
