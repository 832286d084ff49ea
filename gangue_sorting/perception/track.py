"""One object's sightings, and what they add up to."""

import math
from collections.abc import Iterable, Sequence

from gangue_sorting.model.detections import Detection
from gangue_sorting.model.values import Lump
from gangue_sorting.perception.shape import with_shape
from gangue_sorting.schema.config import Config

# exposure time, belt coordinate, the detection
Sighting = tuple[float, float, Detection]

MOST_SIGHTINGS = 120  # a standing belt would add more for ever
ENOUGH_SIGHTINGS = 15
CLEAR_MAJORITY = 0.8
UNLABELLED_VOTE = 1e-6  # any label outweighs frames that have none
STRAY_ANGLE = 0.25  # rad from the mean
LEAST_NOISE = 0.001  # m


class Track:
    """Sightings that are taken for one object."""

    __slots__ = (
        "coal_votes",
        "count",
        "estimated_at",
        "extent",
        "first_frame",
        "gangue_votes",
        "id",
        "inside",
        "last_frame",
        "last_position",
        "last_time",
        "last_x",
        "lent",
        "lump",
        "part_of",
        "position",
        "reach",
        "sightings",
        "timed_until",
        "y",
    )

    def __init__(self, position: float, y: float, frame: int) -> None:
        self.id = 0  # given once it is confirmed as gangue, or in a solid cell as coal
        self.sightings: list[Sighting] = []
        self.count = 0
        self.position, self.y = position, y  # running means, for matching
        self.last_time, self.last_position, self.last_x = -math.inf, position, 0.0
        self.first_frame = self.last_frame = frame
        self.extent = 0.0  # the largest size seen, or width if that is less
        self.gangue_votes = self.coal_votes = 0.0
        self.reach = 0.0  # the largest length or size seen
        self.inside: list[Track] = []  # smaller tracks within its box
        self.part_of: Track | None = None  # then it is no object of its own
        self.lent = 0.0, 0.0  # the gangue and coal votes of its parts
        self.timed_until = -math.inf  # sightings up to here have gone into a speed measurement
        self.lump: Lump | None = None
        self.estimated_at = 0  # the count when `lump` was worked out

    def add(self, time: float, position: float, detection: Detection, gangue: bool) -> None:
        if len(self.sightings) >= MOST_SIGHTINGS:
            del self.sightings[::2]
        self.sightings.append((time, position, detection))
        self.count += 1
        weight = 1 / self.count if self.count < 8 else 0.125
        self.position += weight * (position - self.position)
        self.y += weight * (detection.y - self.y)
        if time > self.last_time:
            self.last_time, self.last_position, self.last_x = time, position, detection.x
        if detection.size > self.extent and not detection.width <= self.extent:
            self.extent = min(detection.size, detection.width)  # NaN leaves the size
        self.reach = max(self.reach, detection.size, detection.length, detection.width)
        self.vote(detection, gangue)

    @property
    def seen_travel(self) -> float:
        """How far it has moved along the belt between its oldest sighting and its newest, m."""
        return self.last_x - self.sightings[0][2].x

    @property
    def votes(self) -> tuple[float, float]:
        """For gangue and for coal."""
        return self.gangue_votes + self.lent[0], self.coal_votes + self.lent[1]

    def vote(self, detection: Detection, gangue: bool) -> None:
        vote = detection.score if detection.score > 0 else 1.0
        if not detection.label:
            vote *= UNLABELLED_VOTE
        if gangue:
            self.gangue_votes += vote
        else:
            self.coal_votes += vote

    def confirmed(self, min_frames: int) -> bool:
        return is_confirmed(self.count, self.last_frame - self.first_frame + 1, min_frames)

    def estimate(self, config: Config, final: bool) -> Lump:
        """The lump that best explains the sightings. `final` says that no more will come."""
        detector, noise = config.detector, max(config.camera.position_noise, LEAST_NOISE)
        sightings, inside = self.whole_sightings(config)
        _, positions, detections = zip(*sightings, strict=True)
        _, ys, sizes, masses, angles, *_ = zip(*detections, strict=True)
        size, mass = _median(sizes), _median(masses)
        mass_per_cube = detector.density * detector.shape_factor
        if math.isnan(size):
            size = detector.default_size if math.isnan(mass) else (mass / mass_per_cube) ** (1 / 3)
        sure = inside >= ENOUGH_SIGHTINGS and self.votes[0] >= CLEAR_MAJORITY * sum(self.votes)
        lump = Lump(
            self.id,
            _trimmed_mean(positions, noise),
            min(max(_trimmed_mean(ys, noise), 0.0), config.belt.width),
            size,
            mass_per_cube * size**3 if math.isnan(mass) else mass,
            _mean_angle(angles),
            final or sure,
        )
        return with_shape(config, lump, detections, positions) if config.solid else lump

    def whole_sightings(self, config: Config) -> tuple[list[Sighting], int]:
        """The sightings whose boxes were not cut off, and how many lay clear of both edges.

        A cut box's centre is pulled into the view. Some detectors report the whole lump even
        then, so sightings at an edge are left out only if they show that pull.
        """
        camera, sightings = config.camera, self.sightings
        extent = max([0.0] + [d.extent_x for _, _, d in sightings])
        extent = extent or config.detector.default_size
        low, high = camera.x_min + extent / 2, camera.x_max - extent / 2
        inside = [each for each in sightings if low <= each[2].x <= high]
        if len(inside) == len(sightings):
            return sightings, len(inside)
        middle = (camera.x_min + camera.x_max) / 2
        core = inside or [min(sightings, key=lambda each: abs(each[2].x - middle))]
        centre = _median([position for _, position, _ in core])
        pulls = [
            position - centre if detection.x < middle else centre - position
            for _, position, detection in sightings
            if not low <= detection.x <= high
        ]
        chance = max(camera.position_noise, LEAST_NOISE) * math.sqrt(1 / len(pulls) + 1 / len(core))
        return core if sum(pulls) / len(pulls) > 2 * chance else sightings, len(inside)


def is_confirmed(sightings: int, frames: int, min_frames: int) -> bool:
    """Ghosts that chance to fall on one spot are few, and far apart in time."""
    return sightings >= 2 * min_frames or sightings >= max(min_frames, 0.55 * frames)


def fit_speed(sightings: Sequence[Sighting], noise: float) -> tuple[float, float, float] | None:
    """The mean time, the speed, and its weight, from a straight line through x against time."""
    points = [(time, detection.x) for time, _, detection in sightings]
    for _ in range(3):
        if len(points) < 4:
            break
        mean_time = sum([time for time, _ in points]) / len(points)
        mean_x = sum([x for _, x in points]) / len(points)
        weight = sum([(time - mean_time) ** 2 for time, _ in points])
        if weight == 0:
            break
        speed = sum([(time - mean_time) * (x - mean_x) for time, x in points]) / weight
        errors = [abs(x - mean_x - speed * (time - mean_time)) for time, x in points]
        if (worst := max(errors)) < max(4 * noise, 6 * _median(errors), 4 * LEAST_NOISE):
            return mean_time, speed, weight
        del points[errors.index(worst)]
    return None


def _median(values: Iterable[float]) -> float:
    """Of the values that are given."""
    given = sorted([value for value in values if value == value])
    return (given[len(given) // 2] + given[(len(given) - 1) // 2]) / 2 if given else math.nan


def _trimmed_mean(values: Sequence[float], noise: float) -> float:
    """The mean, without a ghost or a neighbour that was matched by mistake."""
    if max(values) - min(values) < 6 * noise:
        return sum(values) / len(values)
    middle = _median(values)
    reach = max(4 * noise, 5 * _median([abs(value - middle) for value in values]))
    kept = [value for value in values if abs(value - middle) <= reach]
    return sum(kept) / len(kept)


def _mean_angle(angles: Sequence[float]) -> float:
    """Modulo π, and 0 if none is given."""
    doubled = [2 * angle for angle in angles if angle == angle]
    mean, near = _direction(doubled), math.cos(2 * STRAY_ANGLE)
    kept = [angle for angle in doubled if math.cos(angle - mean) > near]
    return (_direction(kept) if 0 < len(kept) < len(doubled) else mean) / 2


def _direction(angles: Sequence[float]) -> float:
    return math.atan2(sum(map(math.sin, angles)), sum(map(math.cos, angles)))
