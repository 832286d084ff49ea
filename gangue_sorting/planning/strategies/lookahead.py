"""Plans every arm's sequence over all lumps in view, and commits each next pick just in time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from gangue_sorting.model.plan import Pick
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Lump
from gangue_sorting.planning.strategies.assignment import priority_lists
from gangue_sorting.planning.strategies.feed_forecast import FeedForecast
from gangue_sorting.planning.strategies.paper import Hungarian
from gangue_sorting.planning.strategies.planning_state import PlanningState
from gangue_sorting.planning.strategies.search import SKIP, Ints, Tables, search, tries
from gangue_sorting.planning.strategies.search_tables import build_tables, typical_cycle
from gangue_sorting.planning.strategies.strategy import EARLY, Choice, waiting_places
from gangue_sorting.schema.config import Config

MOST_LUMPS = 48  # the heaviest in view; the tables grow with the square
NARROW = 8  # beam width of the trial that measures how fast the host is just now
IDLE_ROUND_INTERVAL = 0.3  # s between rounds while an arm has no pick and there is no news
SLACK = 0.12  # s: a pick with more time than this to spare can wait for news


class Lookahead:
    def __init__(self, config: Config, timing: Timing, live: bool) -> None:
        self._config, self._timing, self._live = config, timing, live
        self._fallback = Hungarian(config, timing)
        self._forecast = FeedForecast()
        self.fallbacks = 0
        _compile()

    def needs_work_at(self, last: Pick) -> float:
        return self._timing.tracking_span(last)[1] - EARLY

    def choose(self, state: PlanningState) -> Choice:
        deadline = monotonic() + 0.8 * self._config.planning.allocation_time
        cycle = typical_cycle(state)
        time_cost = self._forecast.update(state.time, state.lumps, cycle, len(state.arms))
        lumps = sorted(state.lumps, key=lambda lump: -lump.worth)[:MOST_LUMPS]
        camera, y = self._config.camera, self._config.belt.width / 4
        unseen = (camera.x_min + camera.x_max) / 2 - state.travel
        lumps += self._forecast.expected(state.time, unseen, state.belt.speed, y)
        lumps.sort(key=lambda lump: -lump.grasp_position)
        if not lumps:
            return Choice(waiting_x=waiting_places(state), next_round_in=IDLE_ROUND_INTERVAL)
        found = self._search(build_tables(state, lumps, time_cost), deadline)
        if found is None:
            self.fallbacks += 1
            return self._fallback.choose(state)
        return self._next_picks(state, lumps, *found)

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
        self, state: PlanningState, lumps: Sequence[Lump], arms: Ints, starts: Floats
    ) -> Choice:
        picks, next_round_in = [], IDLE_ROUND_INTERVAL
        waiting = list(waiting_places(state))
        for arm, available in state.arms.items():
            own = np.flatnonzero(arms == arm)
            if not len(own) or (available.last and self.needs_work_at(available.last) > state.time):
                continue
            index = own[starts[own].argmin()]
            lump, start = lumps[index], state.time + float(starts[index])
            tool_ready = state.tool_ready(arm, lump)[0]
            ready = max(state.x_ready(arm, lump), tool_ready, state.way_clear(arm, lump))
            if lump.settled and start - ready < SLACK and (pick := state.pick(arm, lump, start)):
                strip = state.tool_ready(arm, lump, True)[1] if tool_ready > start else math.nan
                picks.append(replace(pick, previous_strip_y=strip))
            else:
                low, high = state.ranges[arm]
                waiting[arm] = min(
                    max(lump.grasp_position + state.belt.travel_at(start), low), high
                )
                next_round_in = min(next_round_in, max((start - ready - SLACK) / 2, 0.1))
        return Choice(tuple(picks), tuple(waiting), next_round_in=next_round_in)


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
    none, segment = np.zeros(0, dtype=np.int64), np.zeros(1, dtype=np.int64)
    backlog = np.ones((2, 1))
    tables = Tables(
        line, square, square, square, square, cube, cube, segment, none, line[:0], backlog, 0.0
    )
    search(tables, segment, 1)
