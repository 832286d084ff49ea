"""From a detector's wall-clock stamps to exposure times on the monotonic clock."""

import math
from collections import deque
from dataclasses import replace
from itertools import pairwise
from statistics import median

from gangue_sorting.model.detections import Frame
from gangue_sorting.schema.config import Config

WINDOW = 31  # frames over which delivery is averaged
PROOF_FRAMES, PROOF_TIME = 3, 0.2  # before odd stamps mean a changed clock and not late frames
WALL_STEP = 0.005  # s
SUSPECT = 0.04  # s of disagreement with camera.latency that is worth a warning
LEAST_JUMP = 0.02  # s; a smaller change of a frame's age is jitter
DRIFT = 0.0005  # s/s; a clock drifts less, and a queue grows faster
COARSE_MEMORY = 5.0  # s for which stamps stay distrusted after two frames shared one
SLOW = (
    "frames arrive {age:.2f} s after their exposure. Use a quicker model or computer, "
    "or raise camera.latency"
)

_Held = tuple[float, float, Frame]  # stamp, arrival, what was seen


class FrameClock:
    """One source's clock.

    Stamps are trusted while their usual age is near camera.latency. Otherwise only the steps
    between them are, and the frames are taken to arrive camera.latency after their exposure.
    A frame whose age is unusual waits until the next ones show why: it was merely late, the
    detector is falling behind, or its clock has jumped.
    """

    def __init__(self, config: Config, own_clock: bool = False) -> None:
        """With `own_clock` this computer made the stamps, so an old frame is only a late one."""
        self.warning, self._own_clock = "", own_clock
        self.age = math.nan  # s from exposure to arrival, by the stamps
        camera = config.camera
        self._latency, self._stamp_delay = camera.latency, camera.stamp_delay
        self._tolerance, self._speed = config.detector.clock_tolerance, config.belt.speed
        self._period, self._transit = 1 / camera.frame_rate, camera.x_max - camera.x_min
        self._lags: deque[float] = deque(maxlen=WINDOW)  # arrival minus stamp
        self._prompt_lag = math.nan  # the lag while the detector keeps up
        self._jumped = False  # away from the right time
        self._held: list[_Held] = []
        self._recent: deque[tuple[object, ...]] = deque(maxlen=2 * WINDOW)
        self._wall_zero = self._former_zero = math.nan  # the wall clock's 0, on the monotonic one
        self._blind_until = self._coarse_until = -math.inf
        self._previous = self._accepted = (math.nan, math.nan)  # a stamp and its arrival
        self._placed = 0  # since the lag was last unknown

    def place(self, frame: Frame, arrival: float, wall_zero: float) -> list[Frame]:
        """The frames whose exposure time is now known. A stamp of 0 or NaN means none.

        `wall_zero` is the monotonic clock minus the wall clock, at this moment.
        """
        if not 0 < frame.time < math.inf:
            return [replace(frame, time=arrival - self._latency)]
        stamp, detections = frame.time - self._stamp_delay, frame.detections
        if abs(wall_zero - self._wall_zero) > WALL_STEP:
            # Frames under way may carry either time.
            self._former_zero = self._wall_zero
            self._blind_until = arrival + self._latency + self._tolerance
            self._forget_lag()
            self._held.clear()
        self._wall_zero = wall_zero
        key = (stamp, len(detections), *(each[:2] for each in detections[:1]))
        if arrival < self._blind_until or (detections and key in self._recent):
            return []
        self._recent.append(key)
        if self._own_clock:
            self.age = arrival - stamp - wall_zero
            late = self.age > self._latency + self._tolerance
            self.warning = SLOW.format(age=self.age) if late else ""
            return [replace(frame, time=stamp + wall_zero)]
        (earlier, arrived), self._previous = self._previous, (stamp, arrival)
        if stamp == earlier and arrival - arrived > 0.6 * self._period:
            self._coarse_until = arrival + COARSE_MEMORY

        held, lag = self._held, arrival - stamp
        held.append((stamp, arrival, frame))
        if arrival < self._coarse_until:
            held[:-1] = held[:-1] or [(earlier, arrived, Frame(earlier))]
            return self._by_arrival("several frames share each stamp")
        usual = median(self._lags) if self._lags else wall_zero + self._latency
        if abs(lag - usual) <= self._jitter(usual):
            self._lags.append(lag)
        elif len(held) < PROOF_FRAMES or arrival - held[0][1] < PROOF_TIME:
            del held[:-WINDOW]
            return []
        else:
            lags = [arrived - stamped for stamped, arrived, _ in held]
            steps = [late[0] - early[0] for early, late in pairwise(held)]
            slowing = self._lags and 0 < min(steps) <= max(steps) < 1 and lags[-1] > lags[0]
            if max(lags) - min(lags) > self._tolerance and not slowing:
                return self._by_arrival("they do not keep pace with time")
            if self._lags and not self._follow_jump(median(lags) - usual):
                self._blind_until, self._held = arrival + self._transit / self._speed, []
            self._lags.clear()
            self._lags.extend(lags)
        frames, self._held, zero = self._held, [], self._stamp_zero(len(held))
        self._accepted = stamp, arrival
        return [replace(f, time=s + zero) for s, came, f in frames if s + zero < came + SUSPECT]

    def _jitter(self, usual: float) -> float:
        if len(self._lags) < 7:
            return self._tolerance
        spread = median([abs(lag - usual) for lag in self._lags])
        return min(max(LEAST_JUMP, 4 * spread), self._tolerance)

    def _follow_jump(self, change: float) -> bool:
        """The lag has changed for good. False if the frames around that moment do not fit together.

        In a jump the stamps break step. When only delivery changes, they keep it.
        """
        stamp_step = self._held[0][0] - self._accepted[0]
        behind = median(self._lags) - self._prompt_lag
        caught_up = change < 0 and behind > LEAST_JUMP and -change < behind + LEAST_JUMP
        if caught_up or not (self._period - stamp_step) / change > 0.5:
            return True
        before = abs(self._error())
        self._prompt_lag += change
        was_trusted = not self._jumped and before <= self._tolerance
        self._jumped = abs(self._error()) > max(LEAST_JUMP, before if was_trusted else 0.0)
        return not (was_trusted and before > LEAST_JUMP)

    def _forget_lag(self) -> None:
        self._lags.clear()
        self._placed, self._jumped = 0, False

    def _by_arrival(self, flaw: str) -> list[Frame]:
        held, self._held = self._held, []
        self._forget_lag()
        self.warning = (
            f"the detector's stamps are of no use: {flaw}, so arrival times are used. "
            "Stamp each frame with its exposure, in seconds since 1970, to the millisecond"
        )
        # Frames that came in a burst were queued somewhere, and their arrival says nothing.
        gaps = pairwise(held)
        return [replace(b[2], time=b[1] - self._latency) for a, b in gaps if b[1] - a[1] > 0.002]

    def _error(self) -> float:
        return self._prompt_lag - self._wall_zero - self._latency

    def _stamp_zero(self, frames: int) -> float:
        """The monotonic time that a stamp of 0 stands for."""
        lag, zero = median(self._lags), self._wall_zero
        steady = self._placed and abs(lag - self._prompt_lag) < LEAST_JUMP
        if (
            not self._placed
            or (steady and self._placed < WINDOW)
            or lag < self._prompt_lag - LEAST_JUMP
        ):
            self._prompt_lag = lag
        else:
            most = DRIFT * frames * self._period
            self._prompt_lag += min(max(lag - self._prompt_lag, -most), most)
        self._placed += frames
        self.age, error, prompt = lag - zero, self._error(), self._prompt_lag
        if abs(prompt - self._former_zero - self._latency) < min(abs(error), self._tolerance):
            zero = self._former_zero  # this computer's clock stepped, and the detector's did not
        elif abs(error) > self._tolerance or self._jumped:
            zero = prompt - self._latency
        self.warning = ""
        if lag - prompt > SUSPECT:
            self.warning = (
                f"the detector is falling behind: its frames come {lag - prompt:.2f} s later than "
                "they did. Their stamps are still used. Have it drop frames, not queue them"
            )
        elif abs(error) > min(SUSPECT, self._tolerance):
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
