"""From a detector's wall-clock stamps to exposure times on the monotonic clock."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.schema.config import Config

WINDOW = 31  # frames over which delivery is averaged
PROOF_FRAMES, PROOF_TIME = 3, 0.2  # before odd stamps mean a changed clock and not late frames
WALL_STEP = 0.005  # s
SUSPECT = 0.04  # s of disagreement with camera.latency that is worth a warning

_Held = tuple[float, float, tuple[Detection, ...]]  # stamp, arrival, detections


class FrameClock:
    """One source's clock.

    Stamps are trusted while their usual age is near camera.latency. Otherwise only the steps
    between them are, and the frames are taken to arrive camera.latency after their exposure.
    A frame whose age is unusual waits until the next ones show whether it was merely late.
    """

    def __init__(self, config: Config) -> None:
        self.warning = ""
        self.age = math.nan  # s from exposure to arrival, by the stamps
        self._latency, self._stamp_delay = config.camera.latency, config.camera.stamp_delay
        self._tolerance, self._speed = config.detector.clock_tolerance, config.belt.speed
        self._lags: deque[float] = deque(maxlen=WINDOW)  # arrival minus stamp
        self._held: list[_Held] = []
        self._recent: deque[tuple[object, ...]] = deque(maxlen=2 * WINDOW)
        self._wall_zero = self._former_zero = math.nan  # the wall clock's 0, on the monotonic one
        self._blind_until = -math.inf

    def place(
        self, stamp: float, arrival: float, wall_zero: float, detections: tuple[Detection, ...]
    ) -> list[Frame]:
        """The frames whose exposure time is now known. A stamp of 0 or NaN means none.

        `wall_zero` is the monotonic clock minus the wall clock, at this moment.
        """
        if not 0 < stamp < math.inf:
            return [Frame(arrival - self._latency, detections)]
        stamp -= self._stamp_delay
        if abs(wall_zero - self._wall_zero) > WALL_STEP:
            # Frames under way may carry either time.
            self._former_zero = self._wall_zero
            self._blind_until = arrival + self._latency + self._tolerance
            self._lags.clear()
            self._held.clear()
        self._wall_zero = wall_zero
        key = (stamp, len(detections), *(each[:2] for each in detections[:1]))
        if arrival < self._blind_until or (detections and key in self._recent):
            return []
        self._recent.append(key)

        held, lag = self._held, arrival - stamp
        held.append((stamp, arrival, detections))
        usual = median(self._lags) if self._lags else wall_zero + self._latency
        if abs(lag - usual) <= self._tolerance:
            self._lags.append(lag)
        elif len(held) < PROOF_FRAMES or arrival - held[0][1] < PROOF_TIME:
            del held[:-WINDOW]
            return []
        else:
            lags = [arrived - stamped for stamped, arrived, _ in held]
            self._lags.clear()
            if max(lags) - min(lags) > self._tolerance:
                return self._by_arrival()
            self._lags.extend(lags)
        self._held, zero = [], self._stamp_zero()
        return [Frame(s + zero, seen) for s, arrived, seen in held if s + zero < arrived + SUSPECT]

    def _by_arrival(self) -> list[Frame]:
        held, self._held = self._held, []
        self.warning = (
            "the detector's clock is off: its stamps do not keep pace with time, so arrival "
            "times are used. Stamp each frame with its exposure, in seconds since 1970"
        )
        # Frames that came in a burst were queued somewhere, and their arrival says nothing.
        gaps = pairwise(held)
        return [Frame(b[1] - self._latency, b[2]) for a, b in gaps if b[1] - a[1] > 0.002]

    def _stamp_zero(self) -> float:
        """The monotonic time that a stamp of 0 stands for."""
        lag, zero = median(self._lags), self._wall_zero
        self.age = lag - zero
        error = self.age - self._latency
        if abs(lag - self._former_zero - self._latency) < min(abs(error), self._tolerance):
            zero = self._former_zero  # this computer's clock stepped, and the detector's did not
        elif abs(error) > self._tolerance:
            zero = lag - self._latency
        self.warning = ""
        if abs(error) > min(SUSPECT, self._tolerance):
            outcome = (
                f"If the clock is wrong, grasps miss by {1000 * abs(error) * self._speed:.0f} mm"
                if zero == self._wall_zero
                else "The stamps are being corrected"
            )
            self.warning = (
                f"the detector's clock is off by {-error:+.3f} s, or camera.latency is wrong: "
                f"frames arrive {self.age:.3f} s after their stamps. {outcome}. "
                "Synchronise the clocks, or correct camera.latency"
            )
        return zero
