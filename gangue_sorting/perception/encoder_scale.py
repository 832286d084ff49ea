"""Keeps the encoder honest: each lump that crosses the view measures the encoder's scale.

The estimate is the mean of the longest run of recent measurements that agrees with every shorter
one. So it is precise while the scale holds, and quick when it changes. The commissioned scale, 1,
counts as the longest run of all.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from gangue_sorting.model.values import BeltState, EncoderScale
from gangue_sorting.perception.track import LEAST_NOISE, Sighting
from gangue_sorting.schema.config import Config

RUNS = 2 ** np.arange(1, 10)  # measurements
SIGMAS = 4.5  # by which a longer run may differ from a shorter one
FEWER_SIGMAS, LONG_RUN = 2.0, 16  # the same for long runs, where a false alarm does little harm
CAMERA_ERROR = 0.0003  # of the camera's own scale, however many lumps it sees
LEAST_SIGHTINGS, LEAST_TRAVEL = 6, 0.15  # of one measurement; m
LONGEST_GAP = 0.2  # s between belt states; across a longer one the travel is a guess
SETTLING = 0.3  # m after that, in which the estimate of the travel catches up
MISPLACED = 0.014  # m of error in what has left the view, at which it counts as unknown


class ScaleEstimator:
    def __init__(self, config: Config, camera_ratio: float | None) -> None:
        """Without the ratio at commissioning it only measures, as the camera may be the one off."""
        self._config, self._ratio = config, camera_ratio
        self._length = config.rail.x_max - config.camera.x_min
        self._samples: deque[tuple[float, float, float]] = deque(maxlen=int(RUNS[-1]))
        self._belt = BeltState(0.0, 0.0, 0.0)
        # Travel, and the encoder's own count, wherever the scale between them changed.
        self._history: deque[tuple[float, float]] = deque(maxlen=4096)
        self._count, self._known_from = 0.0, -math.inf
        self._measured_from = math.inf  # the travel since which the belt was followed throughout
        self.result = EncoderScale()

    def restart(self) -> None:
        self._history.clear()
        self._known_from, self.result = -math.inf, EncoderScale(self.result.scale)

    def on_belt(self, belt: BeltState) -> None:
        if not self._history or belt.time - self._belt.time > LONGEST_GAP:
            self._measured_from = belt.travel + SETTLING
        if not self._history:
            self._history.append((belt.travel - 1.0, self._count - 1.0 / belt.scale))
        else:
            if belt.scale != self._belt.scale:
                self._history.append((self._belt.travel, self._count))
            self._count += (belt.travel - self._belt.travel) / belt.scale
        self._belt = belt

    def add(self, sightings: Sequence[Sighting]) -> None:
        """Of one lump that has crossed the view."""
        x = np.array([detection.x for _, _, detection in sightings])
        travels = x - np.array([position for _, position, _ in sightings])
        if len(x) < LEAST_SIGHTINGS or not self._history or travels.min() < self._measured_from:
            return
        counts = self._counts_at(travels)
        if np.ptp(counts) < LEAST_TRAVEL:
            return
        counts, x = counts - counts.mean(), x - x.mean()
        slope = float(counts @ x / (counts @ counts))
        scatter = math.sqrt(((x - slope * counts) ** 2).sum() / (len(x) - 2))
        noise = max(scatter, self._config.camera.position_noise, LEAST_NOISE)
        self._samples.appendleft((slope, float(counts @ counts) / noise**2, float(travels.min())))
        if len(self._samples) >= RUNS[0]:
            self._estimate()

    def _counts_at(self, travels: np.ndarray) -> np.ndarray:
        ahead = self._belt.travel + self._length, self._count + self._length / self._belt.scale
        known = np.array([*self._history, ahead])
        return np.asarray(np.interp(travels, *known.T))

    def _estimate(self) -> None:
        ratios, weights, starts = np.array(self._samples).T
        ends = np.unique(np.minimum(RUNS, len(ratios))) - 1
        scales = ratios / (self._ratio or 1.0)
        # One lump that rolled must not count: of the shortest run, the nearer to the others does.
        scales[: RUNS[0]] = min(scales[: RUNS[0]], key=lambda each: abs(each - self.result.scale))
        totals = np.cumsum(weights)[ends]
        means = np.append(np.cumsum(weights * scales)[ends] / totals, 1.0)
        errors = np.append(totals**-0.5, 0.0)
        sigmas = np.full((len(means), len(means)), SIGMAS)
        if self.result.scale != 1:
            sigmas[:, :-1][:, ends >= LONG_RUN - 1] = FEWER_SIGMAS
        allowed = sigmas * errors + CAMERA_ERROR
        agrees = np.tril(np.abs(means[:, None] - means) <= allowed, -1).sum(axis=1)
        best = int(np.cumprod(agrees == np.arange(len(means))).sum()) - 1
        measured = float(weights @ ratios / weights.sum())
        if self._ratio is None:
            self.result = EncoderScale(camera_ratio=measured)
            return
        scale, travel = float(means[best]), self._belt.travel
        # What has left the view was carried by the scale then in use.
        since = starts[ends[best]] if best < len(ends) else -math.inf
        since = max(since, travel - self._length, self._known_from, self._history[0][0])
        misplaced = abs(travel - since - scale * (self._count - self._counts_at(np.array(since))))
        unknown_from = self.result.unknown_from
        if misplaced > MISPLACED:
            self._known_from, misplaced = travel, 0.0
            unknown_from = self._config.camera.x_min - travel
        # A scale that creeps has moved on from the mean of its run.
        recent = max(best - 2, 0)
        creep = max(abs(means[recent] - scale) - errors[recent], 0.0) * (best < len(ends))
        doubt = round(float(2 * errors[best] + creep + 2 * misplaced / self._length), 5)
        self.result = EncoderScale(scale, doubt, unknown_from, measured)
