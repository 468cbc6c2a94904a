"""The Gymnasium environment: `gymnasium.make("wpcnsim.gym:Wpcn-v0", scenario=...)`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'wpcnsim.gym needs Gymnasium; install the extra with pip install ".[gym]"', name=error.name
    ) from error

from wpcnsim.gym.actions import Action, Senders, WeightsAndEnergy
from wpcnsim.gym.environment import WpcnEnv
from wpcnsim.gym.observations import DeviceFeatures, Observation
from wpcnsim.gym.scoring import score

__all__ = [
    "Action",
    "DeviceFeatures",
    "Observation",
    "Senders",
    "WeightsAndEnergy",
    "WpcnEnv",
    "score",
]

gymnasium.register("Wpcn-v0", "wpcnsim.gym.environment:WpcnEnv")
