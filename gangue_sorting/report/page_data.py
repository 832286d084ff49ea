"""One run as the numbers that the report's script draws."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import StreamLump
from gangue_sorting.report.downsample import ACTIVITIES, Motion, binned, downsample_trace
from gangue_sorting.report.drawing import cell_drawing, outline_in_millimetres
from gangue_sorting.runs.folder import TRACKING
from gangue_sorting.runs.motion_log import TRACKING_STEP
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.runs.reader import Run

PLOT_POINTS = 1200
MASS_BARS = 60
LISTED_EVENTS = 200
SAME_ARRIVAL = 1.0  # s between a lump and its track


def placed_lumps(run: Run) -> list[LumpRecord]:
    """The lumps whose place on the belt is known, in order of arrival."""
    tracks = defaultdict(list)
    for track in run.tracks():
        tracks[track.id].append(track)
    placed = (pick for pick in run.picks() if math.isfinite(pick.lump.time + pick.lump.y))
    outlined = (_with_outline(pick, tracks[str(pick.track)]) for pick in placed)
    return sorted(outlined, key=lambda pick: pick.lump.time)


def _with_outline(pick: LumpRecord, tracks: list[StreamLump]) -> LumpRecord:
    """Outlines are in stream.csv, from the track's centre. A restarted tracker reuses its ids."""
    for track in tracks:
        if track.outline and abs(track.time - pick.lump.time) < SAME_ARRIVAL:
            lump = replace(pick.lump, time=track.time, y=track.y, outline=track.outline)
            return replace(pick, lump=lump)
    return pick


def run_data(run: Run) -> dict[str, Any]:
    config, motion, picks, events = (
        run.config,
        downsample_trace(run),
        placed_lumps(run),
        run.events(),
    )
    others = sorted(run.coal(), key=lambda lump: lump.time)
    duration = max(1.0, run.summary["duration_s"], *motion.time[-1:])
    points = min(PLOT_POINTS, math.ceil(duration / TRACKING_STEP))
    edges = np.arange(points + 1) * TRACKING_STEP * math.ceil(duration / TRACKING_STEP / points)
    return {
        "summary": run.summary,
        "duration": duration,
        "cell": cell_drawing(config),
        "motion": {
            "start": motion.time[0] if len(motion.time) else 0.0,
            "step": motion.step,
            "belt": _differences(motion.belt),
            "arms": [[_differences(values) for values in pose] for pose in motion.poses],
        },
        "lumps": _lump_columns(picks, motion, config.belt.speed),
        "coal": _shapes([each for each in others if not each.tramp], motion, config.belt.speed),
        "tramp": _shapes([each for each in others if each.tramp], motion, config.belt.speed),
        "activity": dict(zip(ACTIVITIES, map(_rounded, motion.activity.T), strict=True)),
        "times": _rounded(edges[:-1]),
        "gaps": [
            _rounded(binned(motion.time, gap - config.arms.width, edges, np.fmin))
            for gap in motion.gaps
        ],
        "tracking": _tracking(run, edges),
        "grasps": _grasp_errors(picks, config.arms.count, edges),
        "mass": _mass_flow(picks, duration),
        "events": [asdict(event) for event in events[-LISTED_EVENTS:]],
        "eventCount": len(events),
    }


def _rounded(values: Floats | Sequence[float]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in np.round(values, 3).tolist()]


def _differences(values: Floats) -> list[int]:
    """Thousandths, each as its change from the last, which compresses well. Holes are bridged."""
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return []
    filled = np.interp(np.arange(len(values)), known, values[known])
    return list(np.diff(np.rint(1000 * filled).astype(np.int64), prepend=0).tolist())


def _shapes(lumps: list[StreamLump], motion: Motion, speed: float) -> dict[str, Any]:
    """`travel` is the belt's, as each lump crossed x = 0."""
    return {
        "travel": _rounded(motion.belt_at(np.array([lump.time for lump in lumps]), speed)),
        **{
            name: _rounded([getattr(lump, name) for lump in lumps])
            for name in ("y", "size", "width", "angle")
        },
        "outline": [outline_in_millimetres(lump.outline) for lump in lumps],
    }


def _lump_columns(picks: list[LumpRecord], motion: Motion, speed: float) -> dict[str, Any]:
    return {
        **_shapes([pick.lump for pick in picks], motion, speed),
        "id": [pick.lump.id for pick in picks],
        "time": _rounded([pick.lump.time for pick in picks]),
        "mass": _rounded([pick.lump.mass for pick in picks]),
        "outcome": [pick.outcome for pick in picks],
        "reason": [pick.reason.value if pick.reason else "" for pick in picks],
        "arm": [pick.arm for pick in picks],
        "grasped": _rounded([pick.grasp_time for pick in picks]),
        "ended": _rounded([pick.end_time for pick in picks]),
    }


def _tracking(run: Run, edges: Floats) -> list[list[float | None]]:
    """The largest error of any arm's x, y and z in each bin; empty if none was recorded."""
    worst = np.full((3, len(edges) - 1), np.nan)
    for table in run.numbers(TRACKING):
        errors = [binned(table[:, 0], table[:, 2 + axis], edges, np.fmax) for axis in range(3)]
        worst = np.fmax(worst, errors)
    return [] if np.isnan(worst).all() else [_rounded(axis) for axis in worst]


def _grasp_errors(picks: list[LumpRecord], arms: int, edges: Floats) -> list[list[float | None]]:
    grasps = np.array(
        [(pick.arm, pick.grasp_time, 1000 * pick.grasp_error) for pick in picks]
    ).reshape(-1, 3)
    by_arm = (grasps[grasps[:, 0] == arm] for arm in range(arms))
    return [_rounded(binned(rows[:, 1], rows[:, 2], edges, np.fmax)) for rows in by_arm]


def _mass_flow(picks: list[LumpRecord], duration: float) -> dict[str, Any]:
    """kg/min of each outcome, by time of arrival."""
    width = max(5, 5 * math.ceil(duration / MASS_BARS / 5))
    edges = np.arange(0, duration + width, width)
    flow: dict[str, Any] = {"width": width, "times": _rounded(edges[:-1] + width / 2)}
    for outcome in ("sorted", "missed"):
        lumps = [pick.lump for pick in picks if pick.outcome == outcome]
        masses = np.nan_to_num([lump.mass for lump in lumps])
        totals, _ = np.histogram([lump.time for lump in lumps], edges, weights=masses)
        flow[outcome] = _rounded(totals * 60 / width)
    return flow
