"""Which detections are fit to track, and which labels mean gangue."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable

from gangue_sorting.model.detections import Detection
from gangue_sorting.schema.config import Config

MOST_DETECTIONS = 1000  # in one frame
VIEW_MARGIN = 0.1  # m beyond camera.x_min and camera.x_max
LARGEST_SIZE, LARGEST_MASS = 2.0, 5000.0  # m, kg
MOST_LABELS = 100
DOUBTFUL = "(low score)"  # in place of the label

# the cause of a skip: what to do if it is common
REMEDIES = {
    "not a number": "Check the detector's output",
    "off the belt": "Check the units, belt.width and the calibration",
    "outside the view": "Check the units, camera.x_min and camera.x_max",
    "impossible value": "Sizes are in m, masses in kg, and scores from 0 to 1",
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
        self._gangue = {_plain(label) for label in config.detector.gangue_labels}
        self._names = {str(n): name for n, name in enumerate(config.detector.class_names)}

    def is_gangue(self, label: str) -> bool:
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
        camera, min_score = self._config.camera, self._config.detector.min_score
        x_low, x_high = camera.x_min - VIEW_MARGIN, camera.x_max + VIEW_MARGIN
        y_low = -3 * camera.position_noise
        y_high = self._config.belt.width - y_low
        fit = []
        for detection in detections:
            x, y, size, mass, angle, _, score, length, width, height = detection
            if not (x_low <= x <= x_high and y_low <= y <= y_high):
                cause = "outside the view" if y_low <= y <= y_high else "off the belt"
                self.counts[cause if math.isfinite(x + y) else "not a number"] += 1
            # NaN, for a value that is not given, passes each of these.
            elif (
                size <= 0
                or size > LARGEST_SIZE
                or length > LARGEST_SIZE
                or width > LARGEST_SIZE
                or height > LARGEST_SIZE
                or min(length, width) < 0
                or height < 0
                or mass <= 0
                or mass > LARGEST_MASS
                or abs(angle) > 100
                or score > 1
            ):
                self.counts["impossible value"] += 1
            elif score < min_score:
                self.counts["low score"] += 1
                if self._config.solid:  # too doubtful to pick, but not to keep clear of
                    fit.append(detection._replace(label=DOUBTFUL))
            else:
                fit.append(detection)
        return fit


def _plain(label: str) -> str:
    """Also takes the `.0` off a class id that passed through a float."""
    return unicodedata.normalize("NFKC", label).strip().casefold().removesuffix(".0")
