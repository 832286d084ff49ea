import random
from dataclasses import replace

import pytest
from planning.parked_cell import ParkedCell, lump_at

from gangue_sorting.planning.strategies.lookahead import Lookahead, hungarian_seed
from gangue_sorting.planning.strategies.paper import Hungarian
from gangue_sorting.planning.strategies.search import SKIP, beam_search, search, tries
from gangue_sorting.planning.strategies.search_tables import build_tables


def instance(seed, count=7):
    """More lumps than the arms have time for."""
    rng = random.Random(seed)
    cell = ParkedCell(
        [[3.0], [2.5, 4.0], [3.0, 5.0], [2.5, 3.5, 4.5]][seed % 4], belt={"speed": 1.0}
    )
    lumps = [
        lump_at(
            rng.uniform(0.5, 3.0), rng.uniform(0.1, 0.7), rng.uniform(1.7, 8), rng.uniform(-1, 1)
        )
        for _ in range(count)
    ]
    return cell, cell.state(lumps)


def least_start(tables, schedule, arm, lump):
    """After every tracking interval of `schedule`, which is in order of time."""
    own = [(tracking, start) for other, tracking, start in schedule if other == arm]
    bounds = [own[-1][1] + tables.follow[own[-1][0], lump] if own else tables.first[arm, lump]]
    for other, tracking, start in schedule:
        after = tables.after[len(tables.segment) - 1 + arm - other, tracking, lump]
        bounds += [start + after] if after and other != arm else []
    return max(tables.opens[arm, lump], *bounds)


def exhaustive(tables, schedule=(), mass=0.0):
    """Every subset, every assignment and every order."""
    best, taken = mass, {lump for _, lump, _ in schedule}
    for lump in set(range(len(tables.mass))) - taken:
        for arm in range(len(tables.segment)):
            start = least_start(tables, schedule, arm, lump)
            if (schedule[-1][2] if schedule else 0) <= start <= tables.closes[arm, lump]:
                longer = (*schedule, (arm, lump, start))
                best = max(best, exhaustive(tables, longer, mass + tables.mass[lump]))
    return best


def test_small_instances_are_within_two_percent_of_an_exhaustive_search():
    left_out = 0
    for seed in range(32):
        cell, state = instance(seed)
        tables = build_tables(state, state.lumps, time_cost=0.0)
        width = cell.config.planning.search_budget // tries(tables, 1)
        arms, starts = search(tables, hungarian_seed(tables), width)
        schedule = []
        for lump in sorted(range(len(arms)), key=starts.__getitem__):
            if (arm := arms[lump]) != SKIP:
                earliest = least_start(tables, schedule, arm, lump)
                assert earliest - 1e-9 <= starts[lump] <= tables.closes[arm, lump]
                schedule.append((arm, lump, starts[lump]))
        assert tables.mass[arms != SKIP].sum() >= 0.98 * exhaustive(tables), seed
        left_out += SKIP in arms
    assert left_out >= 24


@pytest.mark.parametrize("seed", range(8))
def test_even_the_narrowest_beam_is_no_worse_than_the_hungarian_start(seed):
    _, state = instance(seed, 12)
    tables = build_tables(state, state.lumps, time_cost=1.0)
    start = hungarian_seed(tables)
    arms, _, followed = beam_search(tables, start, 0)
    assert all(arm in (SKIP, wanted) for arm, wanted in zip(arms, start, strict=True))
    assert beam_search(tables, start, 1)[2] >= followed > 0


@pytest.mark.parametrize("live", [False, True])
def test_with_no_budget_left_it_gives_the_papers_answer(live, monkeypatch):
    cell = ParkedCell(planning={"search_budget": 20000 if live else 0})
    strategy = Lookahead(cell.config, cell.timing, live)
    seconds = iter(range(100))
    monkeypatch.setattr(
        "gangue_sorting.planning.strategies.lookahead.monotonic", lambda: next(seconds)
    )
    state = cell.state([lump_at(2.5), lump_at(3.5, y=0.6)])
    papers = Hungarian(cell.config, cell.timing).choose(state)
    assert strategy.choose(state) == papers and len(papers.picks) == 2


def test_the_next_pick_is_committed_early_and_turns_the_last_lump_to_its_side():
    cell = ParkedCell([3.0])
    first = cell.propose(cell.pick(0, lump_at(2.3, y=0.38), 1.0))[0].picks[0]
    strategy = Lookahead(cell.config, cell.timing, live=False)
    time = strategy.needs_work_at(first)
    (second,) = strategy.choose(cell.state([lump_at(2.0, y=0.75)], time)).picks
    plan, _ = cell.propose(second, now=time - 0.08)
    assert time < first.release_time
    assert (first.strip_y, plan.picks[0].strip_y) == pytest.approx((-0.15, 0.95))


def test_a_lump_that_the_camera_has_not_settled_is_not_picked():
    cell = ParkedCell([3.0])
    unsettled = replace(lump_at(2.3), settled=False)
    strategy = Lookahead(cell.config, cell.timing, live=False)
    assert strategy.choose(cell.state([unsettled])).picks == ()
