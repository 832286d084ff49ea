"""Beam search over "skip this lump, or give it to arm i", compiled with Numba.

It works on tables alone, so it knows nothing of any cell. Lumps are numbered in order of arrival.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.model.profile import Floats
from gangue_sorting.planning.compiling import compiled, compiled_inner

Ints = NDArray[np.int64]
SKIP = -1
FEW_LUMPS = 10
SAME_TIME = 0.08  # s: schedules whose arms end on the same lumps this close in time are twins
DETOUR_STEP = 0.25  # s
TIE_BREAK = 0.02  # share of the price charged for lateness that delays no later lump


class Tables(NamedTuple):
    """Times are starts of tracking intervals. n lumps, then c committed picks; N arms."""

    mass: Floats  # [n]
    first: Floats  # [N, n] earliest, as the arm's next pick
    opens: Floats  # [N, n] earliest in any case
    closes: Floats  # [N, n] latest
    follow: Floats  # [n, n] least time from one tracking interval to the same arm's next
    before: Floats  # [2N - 1, n + c, n] least lead over another arm's pick; 0 if they never meet
    after: Floats  # the same, following it. The first index is N - 1 + own arm - other arm
    segment: Ints  # [N] arms in different rail segments never meet
    committed_arm: Ints  # [c]
    committed_start: Floats  # [c]
    backlog: Floats  # [n + N, n] how late an arm would be for the lump after b, less its last start
    time_cost: float  # kg for a second of backlog
    detour: Floats = np.zeros(
        (0, 1)
    )  # [n, step of its start] what the way to a chute adds to `follow`


@compiled_inner
def fit(tables: Tables, arms: Ints, starts: Floats, arm: int, lump: int, start: float) -> float:
    """The first start from `start` on that is clear of all other arms' picks; inf if too late."""
    own = len(tables.segment) - 1 + arm
    start = max(start, tables.opens[arm, lump])
    moved = True
    while moved and start <= tables.closes[arm, lump]:
        moved = False
        for interval in range(len(arms)):
            other = arms[interval]
            if other in (SKIP, arm) or tables.segment[other] != tables.segment[arm]:
                continue
            clear = starts[interval] + tables.after[own - other, interval, lump]
            if starts[interval] - tables.before[own - other, interval, lump] < start < clear:
                start, moved = clear, True
    return start if start <= tables.closes[arm, lump] else np.inf


@compiled_inner
def _earliest(tables: Tables, starts: Floats, arm: int, previous: int, lump: int) -> float:
    if previous == SKIP:
        return float(tables.first[arm, lump])
    return float(_following(tables, previous, starts[previous], lump))


@compiled_inner
def _following(tables: Tables, lump: int, start: float, next_lump: int) -> float:
    """The earliest start on the same arm's next lump."""
    earliest, steps = start + tables.follow[lump, next_lump], tables.detour.shape[1]
    if len(tables.detour):
        earliest += tables.detour[lump, int(min(max(start / DETOUR_STEP, 0), steps - 1))]
    return float(earliest)


@compiled_inner
def _charge(tables: Tables, arm: int, last: int, start: float, layer: int) -> float:
    """What the arm's backlog is expected to cost the lumps after `layer`."""
    if last == SKIP:
        late = tables.backlog[len(tables.mass) + arm, layer]
    else:
        late = start + tables.backlog[last, layer]
    return float(tables.time_cost * (max(late, 0.0) + TIE_BREAK * late))


@compiled
def beam_search(tables: Tables, seed: Ints, width: int) -> tuple[Ints, Floats, float]:
    """Each lump's arm (or SKIP) and start, and the schedule's score.

    The schedule that follows `seed` as far as it fits is never pruned, so none worse is returned.
    A lump may also go just ahead of the arm's last one.
    """
    count, arm_count = len(tables.mass), len(tables.segment)
    interval_count = count + len(tables.committed_arm)
    arms = np.full((2, width + 1, interval_count), SKIP)
    starts = np.zeros((2, width + 1, interval_count))
    last = np.full((2, width + 1, arm_count, 2), SKIP)  # each arm's last lump, and the one before
    masses = np.zeros((2, width + 1))
    arms[0, 0, count:], starts[0, 0, count:] = tables.committed_arm, tables.committed_start
    most = (width + 1) * (1 + 2 * arm_count)
    parents, movers = np.empty(most, np.int64), np.empty(most, np.int64)
    new_starts, moved_starts, scores = np.empty(most), np.empty(most), np.empty(most)
    charges = np.empty(arm_count)
    seen = np.empty(4 * width + 7, np.int64)
    size, best, best_score = 1, 0, 0.0
    for lump in range(count):
        old, new, found, seeded = lump % 2, 1 - lump % 2, 0, 0
        for state in range(size):
            own_arms, own_starts = arms[old, state], starts[old, state]
            for arm in range(arm_count):
                tail = last[old, state, arm, 0]
                charges[arm] = _charge(tables, arm, tail, own_starts[tail], lump)
            base = masses[old, state] - charges.sum()
            parents[found], movers[found], scores[found] = state, SKIP, base
            found += 1
            for arm in range(arm_count):
                tail, previous = last[old, state, arm, 0], last[old, state, arm, 1]
                gain = base + tables.mass[lump] + charges[arm]
                start = _earliest(tables, own_starts, arm, tail, lump)
                start = fit(tables, own_arms, own_starts, arm, lump, start)
                if start < np.inf:
                    if state == 0 and seed[lump] == arm:
                        seeded = found
                    parents[found], movers[found], new_starts[found] = state, arm, start
                    moved_starts[found] = np.nan
                    scores[found] = gain - _charge(tables, arm, lump, start, lump)
                    found += 1
                if tail == SKIP:
                    continue
                start = _earliest(tables, own_starts, arm, previous, lump)
                if start + tables.follow[lump, tail] > tables.closes[arm, tail]:
                    continue
                start = fit(tables, own_arms, own_starts, arm, lump, start)
                moved = fit(
                    tables, own_arms, own_starts, arm, tail, _following(tables, lump, start, tail)
                )
                if moved < np.inf:
                    parents[found], movers[found], new_starts[found] = state, arm, start
                    moved_starts[found] = moved
                    scores[found] = gain - _charge(tables, arm, tail, moved, lump)
                    found += 1

        ranking = np.argsort(-scores[:found])
        seen[:] = -1
        size, best, best_score = 0, 0, -np.inf
        for rank in range(-1, found):
            choice = seeded if rank < 0 else ranking[rank]
            state, arm = parents[choice], movers[choice]
            arms[new, size], starts[new, size] = arms[old, state], starts[old, state]
            last[new, size], masses[new, size] = last[old, state], masses[old, state]
            if arm != SKIP:
                tail = last[new, size, arm, 0]
                arms[new, size, lump], starts[new, size, lump] = arm, new_starts[choice]
                masses[new, size] += tables.mass[lump]
                if np.isnan(moved_starts[choice]):
                    last[new, size, arm, 0], last[new, size, arm, 1] = lump, tail
                else:
                    starts[new, size, tail], last[new, size, arm, 1] = moved_starts[choice], lump
            if rank < 0 or _is_new(seen, last[new, size], starts[new, size]):
                if scores[choice] > best_score:
                    best, best_score = size, scores[choice]
                size += 1
                if size > width:
                    break
    return arms[count % 2, best, :count], starts[count % 2, best, :count], best_score


@compiled_inner
def _is_new(seen: Ints, last: Ints, starts: Floats) -> bool:
    """Of twins only the best goes on, which keeps the beam varied."""
    key = 0
    for arm in range(len(last)):
        tail = last[arm, 0]
        moment = 0 if tail == SKIP else int(starts[tail] / SAME_TIME)
        key = ((key * 131 + tail + 1) * 1009 + moment) % 1_000_000_000_039
    slot = key % len(seen)
    while seen[slot] != -1:
        if seen[slot] == key:
            return False
        slot = (slot + 1) % len(seen)
    seen[slot] = key
    return True


@compiled
def refine(tables: Tables, score: float, budget: int) -> tuple[Ints, Floats, float]:
    """Look for a schedule above `score` in any order of picks, by branch and bound.

    Picks are added in order of time. With few lumps, `budget` tries cover every schedule.
    """
    count, arm_count = len(tables.mass), len(tables.segment)
    arms = np.concatenate((np.full(count, SKIP), tables.committed_arm))
    starts = np.concatenate((np.zeros(count), tables.committed_start))
    best_arms, best_starts = arms[:count].copy(), starts[:count].copy()
    last = np.full(arm_count, SKIP)
    leaves = np.array([tables.closes[:, lump].max() for lump in range(count)])
    tried = np.zeros(count + 1, np.int64)  # at each depth, how many (lump, arm) pairs
    path, replaced = np.zeros(count, np.int64), np.zeros(count, np.int64)
    depth, mass = 0, 0.0
    while budget > 0:
        if tried[depth] == count * arm_count:
            if depth == 0:
                break
            depth -= 1
            lump = path[depth]
            last[arms[lump]], arms[lump] = replaced[depth], SKIP
            mass -= tables.mass[lump]
            continue
        lump, arm = divmod(tried[depth], arm_count)
        tried[depth] += 1
        if arms[lump] != SKIP:
            continue
        budget -= 1
        start = fit(
            tables, arms, starts, arm, lump, _earliest(tables, starts, arm, last[arm], lump)
        )
        if start == np.inf or (depth and start < starts[path[depth - 1]]):
            continue
        path[depth], replaced[depth] = lump, last[arm]
        arms[lump], starts[lump], last[arm] = arm, start, lump
        mass += tables.mass[lump]
        depth += 1
        value, to_come = mass, 0.0
        for each in range(arm_count):
            value -= _charge(tables, each, last[each], starts[last[each]], count - 1)
        if value > score + 1e-9:
            best_arms, best_starts, score = arms[:count].copy(), starts[:count].copy(), value
        for other in range(count):
            if arms[other] == SKIP and leaves[other] >= start:
                to_come += tables.mass[other]
        tried[depth] = 0 if value + to_come > score + 1e-9 else count * arm_count
    return best_arms, best_starts, score


def search(tables: Tables, seed: Ints, width: int) -> tuple[Ints, Floats]:
    """The beam's schedule, or a better one that as much work again finds among few lumps."""
    arms, starts, score = beam_search(tables, seed, width)
    if len(arms) <= FEW_LUMPS:
        other_arms, other_starts, better = refine(tables, score, tries(tables, width))
        if better > score:
            return other_arms, other_starts
    return arms, starts


def tries(tables: Tables, width: int) -> int:
    """The work of a beam that wide."""
    return width * len(tables.mass) * (1 + 2 * len(tables.segment))
