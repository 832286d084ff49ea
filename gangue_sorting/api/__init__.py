"""Simulate a cell, and write strategies for it. docs/strategies.md is the manual.

The names listed here are public. Nothing here needs ROS. With Gymnasium installed, importing
this registers the environment `gangue_sorting/Sorting-v0`.
"""

from importlib.util import find_spec

from gangue_sorting.api.arguments import make_feed, shipped_file
from gangue_sorting.api.policy import COLUMNS, Observation, Policy
from gangue_sorting.api.simulation import Run, simulate
from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.strategy_names import registered_strategies
from gangue_sorting.planning.plugins.base import Hungarian, Strategy
from gangue_sorting.planning.plugins.guard import StrategyError
from gangue_sorting.planning.plugins.view import ArmView, CellView, LumpView, Option
from gangue_sorting.studies.feeds import Feed

__all__ = [
    "COLUMNS",
    "ArmView",
    "CellView",
    "Feed",
    "Hungarian",
    "InputError",
    "LumpView",
    "Observation",
    "Option",
    "Policy",
    "Run",
    "Strategy",
    "StrategyError",
    "make_feed",
    "registered_strategies",
    "shipped_file",
    "simulate",
]

if find_spec("gymnasium"):
    import gymnasium

    gymnasium.register("gangue_sorting/Sorting-v0", f"{__name__}.environment:SortingEnv")
