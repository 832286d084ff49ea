"""The lumps that a run's replay draws: those of its trace, and no more than a page can hold."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from gangue_sorting.model.values import StreamLump
from gangue_sorting.report.downsample import Motion
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.runs.reader import Run

MOST_PICKS, MOST_TRACKS = 60_000, 40_000
STAY = 120.0  # s for which a lump may have been on the belt when the trace begins
SAME_ARRIVAL = 1.0  # s between a lump and its track


class DrawnLumps(NamedTuple):
    """Each list is in order of arrival."""

    picks: list[LumpRecord]
    others: list[StreamLump]  # a solid cell's coal and tramp material
    start: float | None  # earlier lumps had to be left out


def drawn_lumps(
    run: Run, motion: Motion, on_pick: Callable[[LumpRecord], None] = lambda pick: None
) -> DrawnLumps:
    """`on_pick` hears every pick of the run, drawn or not."""
    since = motion.time[0] - STAY if len(motion.time) else math.inf
    picks: deque[LumpRecord] = deque(maxlen=MOST_PICKS)
    for pick in run.each_pick():
        on_pick(pick)
        if math.isfinite(pick.lump.time + pick.lump.y) and pick.lump.time >= since:
            picks.append(pick)
    tracks = deque(run.tracks(since) if run.config.solid and since < math.inf else (), MOST_TRACKS)
    starts = [picks[0].lump.time] if len(picks) == MOST_PICKS else []
    starts += [tracks[0].time] if len(tracks) == MOST_TRACKS else []
    by_id = defaultdict(list)
    for track in tracks:
        if not track.coal:
            by_id[track.id].append(track)
    outlined = (_with_outline(pick, by_id.get(str(pick.track), [])) for pick in picks)
    return DrawnLumps(
        sorted(outlined, key=lambda pick: pick.lump.time),
        sorted((track for track in tracks if track.coal), key=lambda track: track.time),
        max(starts, default=None),
    )


def _with_outline(pick: LumpRecord, tracks: list[StreamLump]) -> LumpRecord:
    """Outlines are in stream.csv, from the track's centre. A restarted tracker reuses its ids."""
    for track in tracks:
        if track.outline and abs(track.time - pick.lump.time) < SAME_ARRIVAL:
            lump = replace(pick.lump, time=track.time, y=track.y, outline=track.outline)
            return replace(pick, lump=lump)
    return pick
