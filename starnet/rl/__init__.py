"""The Gymnasium environment: `gymnasium.make("starnet.rl:StarRis-v0", scenario="walk.toml")`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    if error.name != "gymnasium":
        raise
    message = 'starnet.rl needs Gymnasium; install the extra "rl", or run: pip install gymnasium'
    raise ModuleNotFoundError(message, name="gymnasium") from None

from starnet.rl.environment import StarRisEnv
from starnet.rl.rewards import Governed

__all__ = ["Governed", "StarRisEnv"]

gymnasium.register("StarRis-v0", entry_point="starnet.rl:StarRisEnv")
