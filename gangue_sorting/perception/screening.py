"""Which detections are fit to track, and which labels mean gangue."""

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache

from gangue_sorting.inputs.streams import DENSEST
from gangue_sorting.model.detections import SMALLEST_SIZE, Detection
from gangue_sorting.schema.config import Config

MOST_DETECTIONS = 1000  # in one frame
VIEW_MARGIN = 0.1  # m beyond camera.x_min and camera.x_max
LARGEST_SIZE, LARGEST_MASS = 2.0, 5000.0  # m, kg
MOST_LABELS = 100
UNIT_WINDOW = 200  # detections
FULL_TURN, DIAGONAL = 2 * math.pi + 1e-3, math.sqrt(2)
LONGEST_TRAMP = 50.0  # m
PICKED = ("pick", "pick-first")
DOUBTFUL = "(low score)"  # in place of the label

# the cause of a skip: what to do if it is common
REMEDIES = {
    "not a number": "Check the detector's output",
    "off the belt": "Check the units, belt.width and the calibration",
    "outside the view": "Check the units, camera.x_min and camera.x_max",
    "impossible value": "Sizes are in m, masses in kg, and scores from 0 to 1",
    "angle in degrees": "Send radians",
    "mass in grams": "Send kilograms",
    "too small": "Sizes are in m, and boxes in pixels, not in shares of the image",
    "too large": "Sizes are in m, not in millimetres or pixels",
    "low score": "Check detector.min_score",
    "crowded frame": f"A frame may hold {MOST_DETECTIONS} detections",
    "repeated frame": "Stamp each frame with its own exposure time",
    "late frame": "Check camera.latency and the detector's clock",
    "belt unknown": "Look at the belt's diagnostic",
}


class Screen:
    """Counts what it skips, by cause."""

    def __init__(self, config: Config) -> None:
        self.counts: Counter[str] = Counter()
        self.labels: dict[str, bool] = {}  # each label seen, and whether it means gangue
        self._config = config
        self._judged: Counter[str] = Counter()
        self._shares: defaultdict[str, float] = defaultdict(float)
        self._gangue = {_plain(label) for label in config.detector.gangue_labels}
        self._names = {str(n): name for n, name in enumerate(config.detector.class_names)}
        tramp = config.detector.tramp if config.solid else {}
        self._tramp = {_plain(label): label for label in tramp if _plain(label) not in self._gangue}
        self._gangue |= {_plain(label) for label, action in tramp.items() if action in PICKED}

    def tramp(self, label: str) -> str:
        """As `detector.tramp` spells it. Empty for anything else."""
        plain = _plain(label)
        return self._tramp.get(plain) or self._tramp.get(_plain(self._names.get(plain, plain)), "")

    def is_gangue(self, label: str) -> bool:
        """Also true of tramp material that is to be picked."""
        if label == DOUBTFUL:
            return False
        if (known := self.labels.get(label)) is None:
            plain = _plain(label)
            name = _plain(self._names.get(plain, plain))
            known = not plain or plain in self._gangue or name in self._gangue
            if len(self.labels) < MOST_LABELS:
                self.labels[label] = known
        return known

    def passed(self, detections: Iterable[Detection]) -> list[Detection]:
        """In a solid cell, what is too doubtful to pick still passes, to be kept clear of."""
        config, camera = self._config, self._config.camera
        x_low, x_high = camera.x_min - VIEW_MARGIN, camera.x_max + VIEW_MARGIN
        y_low = -3 * camera.position_noise
        y_high = config.belt.width - y_low
        fit = []
        for detection in detections:
            x, y = detection.x, detection.y
            if self.tramp(detection.label) and self._is_long_tramp(detection):
                fit.append(detection)
            elif not (x_low <= x <= x_high and y_low <= y <= y_high):
                cause = "outside the view" if y_low <= y <= y_high else "off the belt"
                self.counts[cause if math.isfinite(x + y) else "not a number"] += 1
            elif cause := self._wrong_value(detection):
                self.counts[cause] += 1
                if config.solid:
                    size = detection.size if SMALLEST_SIZE < detection.size < y_high else math.nan
                    fit.append(Detection(x, y, DIAGONAL * size, label=DOUBTFUL))
            elif detection.score < config.detector.min_score:
                self.counts["low score"] += 1
                if config.solid:
                    fit.append(detection._replace(label=DOUBTFUL))
            else:
                fit.append(detection)
        return fit

    def _is_long_tramp(self, seen: Detection) -> bool:
        """No limit on a lump's size holds for it, and its centre may be out of view."""
        camera, length = self._config.camera, seen.length if seen.length > 0 else seen.size
        in_view = camera.x_min - length / 2 <= seen.x <= camera.x_max + length / 2
        sound = 0 <= seen.y <= self._config.belt.width and not seen.width > LONGEST_TRAMP
        long = camera.x_max - camera.x_min < 2 * length < 2 * LONGEST_TRAMP
        return in_view and sound and long and not seen.score < self._config.detector.min_score

    def _wrong_value(self, detection: Detection) -> str:
        """NaN, for a value that is not given, passes each of these."""
        _, _, size, mass, angle, _, score, length, width, height, _ = detection
        if math.isfinite(angle) and self._is_usual(
            "angle in degrees", abs(angle) > FULL_TURN, 0.25
        ):
            return "angle in degrees"
        heavy = mass > 50 and mass > (DENSEST * size**3 if 0 < size < LARGEST_SIZE else 500)
        if mass == mass and self._is_usual("mass in grams", heavy, 0.5):
            return "mass in grams"
        if 0 < size < SMALLEST_SIZE:
            return "too small"
        if size > LARGEST_SIZE or length > LARGEST_SIZE or width > LARGEST_SIZE:
            return "too large"
        if size <= 0 or length < 0 or width < 0 or height < 0 or height > LARGEST_SIZE:
            return "impossible value"
        wrong = mass <= 0 or mass > LARGEST_MASS or abs(angle) > 100 or score > 1
        return "impossible value" if wrong else ""

    def _is_usual(self, cause: str, shows: bool, least_share: float) -> bool:
        """A unit is judged over many detections, as it is over a file's whole column."""
        self._judged[cause] += 1
        self._shares[cause] += (shows - self._shares[cause]) / min(self._judged[cause], UNIT_WINDOW)
        return self._shares[cause] > least_share


@lru_cache(MOST_LABELS)
def _plain(label: str) -> str:
    """Also takes the `.0` off a class id that passed through a float."""
    return unicodedata.normalize("NFKC", label).strip().casefold().removesuffix(".0")
