"""A stretch of the record, cut out of one run or several, as the inputs of a simulation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gangue_sorting.inputs.csv_format import original_text
from gangue_sorting.inputs.streams import parse_outline
from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.reader import Run, finite
from gangue_sorting.schema.plant import Belt

Profile = list[tuple[float, float]]

RUN_OUT = 60.0  # s after a stretch, in which its last lumps are still seen and on their way
RAMP_SHARE = 0.5  # of belt.max_acceleration, where two stretches are joined


@dataclass(frozen=True)
class Stretch:
    """Of one run, in its times. A lump belongs to the stretch in which it crossed x = 0."""

    run: Run
    start: float
    end: float

    def lumps(self) -> list[StreamLump]:
        """From the run's start, these include the ones that were on the belt already."""
        return list(self.run.tracks(self.start if self.start > 0 else -math.inf, self.end))

    def profile(self) -> Profile:
        """From `start` until the last lump has left. Empty if the belt was not recorded."""
        before, end = np.empty((0, 2)), self.end + RUN_OUT
        inside = []
        for table in self.run.numbers(names.BELT):
            before = np.concatenate([before, table[table[:, 0] <= self.start]])[-1:]
            later = table[table[:, 0] > self.start]
            inside.append(later[: np.searchsorted(later[:, 0], end) + 1])
            if len(later) and later[-1, 0] >= end:
                break
        rows = np.concatenate([before, *inside])
        if not len(rows):
            return []
        times = np.unique([self.start, *rows[:, 0].clip(self.start, end)])
        return list(zip(times.tolist(), np.interp(times, *rows.T).tolist(), strict=True))

    def frames(self) -> Iterator[Frame]:
        """Until the last lump has left the camera's view."""
        time, end = math.nan, self.end + RUN_OUT
        seen: list[Detection] = []
        for when, detection in self.run.rows(names.DETECTIONS, _detection, self.start, end):
            if when != time and seen:
                yield Frame(time, tuple(seen))
                seen = []
            time = when
            seen += [detection] * (self.start <= when <= end)
        if seen:
            yield Frame(time, tuple(seen))


def _detection(cells: list[str]) -> tuple[float, Detection]:
    x, y, size, mass, angle, score, *sides = (
        finite(cell) if cell else math.nan for cell in (*cells[1:6], *cells[7:11])
    )
    length, width, height = sides or [math.nan] * 3
    label, outline = original_text(cells[6]), parse_outline("".join(cells[11:]), may_be_flat=True)
    seen = Detection(x, y, size, mass, angle, label, score, length, width, height, outline)
    return finite(cells[0]), seen


class Piece(NamedTuple):
    """A stretch's lumps and its belt, in its run's times."""

    start: float
    end: float
    lumps: Sequence[StreamLump]
    profile: Profile


class Joined(NamedTuple):
    lumps: list[StreamLump]
    profile: Profile
    starts: list[float]  # of each piece, in the new times


def joined(pieces: Sequence[Piece], belt: Belt) -> Joined:
    """One after another, without the time between them, and each lump with an id of its own.

    Lumps that were on the belt as a run began get a lead-in at `belt.speed`, past the camera.
    """
    result, now, used = Joined([], [], []), 0.0, set[str]()
    for piece in pieces:
        profile = piece.profile or [(piece.start, belt.speed)]
        ahead = max((-belt.speed * lump.time for lump in piece.lumps), default=0.0)
        lead_in = [(now, result.profile[-1][1])] if result.profile else []
        if ahead > 0:
            lead_in = _ramped(lead_in, now, belt.speed, belt)
            lead_in.append((lead_in[-1][0] + ahead / belt.speed, belt.speed))
        lead_in = _ramped(lead_in, now, profile[0][1], belt)
        times = np.linspace(now, lead_in[-1][0], 2000)
        speeds = np.interp(times, *np.array(lead_in).T)
        travel = np.append(0.0, np.cumsum(np.diff(times) * (speeds[1:] + speeds[:-1]) / 2))
        result.starts.append(lead_in[-1][0])
        shift = lead_in[-1][0] - piece.start
        for lump in sorted(piece.lumps, key=lambda lump: lump.time):
            time, name = lump.time + shift, lump.id
            if lump.time < 0:
                time = float(np.interp(travel[-1] + belt.speed * lump.time, travel, times))
            while name in used:  # a restarted tracker counts from 1 again
                name += "'"
            used.add(name)
            result.lumps.append(_on_belt(replace(lump, id=name, time=time), belt))
        last = piece.end if piece is not pieces[-1] else math.inf
        rows = lead_in + [(time + shift, speed) for time, speed in profile if time < last]
        if last < math.inf:
            now = last + shift
            rows.append((now, float(np.interp(last, *np.array(profile).T))))
        for row in rows:
            if not result.profile or row[0] > result.profile[-1][0] + 0.001:
                result.profile.append(row)
    return result


def _on_belt(lump: StreamLump, belt: Belt) -> StreamLump:
    """A measurement may lie a little outside what a stream allows."""
    return replace(
        lump,
        y=min(max(lump.y, 0.0), belt.width),
        size=lump.size if lump.tramp else min(lump.size, belt.width),
        width=min(lump.width, belt.width),
        height=min(lump.height, belt.width),
    )


def _ramped(rows: Profile, now: float, speed: float, belt: Belt) -> Profile:
    """With one more, at which the belt has come to that speed."""
    time, before = rows[-1] if rows else (now, speed)
    return [*rows, (time + abs(speed - before) / (RAMP_SHARE * belt.max_acceleration), speed)]
