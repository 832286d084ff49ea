"""Keeps replayed detections from passing for those of a detector whose clock is off."""

import math
from collections.abc import Callable

from gangue_sorting.perception.tcp_source import Arrival
from gangue_sorting.schema.config import Config

REPLAY_AGE = 2.0  # s; no recording is replayed sooner, so a smaller error is a clock's
TRIAL = 0.5  # s for which frames on an unknown clock are held, to see whether it is the only one
OVERLAP = 0.2  # s for which frames from before a step of the detector's clock may still come
RIVAL_MEMORY = 5.0  # s
PROBATION = 5.0  # s for which a player that is discovered late still discredits a clock

PLAYER = "a bag is being played, or another stack runs here"
RIVAL = "another detector was sending when they began, so they may be replayed"


class ReplayGuard:
    """For all topics together, since a bag may be played on the detector's topic or on another.

    A replayed frame and one from a wrong clock look alike. So stamps far from this computer's time
    are believed only if they began while no other frames came, and no player was known of.
    """

    def __init__(self, config: Config, hears_player: Callable[[float], bool]) -> None:
        self._hears_player, camera = hears_player, config.camera
        self._usual_age = camera.latency - camera.stamp_delay
        self._tolerance = max(REPLAY_AGE, config.detector.clock_tolerance)
        self._trial = max(TRIAL, 2 / camera.frame_rate)
        self._lag, self._lag_seen = (
            math.nan,
            -math.inf,
        )  # arrival minus stamp, of the believed clock
        self._heard = self._contested_until = self._probation_until = -math.inf
        self._held: list[Arrival] = []

    def note_live_frame(self, time: float) -> None:
        """Also for sources through which no bag can be played."""
        self._heard = max(self._heard, time)

    def admit(self, arrival: Arrival, wall_zero: float) -> list[Arrival]:
        """The frames now known to be live. ValueError says why this one is refused.

        `wall_zero` is the monotonic clock minus the wall clock.
        """
        now, stamp = arrival.time, arrival.frame.time
        if not 0 < stamp < math.inf:
            if self._hears_player(now):
                raise ValueError(f"frames with no stamp are ignored while {PLAYER}")
            self.note_live_frame(now)
            return [arrival]
        lag = now - stamp
        age = lag - wall_zero - self._usual_age
        if now < self._probation_until and self._hears_player(now):
            self._lag, self._lag_seen, self._probation_until = math.nan, -math.inf, -math.inf
        if abs(lag - self._lag) < self._tolerance:
            return self._believe([arrival])
        player = self._hears_player(now)
        # A recording of a clock that is ahead can happen to be played at the time of its stamps.
        if abs(age) < self._tolerance and not (player and now < self._lag_seen + self._trial):
            return self._believe([arrival])

        held = self._held = [each for each in self._held if each.time > now - 2 * self._trial]
        held.append(arrival)
        if not player and (self._heard > held[0].time + OVERLAP or now < self._contested_until):
            self._contested_until = now + RIVAL_MEMORY
        if player or now < self._contested_until:
            held.clear()
            raise ValueError(
                f"frames stamped {abs(age):.0f} s {'ago' if age > 0 else 'ahead'} are ignored: "
                f"{PLAYER if player else RIVAL}. Play bags in another ROS_DOMAIN_ID. "
                "If these frames are live, synchronise the detector's clock"
            )
        if now < held[0].time + self._trial:
            return []
        self._held, self._probation_until = [], now + PROBATION
        return self._believe(held)

    def _believe(self, arrivals: list[Arrival]) -> list[Arrival]:
        newest = arrivals[-1]
        self._lag, self._lag_seen = newest.time - newest.frame.time, newest.time
        self.note_live_frame(newest.time)
        return arrivals
