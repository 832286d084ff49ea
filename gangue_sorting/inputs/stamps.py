"""Finds recorded stamps that jump or are too coarse, by how the objects move between them."""

from dataclasses import replace

import numpy as np

from gangue_sorting.cell.text import warn_once
from gangue_sorting.inputs.tables import Numbers, Table
from gangue_sorting.schema.config import Config

MOST_LOOKED_AT = 2000  # frames, for coarse stamps
MOST_ROWS = 200  # of one frame that are compared


def with_sound_stamps(table: Table, config: Config, speed: float) -> Table:
    """Takes out each step of the detector's clock, and refuses stamps shared by several frames."""
    times = table.numbers["time"].copy()
    places = np.column_stack((table.numbers["x"], table.numbers["y"]))
    starts = np.flatnonzero(np.diff(times, prepend=np.nan, append=np.nan) != 0)
    steps = np.diff(times[starts[:-1]])
    if len(steps) < 3 or not (steps > 0).mean() > 0.8:
        return table  # its rows are not in order of time
    period, gate = float(np.median(steps[steps > 0])), max(4 * config.camera.position_noise, 0.008)

    def frame(index: int) -> Numbers:
        return places[starts[index] : starts[index + 1]][:MOST_ROWS]

    def moved(before: Numbers, after: Numbers, seconds: float) -> int:
        """How many objects are where the belt takes them in that time."""
        misses = after[None] - before[:, None] - (speed * seconds, 0.0)
        return int(
            ((np.abs(misses) < gate).all(axis=2) & (after[None] != before[:, None]).any(axis=2))
            .any(axis=1)
            .sum()
        )

    exposure = 1 / config.camera.frame_rate
    if period > 1.4 * exposure and speed * exposure > gate:
        frames = [frame(index) for index in range(min(len(steps), MOST_LOOKED_AT))]
        repeats = [moved(each, each, exposure) for each in frames]
        if sum(repeats) > 0.2 * sum(map(len, frames)):
            raise table.error(
                int(starts[np.flatnonzero(repeats)[0]]),
                f"several exposures share this stamp: the times are rounded to {period:.2g} s. "
                "Save them with three decimals or more",
            )
    for index in np.flatnonzero(speed * np.abs(steps - period) > 2 * gate).tolist():
        before, after, step = frame(index), frame(index + 1), float(steps[index])
        following = moved(before, after, period)
        if 2 * following >= min(len(before), len(after)) and following > moved(before, after, step):
            times[starts[index + 1] :] -= step - period
            warn_once(
                f"{table.path}, line {table.lines[starts[index + 1]]}: the clock jumps by "
                f"{step - period:+.3f} s here while the objects go on as before. That is taken out"
            )
    return replace(table, numbers=table.numbers | {"time": times})
