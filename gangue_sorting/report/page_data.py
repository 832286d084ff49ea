"""One run as the numbers that the report's script draws."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict
from heapq import heappush, heappushpop
from typing import Any

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import StreamLump
from gangue_sorting.report.downsample import ACTIVITIES, Motion, binned, downsample_trace
from gangue_sorting.report.drawing import cell_drawing, outline_in_millimetres
from gangue_sorting.report.drawn_lumps import drawn_lumps
from gangue_sorting.report.evidence import evidence_section
from gangue_sorting.report.static_page import Wording
from gangue_sorting.runs.evidence import evidence_files, read_evidence
from gangue_sorting.runs.folder import EVENTS, PICKS, STREAM, TRACE, TRACKING
from gangue_sorting.runs.gaps import gaps_in
from gangue_sorting.runs.motion_log import TRACKING_STEP
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.runs.reader import Run
from gangue_sorting.runs.shifts import Calendar

PLOT_POINTS = 1200
MASS_BARS = 60
LISTED_EVENTS = 200
LISTED_MISSES = 20
SHOWN_EVIDENCE = 30
READ_FILES = (TRACE, EVENTS, PICKS, TRACKING, STREAM)


def run_data(run: Run) -> dict[str, Any]:
    config, motion, clock = run.config, downsample_trace(run), _clock_of(run)
    events = deque(enumerate(run.each_event(), start=1), LISTED_EVENTS)
    duration = max(1.0, run.summary["duration_s"], *motion.time[-1:])
    points = min(PLOT_POINTS, math.ceil(duration / TRACKING_STEP))
    edges = np.arange(points + 1) * TRACKING_STEP * math.ceil(duration / TRACKING_STEP / points)
    totals = _PickTotals(config.arms.count, edges, duration)
    picks, others, drawn_from = drawn_lumps(run, motion, totals.add)
    return {
        "summary": run.summary,
        "clock": clock(0.0),
        "drawnFrom": drawn_from,
        "lacks": [str(gap) for name in (PICKS, EVENTS, TRACKING) for gap in gaps_in(run, name)],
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
        "grasps": totals.grasp_errors(),
        "mass": totals.mass_flow(),
        "misses": totals.misses(clock),
        "events": [asdict(event) | {"clock": clock(event.time)} for _, event in events],
        "eventCount": events[-1][0] if events else 0,
        **_evidence(run, clock),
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


class _PickTotals:
    """What the plots and the list of misses need of every pick, in bounded memory."""

    def __init__(self, arms: int, edges: Floats, duration: float) -> None:
        self._step, self._bar = edges[1], max(5, 5 * math.ceil(duration / MASS_BARS / 5))
        self._errors = [[math.nan] * (len(edges) - 1) for _ in range(arms)]
        self._bars = math.ceil(duration / self._bar)
        self._masses = {outcome: [0.0] * self._bars for outcome in ("sorted", "missed")}
        self._misses: list[tuple[float, float, str, str]] = []  # a heap of the heaviest

    def add(self, pick: LumpRecord) -> None:
        lump = pick.lump
        if 0 <= pick.arm < len(self._errors) and math.isfinite(pick.grasp_time + pick.grasp_error):
            errors = self._errors[pick.arm]
            index = min(max(int(pick.grasp_time / self._step), 0), len(errors) - 1)
            if not 1000 * pick.grasp_error <= errors[index]:
                errors[index] = 1000 * pick.grasp_error
        if pick.outcome in self._masses and math.isfinite(lump.time + lump.mass):
            bar = min(max(int(lump.time / self._bar), 0), self._bars - 1)
            self._masses[pick.outcome][bar] += lump.mass
            if pick.reason:
                keep = heappush if len(self._misses) < LISTED_MISSES else heappushpop
                keep(self._misses, (lump.mass, lump.time, pick.reason.value, lump.id))

    def grasp_errors(self) -> list[list[float | None]]:
        return [_rounded(errors) for errors in self._errors]

    def mass_flow(self) -> dict[str, Any]:
        """kg/min of each outcome, by time of arrival."""
        flow = {name: _rounded(np.array(kg) * 60 / self._bar) for name, kg in self._masses.items()}
        times = _rounded((np.arange(self._bars) + 0.5) * self._bar)
        return {"width": self._bar, "times": times, **flow}

    def misses(self, clock: Callable[[float], str]) -> list[dict[str, Any]]:
        return [
            {"mass": mass, "time": time, "clock": clock(time), "reason": reason, "id": name}
            for mass, time, reason, name in sorted(self._misses, reverse=True)
        ]


def _clock_of(run: Run) -> Callable[[float], str]:
    """From a time of the run to the clock's, which is empty in a simulation."""
    clock, calendar = run.clock(), Calendar(run.config.record)
    return lambda time: calendar.text(clock.at(time)) if clock else ""


def _evidence(run: Run, clock: Callable[[float], str]) -> dict[str, Any]:
    """The newest pieces as HTML, each with its time in the run."""
    files, pieces = evidence_files(run.folder), []
    origin = next((each.controller - each.time for each in run.clock_readings()), math.nan)
    for path in files[-SHOWN_EVIDENCE:]:
        evidence = read_evidence(path)
        time = evidence.time - origin if math.isfinite(origin) else 0.0
        when = clock(time) or f"at {time:.1f} s"
        pieces.append({"time": time, "html": evidence_section(evidence, when, Wording("en"))})
    return {"evidence": pieces, "evidenceCount": len(files)}
