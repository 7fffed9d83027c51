"""The parts composed into one validated, frozen value; TOML in and out."""

from starnet.scenario.model import Scenario
from starnet.scenario.tables import User
from starnet.scenario.toml import load_scenario, scenario_keys, to_toml

__all__ = ["Scenario", "User", "load_scenario", "scenario_keys", "to_toml"]
