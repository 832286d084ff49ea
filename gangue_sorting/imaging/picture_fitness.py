"""Whether a picture could show the lumps that are there. In an unfit one, the belt looks empty."""

import zlib
from collections import deque
from statistics import median

import numpy as np

from gangue_sorting.imaging.opencv import Array, Image, cv2
from gangue_sorting.schema.config import Config

SAMPLES = 120  # along the longer side
BLACK, WHITE = 12, 250  # grey levels
LANES, LOST_LANE = 4, 0.98  # across the belt; the share of one that is black or white
FEATURELESS = 6  # grey levels between a picture's darkest and lightest parts
# The factors by which the belt's usual level may change.
BLANK_CHANGE, BRIGHTER, DARKER = 1.25, 1.3, 2.0
USUAL_FRAMES, REPEAT_FRAMES = 100, 8  # a driver may go round a few old buffers
GRAIN = 0.03  # of the pixels are lighter or darker than both sides, wherever there is noise


class PictureFitness:
    def __init__(self, config: Config) -> None:
        self._images = config.images
        self._levels: deque[float] = deque(maxlen=USUAL_FRAMES)  # the belt's, in fit pictures
        self._digests: deque[int] = deque(maxlen=REPEAT_FRAMES)

    def judge(self, image: Image, belt: Image | None, travel_axis: int | None, lumps: bool) -> str:
        """A value of `Frame.unfit`. `belt` is 255 on the belt; `lumps` says if any was found."""
        stride = max(max(image.shape[:2]) // SAMPLES, 1)
        rows = np.ascontiguousarray(image[::stride])
        rows = rows if rows.ndim == 2 else cv2.cvtColor(rows, cv2.COLOR_BGR2GRAY)
        grey = rows[:, ::stride]
        on_belt = np.ones(grey.shape, bool) if belt is None else belt[::stride, ::stride] > 0
        if not on_belt.any():
            return "the picture shows none of the belt. Check the calibration and belt.width"
        # Lane after lane.
        sample = grey.T[on_belt.T] if travel_axis == 1 else grey[on_belt]
        lanes = np.array_split(sample, 1 if travel_axis is None else min(LANES, len(sample)))
        digest, level = zlib.crc32(rows.tobytes()), float(np.median(sample))
        repeated = digest in self._digests
        self._digests.append(digest)
        if unfit := self._exposure(sample, lanes, level):
            return unfit
        # A drawn belt with nothing on it repeats itself. No sensor does.
        if repeated and (lumps or _has_grain(rows)):
            return "frozen"
        self._levels.append(level)
        return ""

    def _exposure(self, sample: Array, lanes: list[Array], level: float) -> str:
        images, usual = self._images, median(self._levels or [level])
        darkest, light, lightest = np.percentile(sample, (0.1, 90, 99.9)).tolist()
        black, white = images.belt_levels or (BLACK, WHITE)
        if any((lane < black).mean() > LOST_LANE for lane in lanes):
            return "blank"
        if level > white or any((lane > white).mean() > LOST_LANE for lane in lanes):
            return "overexposed"
        clips_gangue = level * images.bright > 255
        if not images.model and (clips_gangue or level < black):
            return "overexposed" if clips_gangue else "underexposed"
        if images.belt_levels:
            return ""
        # A model may have learnt a belt of any shade, but hardly one that is unlike itself.
        if images.model and clips_gangue and level > BRIGHTER * usual:
            return "overexposed"
        if images.model and DARKER * light < usual:
            return "underexposed"
        changed = max(level, usual) > BLANK_CHANGE * min(level, usual)
        return "blank" if changed and lightest - darkest < FEATURELESS else ""


def _has_grain(rows: Image) -> bool:
    steps = np.diff(rows.astype(np.int16), axis=1)
    rising = steps[steps != 0] > 0
    return bool((rising[1:] != rising[:-1]).sum() > GRAIN * rows.size)
