"""Plans every arm's sequence over all lumps in view, and commits each next pick just in time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from gangue_sorting.cell.config import Config
from gangue_sorting.cell.plan import Pick
from gangue_sorting.cell.profile import Floats
from gangue_sorting.cell.timing import Timing
from gangue_sorting.cell.values import Lump
from gangue_sorting.planning.assignment import priority_lists
from gangue_sorting.planning.paper import Hungarian
from gangue_sorting.planning.price import ArmTimePrice
from gangue_sorting.planning.search import SKIP, Ints, Tables, search, tries
from gangue_sorting.planning.search_tables import build_tables, typical_cycle
from gangue_sorting.planning.situation import Situation
from gangue_sorting.planning.strategy import Choice, waiting_places

MOST_LUMPS = 48  # the heaviest in view; the tables grow with the square
NARROW = 8  # beam width of the trial that measures how fast the host is just now
EARLY = 0.07  # s before the last moment at which an arm's next pick is chosen
PATIENCE = 0.3  # s between rounds while an arm has no pick and there is no news
SLACK = 0.2  # s: a pick with more time than this to spare can wait for news
WAITING_SPREAD = 0.5


class Lookahead:
    def __init__(self, config: Config, timing: Timing, live: bool) -> None:
        self._config, self._timing, self._live = config, timing, live
        self._fallback = Hungarian(config, timing)
        self._price = ArmTimePrice()
        self.fallbacks = 0
        _compile()

    def needs_work_at(self, last: Pick) -> float:
        return self._timing.ride_span(last)[1] - EARLY

    def choose(self, situation: Situation) -> Choice:
        deadline = monotonic() + 0.8 * self._config.planning.allocation_time
        cycle = typical_cycle(situation)
        price = self._price.update(situation.time, situation.lumps, cycle, len(situation.arms))
        lumps = sorted(situation.lumps, key=lambda lump: -lump.mass)[:MOST_LUMPS]
        lumps.sort(key=lambda lump: -lump.position)
        if not lumps:
            return Choice(waiting_x=waiting_places(situation, WAITING_SPREAD), think_again=PATIENCE)
        found = self._search(build_tables(situation, lumps, price), deadline)
        if found is None:
            self.fallbacks += 1
            return self._fallback.choose(situation)
        return self._next_picks(situation, lumps, *found)

    def _search(self, tables: Tables, deadline: float) -> tuple[Ints, Floats] | None:
        """None if the budget does not even reach a narrow search. Only a live run reads a clock."""
        width = min(self._config.planning.search_budget // tries(tables, 1), 1000)
        if width < 1:
            return None
        seed = hungarian_seed(tables)
        if self._live:
            began = monotonic()
            if began > deadline:
                return None
            narrow = search(tables, seed, min(width, NARROW))
            ended = monotonic()
            width = min(width, int(0.5 * NARROW * (deadline - ended) / (ended - began)))
            if width <= NARROW:
                return narrow
        return search(tables, seed, width)

    def _next_picks(
        self, situation: Situation, lumps: Sequence[Lump], arms: Ints, starts: Floats
    ) -> Choice:
        picks, think_again = [], PATIENCE
        waiting = list(waiting_places(situation, WAITING_SPREAD))
        for arm, outlook in situation.arms.items():
            own = np.flatnonzero(arms == arm)
            if not len(own) or (outlook.last and self.needs_work_at(outlook.last) > situation.time):
                continue
            index = own[starts[own].argmin()]
            lump, start = lumps[index], situation.time + float(starts[index])
            tool_ready = situation.tool_ready(arm, lump)[0]
            ready = max(situation.x_ready(arm, lump), tool_ready, situation.way_clear(arm, lump))
            if lump.settled and start - ready < SLACK:
                strip = situation.tool_ready(arm, lump, True)[1] if tool_ready > start else math.nan
                picks.append(replace(situation.pick(arm, lump, start), previous_strip_y=strip))
            else:
                low, high = situation.ranges[arm]
                waiting[arm] = min(max(lump.position + situation.belt.travel_at(start), low), high)
                think_again = min(think_again, max((start - ready - SLACK) / 2, 0.1))
        return Choice(tuple(picks), tuple(waiting), think_again=think_again)


def hungarian_seed(tables: Tables) -> Ints:
    """Each lump's arm in the paper's priority lists: mass over the time to place it."""
    start = np.maximum(tables.first, tables.opens)
    done = start + tables.follow.min(axis=1)
    benefits = np.where(start <= tables.closes, tables.mass / done, 0.0)
    seed = np.full(len(tables.mass), SKIP)
    for arm, lumps in enumerate(priority_lists(benefits)):
        seed[lumps] = arm
    return seed


def _compile() -> None:
    line, square, cube = np.ones(1), np.ones((1, 1)), np.ones((1, 1, 1))
    none, bay = np.zeros(0, dtype=np.int64), np.zeros(1, dtype=np.int64)
    backlog = np.ones((2, 1))
    tables = Tables(
        line, square, square, square, square, cube, cube, bay, none, line[:0], backlog, 0.0
    )
    search(tables, bay, 1)
