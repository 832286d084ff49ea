"""Finds a strategy by its name: `my-way` is the class `MyWay` in `my_way.py` in this folder."""

from importlib import import_module

from gangue_sorting.model.timing import Timing
from gangue_sorting.planning.strategies.strategy import Strategy
from gangue_sorting.schema.config import Config

IN_PAPER_MODULE = ("hungarian", "fixed-zones", "fixed-point", "fifo")


def create_strategy(name: str, config: Config, timing: Timing, live: bool) -> Strategy:
    """Imports only that strategy, so the others need not wait for `lookahead` to compile."""
    file = "paper" if name in IN_PAPER_MODULE else name.replace("-", "_")
    kind = getattr(import_module(f"{__package__}.{file}"), name.title().replace("-", ""))
    strategy: Strategy = kind(config, timing, live)
    return strategy
