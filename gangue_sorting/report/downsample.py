"""Boils a trace of any length down to what plots need, in one pass and bounded memory."""

import math
from dataclasses import dataclass

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.model.profile import Floats
from gangue_sorting.runs.folder import TRACE
from gangue_sorting.runs.reader import Run

FINEST_STEP = 0.025  # s; doubled until the poses fit
MAX_POSES = 1_000_000  # over all arms: 0.1 s apart for two arms and eight hours
SILENCE = 0.5  # s between two rows of an arm, beyond which its position is unknown
STANDING_SPEED = 0.02  # m/s
ACTIVITIES = ("grasping", "carrying", "travelling", "standing")


@dataclass(frozen=True)
class Motion:
    """Evenly spaced samples. Empty if the run has no trace."""

    step: float
    time: Floats
    belt: Floats
    poses: Floats  # by arm, then x, y, z, yaw and grip, then sample
    gaps: Floats  # by pair of neighbours, then sample: the least until the next sample, or NaN
    activity: Floats  # seconds, by arm and then by ACTIVITIES

    def belt_at(self, times: Floats, speed: float) -> Floats:
        """The belt's travel, taking it to run at `speed` outside the trace."""
        if not len(self.time):
            return times * speed
        outside = times - np.clip(times, self.time[0], self.time[-1])
        return np.asarray(np.interp(times, self.time, self.belt) + speed * outside)


class _Downsampler:
    """Sample k lies at `start` + k * `step`."""

    def __init__(self, run: Run) -> None:
        self._config, self._arms = run.config, run.config.arms.count
        self._start, self._step = math.nan, FINEST_STEP
        self._last = [np.empty((0, 8)) for _ in range(self._arms)]  # each arm's newest row
        self._samples = np.empty((self._arms, 6, 0))  # belt, x, y, z, yaw, grip
        self._gaps = np.empty((self._arms - 1, 0))
        self._activity = np.zeros((self._arms, len(ACTIVITIES)))

    def add(self, table: Floats) -> None:
        if math.isnan(self._start):
            self._start = float(table[:, 0].min())
        self._make_room(float(table[:, 0].max()))
        by_arm = [
            np.concatenate([last, table[table[:, 2] == arm + 1]])
            for arm, last in enumerate(self._last)
        ]
        for arm, rows in enumerate(by_arm):
            if len(rows):
                self._last[arm] = rows[-1:]
                self._resample(arm, rows)
                self._count_time(arm, rows)
                if arm and len(by_arm[arm - 1]):
                    self._measure_gap(arm - 1, by_arm[arm - 1], rows)

    def result(self) -> Motion:
        samples, time = self._samples, self._start + self._step * np.arange(self._gaps.shape[1])
        belt = np.nan_to_num(np.fmax.reduce(samples[:, 0]))
        return Motion(self._step, time, belt, samples[:, 1:], self._gaps, self._activity)

    def _count(self, time: float) -> int:
        return max(0, int((time - self._start) / self._step + 1e-6) + 1)

    def _make_room(self, until: float) -> None:
        while self._count(until) * self._arms > MAX_POSES:
            self._step *= 2
            self._samples = self._samples[..., ::2]
            if self._gaps.size:
                pairs = np.arange(0, self._gaps.shape[1], 2)
                self._gaps = np.fmin.reduceat(self._gaps, pairs, axis=1)
            else:
                self._gaps = self._gaps[:, ::2]
        more = max(0, self._count(until) - self._gaps.shape[1])
        self._samples = np.pad(self._samples, ((0, 0), (0, 0), (0, more)), constant_values=np.nan)
        self._gaps = np.pad(self._gaps, ((0, 0), (0, more)), constant_values=np.nan)

    def _resample(self, arm: int, rows: Floats) -> None:
        first = max(0, self._count(rows[0, 0]) - 1)
        if not np.isnan(self._samples[arm, 0, first]):
            first += 1
        times = self._start + self._step * np.arange(first, self._count(rows[-1, 0]))
        for index, column in enumerate((1, 3, 4, 5, 6, 7)):
            values = np.interp(times, rows[:, 0], rows[:, column])
            self._samples[arm, index, first : first + len(times)] = values

    def _count_time(self, arm: int, rows: Floats) -> None:
        spans = np.diff(rows[:, 0])
        moved = np.abs(np.diff(rows[:, 3:6], axis=0)).max(axis=1) > STANDING_SPEED * spans
        y, z, grip = rows[1:, 4], rows[1:, 5], rows[1:, 7]
        down = (z < self._config.gripper.clear_height) & (y > 0) & (y < self._config.belt.width)
        activity = np.select([down & moved, (grip > 0) & moved, moved], [0, 1, 2], 3)
        known = np.where((spans > 0) & (spans < SILENCE), spans, 0)
        self._activity[arm] += np.bincount(activity, known, len(ACTIVITIES))

    def _measure_gap(self, pair: int, upstream: Floats, downstream: Floats) -> None:
        times, others = upstream[:, 0], downstream[:, 0]
        before = np.searchsorted(others, times, side="right") - 1
        after = np.searchsorted(others, times)
        known = (before >= 0) & (after < len(others))
        known[known] = others[after[known]] - others[before[known]] < SILENCE
        gaps = np.interp(times, others, downstream[:, 3]) - upstream[:, 3]
        sample = np.maximum((times - self._start) / self._step + 1e-6, 0).astype(int)
        np.fmin.at(self._gaps[pair], sample[known], gaps[known])


def downsample_trace(run: Run) -> Motion:
    downsampler = _Downsampler(run)
    for table in run.numbers(TRACE):
        if not np.isin(table[:, 2], np.arange(run.config.arms.count) + 1).all():
            raise InputError(
                f"{run.folder / TRACE}: it names an arm that config.yaml does not have"
            )
        downsampler.add(table)
    return downsampler.result()


def binned(times: Floats, values: Floats, edges: Floats, extreme: np.ufunc) -> Floats:
    """`np.fmin` or `np.fmax` of the values between each two edges; NaN where there is none."""
    result = np.full(len(edges) - 1, np.nan)
    bins = np.clip(np.searchsorted(edges, times, side="right") - 1, 0, len(result) - 1)
    extreme.at(result, bins, values)
    return result
