"""Fuses repeated, noisy, late detections into one lump each."""

import math
from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace

from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.model.height_map import packed
from gangue_sorting.model.values import BeltState, Lump, LumpList, MapStrip, Obstacles
from gangue_sorting.perception.blindness import Blindness, UnfitFrames
from gangue_sorting.perception.coverage import Coverage
from gangue_sorting.perception.direction import Direction
from gangue_sorting.perception.encoder_scale import ScaleEstimator
from gangue_sorting.perception.frame_fitness import FrameFitness
from gangue_sorting.perception.mapping import Mapper
from gangue_sorting.perception.matching import match
from gangue_sorting.perception.overlaps import overlapping, resolve_overlaps
from gangue_sorting.perception.screening import MOST_DETECTIONS, REMEDIES, Screen
from gangue_sorting.perception.standing_spots import PROOF_TRAVEL, Spot, StandingSpots
from gangue_sorting.perception.track import Track, fit_speed
from gangue_sorting.perception.tramp import TrampTracker
from gangue_sorting.schema.config import Config

PAST_RAIL_MARGIN = 0.5  # m past the rail's end at which a lump is forgotten
LATEST_FRAME = 1.0  # s beyond camera.latency; the belt's history goes back this far
STRAGGLERS = 0.1  # s for which a track waits for frames that arrive out of order
GHOST_FRAMES = 10  # frame periods after which an unconfirmed track is given up
VANISHED_FRAMES = 60  # frames without it after which an object still in view has been removed
TIMING_SPAN = 1.0  # s of sightings that measure a slow belt's speed before the lump has left
MOST_TRACKS = 4000  # in view
MOST_LUMPS = 500  # listed at once; no cell could pick a tenth of them
OVERLAP_PERIOD = 3  # frames
LEAST_SPEED = 0.05  # m/s; what moves backwards faster says nothing of the belt
LONGEST_PICKED = 0.9  # of the view
NEAR = 0.1  # m, for a lump whose size is not given
REVIEW_PERIOD = 5.0  # s over which skipped detections are weighed


class Tracker:
    """Keeps each object's belt coordinate, which is constant whatever the belt does.

    `on_leave` hears of each lump of gangue once, when it has left the view; in a solid cell
    also of the coal, whose ids are negative. `expects_frames` makes a lasting silence blindness.
    """

    def __init__(
        self,
        config: Config,
        on_leave: Callable[[Lump], None] | None = None,
        camera_ratio: float | None = None,
        expects_frames: bool = False,
    ) -> None:
        self.blindness, self.unfit_frames = Blindness(config, expects_frames), UnfitFrames()
        self._fitness, self._last_fit = FrameFitness(config), -math.inf
        self.scale = ScaleEstimator(config, camera_ratio)
        self._tramp = TrampTracker(config, self._new_coal_id)
        self.camera_speed: tuple[float, float] | None = None  # time, speed
        self._config, self._on_leave = config, on_leave
        self._screen, self._direction = Screen(config), Direction(config)
        self._spots, self._seen_travel, self._last_frame = StandingSpots(config), 0.0, math.inf
        self._belt: list[BeltState] = []
        self._belt_times: list[float] = []
        self._memory = config.camera.latency + max(LATEST_FRAME, config.detector.clock_tolerance)
        self._in_view: list[Track] = []
        self._downstream: deque[Lump] = deque()
        self._coal: deque[Lump] = deque(maxlen=MOST_TRACKS)  # downstream, in a solid cell
        self._coverage, self._mapper = Coverage(config), Mapper(config, self._new_coal_id)
        self._recent_frames: deque[tuple[object, ...]] = deque(maxlen=64)
        self._edge = math.inf  # the belt beyond this coordinate is closed to late frames
        self._frames = self._last_id = self._last_coal_id = 0
        self._heard_at = math.nan
        self._offered = 0
        self._review: tuple[float, int, Counter[str]] = (-math.inf, 0, Counter())
        self._complaints: list[str] = []

    @property
    def counts(self) -> Counter[str]:
        """Skipped detections, by cause."""
        return self._screen.counts

    @property
    def other_labels(self) -> list[str]:
        """The labels seen so far that do not mean gangue."""
        return [label for label, gangue in self._screen.labels.items() if not gangue]

    def on_belt(self, belt: BeltState) -> None:
        states, times = self._belt, self._belt_times
        self.blindness.on_belt(belt)
        if belt.fault or (states and states[-1].counting_since != belt.counting_since):
            # Belt coordinates mean nothing across a gap in the travel.
            for known in (states, times, self._in_view, self._downstream, self._coal):
                known.clear()
            self._edge, self._fitness = math.inf, FrameFitness(self._config)
            self.blindness.end()
            self._coverage.restart()
            self._mapper.restart()
            self._tramp.clear()
            self.scale.restart()
            return
        if times and belt.time <= times[-1]:
            return
        if belt.unsteadiness and not self._config.belt.encoder:
            self._downstream.clear()  # nothing measured how far these went meanwhile
        self.scale.on_belt(belt)
        states.append(belt)
        times.append(belt.time)
        if times[0] < belt.time - 2 * self._memory:
            stale = bisect_left(times, belt.time - self._memory) - 1
            del states[:stale], times[:stale]
        end = self._config.rail.x_max + PAST_RAIL_MARGIN - belt.travel
        self._coverage.forget_from(end)
        for passed in (self._downstream, self._coal, self._mapper.too_tall):
            while passed and passed[0].position > end:
                passed.popleft()

    def add(self, frame: Frame, now: float) -> bool:
        """Take in a frame that arrived at `now`. False if the whole frame was skipped."""
        self._heard_at = now
        self._offered += len(frame.detections)
        if cause := self._objection(frame, now):
            if frame.detections:
                self.counts[cause] += len(frame.detections)
            return False
        time, travel = frame.time, self._travel_at(frame.time)
        self._retire(time - STRAGGLERS)
        passed = [] if frame.unfit else self._screen.passed(frame.detections)
        detections = self._spots.remove_from(passed, time)
        unfit = self._fitness.judge(frame, detections, self._in_view, travel, self._belt[-1].speed)
        self.unfit_frames.add(time, unfit)
        self.blindness.add(frame, unfit)
        if unfit:
            return False
        self._frames += 1
        self._add_view(frame, travel)
        proven_travel = self._proven_travel(time, travel)
        if detections := self._without_tramp(detections, travel):
            pairs, new, twins, doubles = match(self._config, self._in_view, detections, travel)
            self._direction.add_frame(travel, len(pairs), new)
            if twins:
                self._in_view = [track for track in self._in_view if track not in twins]
            new = [detection for detection in new if detection.x - travel < self._edge]
            for detection in new[: MOST_TRACKS - len(self._in_view)]:
                self._in_view.append(Track(detection.x - travel, detection.y, self._frames))
                pairs.append((self._in_view[-1], detection))
            is_gangue = self._screen.is_gangue
            for track, detection in pairs:
                track.add(time, detection.x - travel, detection, is_gangue(detection.label))
                track.last_frame = self._frames
                just_confirmed = track.count == self._config.detector.min_frames
                if just_confirmed and self._fitness.came_from_nowhere(track):
                    self._coverage.distrust_earlier_frames()
            for track, detection in doubles:
                track.vote(detection, is_gangue(detection.label))
            for spot in self._spots.watch(pairs, time, proven_travel):
                self._forget_tracks_of(spot)
            if self._frames % OVERLAP_PERIOD == 0:
                self._resolve_overlaps()
        return True

    def lumps(self, now: float) -> LumpList:
        """The confirmed gangue, downstream first."""
        if self._belt and not now - self._heard_at < STRAGGLERS:
            self._retire(now - self._memory)  # no frame has come to do it
        lumps = list(self._downstream)
        for track in self._in_view:
            if len(lumps) < MOST_LUMPS and self._is_gangue(track):
                lumps.append(self._estimate(track))
        return LumpList(now, tuple(lumps))

    def obstacles(self, now: float) -> Obstacles:
        """Every confirmed body, and the stretches of belt that may hold others."""
        bodies = [*self._bodies(renew=False), *self._mapper.too_tall]
        return Obstacles.of(now, self._coverage.seen_from, bodies)

    def map_strip(self, now: float) -> MapStrip | None:
        """The rows of the height map that have left the view since the last call."""
        frontier = max(self._coverage.out_of_view, self._coverage.seen_from)
        if not len(rows := self._mapper.rows_up_to(frontier)):
            return None
        cells = self._mapper.draw(rows, self._bodies(frontier))
        return packed(now, self._belt[-1].counting_since, int(rows[0]), cells)

    def finish(self) -> None:
        """No more frames will come: settle whatever is still in view."""
        self._resolve_overlaps()
        leaving, self._in_view = self._in_view, []
        self._settle(leaving)

    def findings(self) -> list[str]:
        """What is wrong with the images, as far as the objects' motion shows it."""
        found = [*filter(None, [self._direction.finding])]
        if spots := self._spots.spots:
            more = f", and {len(spots) - 1} more" if spots[1:] else ""
            found.append(
                f"a spot at x = {spots[0].x:.2f} m, y = {spots[0].y:.2f} m stands still while the "
                f"belt moves, and is ignored{more}. Clean the lens and its window; if the whole "
                "view stands, the camera has frozen or the belt slips"
            )
        return found

    def warnings(self, now: float) -> list[str]:
        """What an operator should look into."""
        if math.isnan(self._heard_at):
            self._heard_at = now
        if now >= self._review[0] + REVIEW_PERIOD:
            self._complaints = self._review_skips(now)
        found = self._complaints + self.findings() + self.unfit_frames.since(now - REVIEW_PERIOD)
        if (silence := now - self._heard_at) > self._config.detector.silence_timeout:
            found.append(
                f"the detector is silent: no frame for {silence:.0f} s. Check that it runs, and "
                "that it sends empty frames too"
            )
        labels = self._screen.labels
        if labels and not any(labels.values()) and {*map(str.casefold, labels)} - {"coal", "煤"}:
            seen = ", ".join(repr(label[:20]) for label in list(labels)[:5])
            found.append(
                f"no label so far means gangue (seen: {seen}). "
                "Check detector.gangue_labels and detector.class_names"
            )
        return found

    def _add_view(self, frame: Frame, travel: float) -> None:
        """The belt that a fit frame shows has been seen."""
        config = self._config
        if frame.time > self._last_fit + STRAGGLERS + GHOST_FRAMES / config.camera.frame_rate:
            self._coverage.interrupt()
        self._last_fit = max(self._last_fit, frame.time)
        if self._coverage.add_frame(travel):
            self.blindness.end()
        if config.solid and frame.surface:
            self._mapper.depth.add(frame.surface, travel)

    def _without_tramp(self, detections: list[Detection], travel: float) -> list[Detection]:
        """What is to be picked is tracked like gangue, unless it is too long for that."""
        screen, view = self._screen, self._config.camera.x_max - self._config.camera.x_min
        left = [
            (label, each)
            for each in detections
            if (label := screen.tramp(each.label))
            and (not screen.is_gangue(each.label) or each.extent_x > LONGEST_PICKED * view)
        ]
        if not left:
            return detections
        self._tramp.add(left, travel, self._frames)
        return [each for each in detections if not any(each is other for _, other in left)]

    def _proven_travel(self, time: float, travel: float) -> float:
        """Without an encoder, only other objects can show that the belt moves."""
        if self._config.belt.encoder:
            return travel
        moves = [track.seen_travel for track in self._in_view if track.last_time > time - 0.2]
        if max(moves, default=0.0) > PROOF_TRAVEL:
            self._seen_travel += max(time - self._last_frame, 0.0) * self._config.belt.speed
        self._last_frame = time
        return self._seen_travel

    def _forget_tracks_of(self, spot: Spot) -> None:
        near = 1.5 * self._spots.gate
        self._in_view = [
            track
            for track in self._in_view
            if sum(math.hypot(d.x - spot.x, d.y - spot.y) < near for _, _, d in track.sightings)
            <= len(track.sightings) / 2
        ]

    def _resolve_overlaps(self) -> None:
        min_frames = self._config.detector.min_frames
        resolve_overlaps([track for track in self._in_view if track.count >= min_frames])

    def _review_skips(self, now: float) -> list[str]:
        _, offered_before, counts_before = self._review
        self._review = (now, self._offered, self.counts.copy())
        offered = self._offered - offered_before
        return [
            f"{count} of the last {offered} detections were skipped: {cause}. {REMEDIES[cause]}"
            for cause, count in (self.counts - counts_before).items()
            if count >= 5 and count > (0.9 if cause == "low score" else 0.2) * offered
        ]

    def _objection(self, frame: Frame, now: float) -> str:
        if not math.isfinite(frame.time):
            return "not a number"
        if len(frame.detections) > MOST_DETECTIONS:
            return "crowded frame"
        if not self._belt or max(now, frame.time) > self._belt_times[-1] + self._memory:
            return "belt unknown"
        if frame.time < now - self._memory:
            return "late frame"
        if frame.time < self._belt_times[0] - self._config.period:
            return "belt unknown"
        key = (frame.time, len(frame.detections), *(d[:2] for d in frame.detections[:1]))
        if key in self._recent_frames:
            return "repeated frame"
        self._recent_frames.append(key)
        return ""

    def _travel_at(self, time: float) -> float:
        after = bisect_left(self._belt_times, time)
        if after in (0, len(self._belt)):
            return self._belt[max(after - 1, 0)].travel_at(time)
        early, late = self._belt[after - 1], self._belt[after]
        share = (time - early.time) / (late.time - early.time)
        return early.travel + share * (late.travel - early.travel)

    def _is_gangue(self, track: Track) -> bool:
        """Whether it is confirmed, and mostly labelled gangue. If so it has an id."""
        gangue, coal = track.votes
        if gangue <= coal or track.part_of:
            return False
        if not (track.id or track.confirmed(self._config.detector.min_frames)):
            return False
        if track.id <= 0:
            self._last_id = track.id = self._last_id + 1
            track.lump = None
        return True

    def _is_body(self, track: Track) -> bool:
        """Whether it is confirmed, whatever its label. If so it has an id."""
        if track.part_of:
            return False
        if not (self._is_gangue(track) or track.id) and track.confirmed(
            self._config.detector.min_frames
        ):
            track.id = self._new_coal_id()
        return track.id != 0

    def _new_coal_id(self) -> int:
        self._last_coal_id -= 1
        return self._last_coal_id

    def _bodies(self, reaching: float = -math.inf, renew: bool = True) -> list[Lump]:
        """Those in view are left out unless they may reach that belt coordinate.

        Without `renew`, any earlier estimate of them will do.
        """
        near = (t for t in self._in_view if t.position + t.reach + NEAR > reaching)
        in_view = [(not renew and t.lump) or self._estimate(t) for t in near if self._is_body(t)]
        travel = self._belt[-1].travel if self._belt else 0.0
        end = self._config.rail.x_max + PAST_RAIL_MARGIN - travel
        others = *self._tramp.bodies(end), *self._coverage.missed(end)
        return [*self._downstream, *self._coal, *in_view, *others]

    def _estimate(self, track: Track) -> Lump:
        """Renewed as the sightings grow, ever more seldom, since each then changes less."""
        if track.lump is None or track.count >= track.estimated_at + max(3, track.count // 3):
            track.lump, track.estimated_at = track.estimate(self._config, final=False), track.count
        return track.lump

    def _final(self, track: Track) -> Lump:
        lump = track.estimate(self._config, final=True)
        if not self._config.solid:
            return lump
        weighed = any(detection.mass > 0 for _, _, detection in track.sightings)
        label = Counter(detection.label for _, _, detection in track.sightings).most_common(1)[0][0]
        measured = replace(self._mapper.measured(lump), tramp=self._screen.tramp(label))
        return replace(measured, mass=lump.mass) if weighed else measured

    def _retire(self, time: float) -> None:
        """Close the tracks that no frame exposed after `time` can add to."""
        camera, min_frames = self._config.camera, self._config.detector.min_frames
        edge = camera.x_max - self._travel_at(time)
        self._edge = min(self._edge, edge)
        given_up = time - GHOST_FRAMES / camera.frame_rate
        vanished = self._frames - VANISHED_FRAMES
        staying, leaving, lingering = [], [], []
        for track in self._in_view:
            if track.last_position > edge and track.last_time < time:
                leaving.append(track)
                continue
            ghost = track.count < min_frames and track.last_time < given_up
            removed = track.last_frame <= vanished and track.last_time < time - TIMING_SPAN
            if not (ghost or removed):
                staying.append(track)
                if max(track.timed_until, track.sightings[0][0]) < time - TIMING_SPAN:
                    lingering.append(track)
        if leaving:
            self._resolve_overlaps()
        self._in_view = staying
        if leaving or lingering:
            self._measure_speed(leaving, lingering, time)
            self._settle(leaving)

    def _settle(self, tracks: list[Track]) -> None:
        for track in sorted(tracks, key=lambda track: -track.position):
            if self._is_gangue(track):
                lump = self._final(track)
                if lump.outline:
                    lump = replace(lump, covered=self._is_covered(track, lump, tracks))
                if len(self._downstream) < MOST_LUMPS:
                    self._downstream.append(lump)
                if self._on_leave:
                    self._on_leave(lump)
            elif self._config.solid and self._is_body(track):
                if track.id > 0:  # it was taken for gangue at first
                    track.id = self._new_coal_id()
                self._coal.append(self._final(track))
                if self._on_leave:
                    self._on_leave(self._coal[-1])

    def _is_covered(self, track: Track, lump: Lump, leaving: list[Track]) -> bool:
        """Of two lumps that overlap, only one that the depth shows to be on top is free."""
        others = self._bodies(lump.position - lump.size)
        others += [self._estimate(other) for other in leaving if self._is_body(other)]
        lies_on = self._mapper.lies_on
        # What was taken for a second detection of this lump may be another that lies on it.
        parts = (self._estimate(part) for part in track.inside)
        return any(lies_on(part, lump) for part in parts if part.outline) or not all(
            lies_on(lump, other) for other in overlapping(lump, others)
        )

    def _measure_speed(self, leaving: list[Track], lingering: list[Track], time: float) -> None:
        fits, tracks = [], leaving + lingering
        for track in tracks[:4]:  # more would cost time and add little
            whole, _ = track.whole_sightings(self._config)
            if track in leaving and self._config.belt.encoder:
                self.scale.add(whole)
            fresh = [sighting for sighting in whole if sighting[0] > track.timed_until]
            fit = fit_speed(fresh, self._config.camera.position_noise)
            if fit and (track.timed_until == -math.inf or len(fresh) * 2 > min(len(whole), 30)):
                self._direction.add_speed(fit[1] + LEAST_SPEED, len(fresh))
                if fit[1] > -LEAST_SPEED:
                    fits.append(fit)
        for track in tracks:
            track.timed_until = max(time, track.last_time)
        if weight := sum(weight for _, _, weight in fits):
            self.camera_speed = (
                fits[0][0] + sum((when - fits[0][0]) * w for when, _, w in fits) / weight,
                sum(speed * w for _, speed, w in fits) / weight,
            )
