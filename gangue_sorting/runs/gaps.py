"""Which stretches of a run one of its files no longer covers."""

import csv
import math
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gangue_sorting.inputs.rotation import (
    numbered_part,
    older_part,
    open_parts,
    part_numbers,
    whole_name,
)
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.reader import Run

EDGE_BYTES = 4096  # of a part's first and last rows, which are only roughly in order of time


class Gap(NamedTuple):
    """In the run's times. Either end may be infinite."""

    name: str
    start: float
    end: float

    def __str__(self) -> str:
        since = f" from {self.start:.0f} s" if math.isfinite(self.start) else ""
        until = f" until {self.end:.0f} s" if math.isfinite(self.end) else ""
        return f"nothing is left of {self.name}{since}{until}"


def gaps_in(run: Run, name: str) -> list[Gap]:
    """What the cap on disk, an earlier release's rotation, or a user has deleted."""
    path, column = run.folder / name, names.header(name, run.config).split(",").index("time_s")
    numbers, removed = part_numbers(path), _removed(run.folder, name)
    # A run with no clock.csv is from a release that kept one older part and no more.
    overwritten = older_part(path).exists() and not (run.folder / names.CLOCK).exists()
    follows_gap = {
        numbered_part(path, number)
        for number, before in zip(numbers, [0, *numbers], strict=False)
        if number != before + 1
    }
    if max(numbers, default=0) < run.summary.get("parts", {}).get(name, 0):
        follows_gap.add(older_part(path) if older_part(path).exists() else path)
    if numbers and not older_part(path).exists():
        follows_gap.add(path)
    gaps, covered, lacking = [], -math.inf, removed or overwritten
    with suppress(OSError):  # whoever reads the file will say why not
        for part, file in open_parts(path):
            first, last = _edges(file, column)
            lacking |= part in follows_gap
            if first and last:
                gaps += [Gap(name, covered, max(first))] * lacking
                covered, lacking = min(last), False
    began = run.summary["duration_s"] > 0 or removed
    if lacking or (run.summary["closed"] and began and not path.exists()):
        gaps.append(Gap(name, covered, math.inf))
    return gaps


def _removed(folder: Path, name: str) -> bool:
    with suppress(OSError), (folder / names.REMOVED).open(errors="replace") as file:
        return any(whole_name(line.strip().partition(",")[2]) == name for line in file)
    return False


def _edges(file: BinaryIO, column: int) -> tuple[list[float], list[float]]:
    """The times of its first and its last rows: one of each, if the file is in order."""
    head = file.read(EDGE_BYTES)
    file.seek(max(0, file.seek(0, 2) - EDGE_BYTES))
    first, last = _times(head, column), _times(file.read(), column)
    return (first[:1], last[-1:]) if column == 0 else (first, last)


def _times(data: bytes, column: int) -> list[float]:
    times = []
    for line in data.decode(errors="replace").split("\n")[1:-1]:
        with suppress(ValueError, IndexError, csv.Error):
            times.append(float(next(csv.reader([line]))[column]))
    return times
