"""The most that any strategy could sort with today's motion, if it knew the whole stream.

HiGHS schedules short windows of the stream, each with fresh arms, so their sum is an upper bound.
It counts travel on every axis and the shared rail. It forgives the margins of the braking rule,
and takes every lump to have a central grasp with no neighbour in the way.
"""

import argparse
import ctypes
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from gangue_sorting.cell.loading import load_config
from gangue_sorting.inputs.streams import gangue_mass, read_stream
from gangue_sorting.model.geometry import spacing
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import UNHINDERED, Lump, StreamLump
from gangue_sorting.planning.strategies.search_tables import follow_times
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.bound import upper_bound

WINDOW = 12  # lumps
MOST_NODES = 3000  # of a window's search; what is left open counts as sorted


def offline_bound(config: Config, stream: Sequence[StreamLump], window: int = WINDOW) -> float:
    """Percent of the gangue's mass. Under overload the pooled bound of the studies is tighter."""
    speed, timing = config.belt.speed, Timing(config)
    lumps = [
        Lump(0, -speed * s.time, s.y, s.size, s.mass, s.angle, width=s.width, grasp=UNHINDERED)
        for s in sorted(stream, key=lambda lump: lump.time)
        if not s.coal and s.mass <= config.gripper.payload
    ]
    mass = sum(_most_mass(config, timing, part) for part in _windows(lumps, window))
    return min(100 * mass / gangue_mass(stream), upper_bound(config, stream))


def _windows(lumps: list[Lump], most: int) -> Iterator[list[Lump]]:
    """Cut at the widest gaps, where fresh arms gain least."""
    while len(lumps) > most:
        cut = max(
            range(most // 2, most + 1), key=lambda n: lumps[n - 1].position - lumps[n].position
        )
        yield lumps[:cut]
        lumps = lumps[cut:]
    yield lumps


def _most_mass(config: Config, timing: Timing, lumps: list[Lump]) -> float:
    """The unknowns: each lump's start of tracking, its arm, and the order of each pair."""
    if not lumps:
        return 0.0
    lumps = [replace(lump, position=lump.position - lumps[0].position) for lump in lumps]
    speed, arms, count = config.belt.speed, config.arms.count, len(lumps)
    along, pitch, tracking = (
        timing.along_belt(speed),
        spacing(config),
        timing.of(UNHINDERED).tracking,
    )
    follow, run_up = follow_times(timing, along, lumps), timing.x.stopping_distance(speed)
    positions = np.array([lump.position for lump in lumps])[:, None]
    opens = (config.rail.x_min + run_up + pitch * np.arange(arms) - positions) / speed
    closes = (
        config.rail.x_max - run_up - pitch * np.arange(arms)[::-1] - positions
    ) / speed - tracking
    first, last = opens[:, 0], closes[:, -1]

    def lead(one: int, arm: int, two: int, other: int) -> float:
        """The least by which `one` starts before `two`; 0 if they never meet."""
        if arm == other:
            return float(follow[one, two])
        overlap = lumps[one].position + (other - arm) * pitch - lumps[two].position
        return tracking + along.time(-overlap) if overlap * (other - arm) > 0 else 0.0

    taken = count + np.arange(count * arms).reshape(count, arms)
    size, rows = taken.size + count, []  # each row: terms by unknown, which sum to at most a number
    for lump in range(count):
        rows.append((dict.fromkeys(taken[lump], 1.0), 1.0))
        early = dict(zip(taken[lump], opens[lump] - first[lump], strict=True))
        late = dict(zip(taken[lump], last[lump] - closes[lump], strict=True))
        rows += [({lump: -1.0, **early}, -first[lump]), ({lump: 1.0, **late}, last[lump])]
    for pair in combinations(range(count), 2):
        order, size = size, size + 1  # 1: in order of arrival
        for (one, two), arm, other in product((pair, pair[::-1]), range(arms), range(arms)):
            needed, in_order = lead(one, arm, two, other), one < two
            if needed and (big := last[one] + needed - first[two]) > 0:
                terms = {one: 1.0, two: -1.0, taken[one, arm]: big, taken[two, other]: big}
                terms[order] = big if in_order else -big
                rows.append((terms, (2 + in_order) * big - needed))
    matrix = np.zeros((len(rows), size))
    for row, (terms, _) in zip(matrix, rows, strict=True):
        row[list(terms)] = list(terms.values())
    cost, low, high = np.zeros(size), np.zeros(size), np.ones(size)
    cost[taken] = -np.array([lump.mass for lump in lumps])[:, None]
    low[:count], high[:count] = first, np.maximum(first, last)
    with _without_stdout():
        result = milp(
            cost,
            constraints=LinearConstraint(matrix, ub=[most for _, most in rows]),
            integrality=np.arange(size) >= count,
            bounds=Bounds(low, high),
            options={"node_limit": MOST_NODES, "mip_rel_gap": 0.002},
        )
    return -float(result.mip_dual_bound or 0.0)


@contextmanager
def _without_stdout() -> Iterator[None]:
    """The HiGHS in SciPy prints debugging lines from C++, whatever `disp` says."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", type=Path, action="append", required=True)
    parser.add_argument("--stream", type=Path, required=True)
    parser.add_argument("--belt-speed", type=float)
    parser.add_argument("--window", type=int, default=WINDOW, help="lumps; longer is tighter")
    arguments = parser.parse_args()
    belt = {"belt": {"speed": arguments.belt_speed}} if arguments.belt_speed else {}
    config = load_config(arguments.config, belt)
    bound = offline_bound(config, read_stream(arguments.stream, config), arguments.window)
    print(f"At most {bound:.1f}% can be sorted")


if __name__ == "__main__":
    main()
