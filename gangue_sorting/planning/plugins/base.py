"""The classes that a strategy of one's own derives from. They are public."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import ClassVar

from gangue_sorting.planning.plugins.offer import Offer
from gangue_sorting.planning.plugins.view import CellView, Option
from gangue_sorting.planning.strategies.benefit import Task

# The paper's conflict rules need the trajectories, which the view does not show.
CURRENT_OFFER: ContextVar[Offer] = ContextVar("offer")


class Strategy(ABC):
    """Chooses which arm takes which lump. It is made with no arguments, once for each run."""

    commits_early: ClassVar[bool] = True
    """An arm is free as it lifts its lump. If false, only once it has let that lump go."""

    @abstractmethod
    def choose(self, cell: CellView) -> Iterable[Option]:
        """Any of `cell.options`, of which there is at least one; the best first.

        Each is granted unless one before it took its arm, its lump or its stretch of rail.
        An arm that gets none waits.
        """


@dataclass(frozen=True)
class _ValuedTask(Task):
    value: float

    @property
    def benefit(self) -> float:
        return self.value


class Hungarian(Strategy):
    """The paper's method. Unchanged, it picks exactly as `hungarian` does."""

    commits_early = False

    def benefit(self, option: Option, cell: CellView) -> float:
        """What the assignment maximises; 0 or less declines the option.

        As in the paper, the option is timed as if its arm had the rail to itself.
        """
        return option.lump.worth / option.release_in

    def choose(self, cell: CellView) -> Iterable[Option]:
        offer = CURRENT_OFFER.get(None)
        if offer is None:
            raise RuntimeError("Hungarian.choose works only while the cell is asking for a choice")
        left_out = {*offer.cell.options} - {*cell.options}

        def valued(task: Task | None) -> Task | None:
            if task is None or (left_out and offer.option_for(task.pick) in left_out):
                return None
            value = float(self.benefit(offer.option(task, task.tracking.start), cell))
            if not math.isfinite(value):
                raise ValueError(f"benefit returned {value}, which is not a finite number")
            return _ValuedTask(**vars(task), value=value) if value > 0 else None

        tasks = {arm: [valued(task) for task in row] for arm, row in offer.tasks.items()}
        chosen = offer.terms.paper._coordinate(offer.state, self._rank(tasks))
        return [option for task in chosen if (option := offer.option_for(task.pick))]

    def _rank(self, tasks: dict[int, list[Task | None]]) -> dict[int, list[Task]]:
        """Released subclasses override this."""
        return CURRENT_OFFER.get().terms.paper._rank(tasks)
