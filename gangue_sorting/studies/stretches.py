"""Batch means: one recorded stream, cut into stretches that stand for separate samples of it."""

from collections.abc import Sequence

import numpy as np

from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.studies.output import Row

STRETCHES = 10
LEAST_LUMPS = 10  # in one; the picks of fewer depend too much on those before them


def stretch_columns(stream: Sequence[StreamLump], records: Sequence[LumpRecord]) -> Row:
    """The gangue in each stretch, and how much of it was sorted. Those not needed are empty."""
    gangue = [lump for lump in stream if not lump.coal]
    count = max(1, min(STRETCHES, len(gangue) // LEAST_LUMPS))
    taken = {record.lump.id for record in records if record.outcome == "sorted"}
    columns: Row = {}
    for number in range(1, STRETCHES + 1):
        own = gangue[len(gangue) * (number - 1) // count : len(gangue) * number // count]
        masses = sum(each.mass for each in own), sum(each.mass for each in own if each.id in taken)
        for key, mass in zip(_keys(number), masses, strict=True):
            columns[key] = round(mass, 4) if own else None
    return columns


def stretch_rates(runs: Sequence[Row]) -> list[float]:
    """A percentage for each stretch, over these runs of one file. Their mean is the whole's.

    Stretches differ in mass, so each departs from the whole's rate in proportion to its own.
    """
    keys = [_keys(n) for n in range(1, STRETCHES + 1) if runs[0][_keys(n)[0]] is not None]
    mass, taken = np.mean([[[run[key] for key in pair] for pair in keys] for run in runs], axis=0).T
    rate = taken.sum() / mass.sum()
    return [float(each) for each in 100 * (rate + (taken - rate * mass) / mass.mean())]


def _keys(number: int) -> tuple[str, str]:
    return f"stretch_{number}_kg", f"stretch_{number}_sorted_kg"
