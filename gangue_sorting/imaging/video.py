"""A file's frames, each with its time."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import warn_once
from gangue_sorting.imaging.opencv import MOST_PIXELS, Image, cv2
from gangue_sorting.imaging.sources import TOO_LARGE, require_file

# How a stream with no container begins: H.264 or H.265, JPEGs, PNGs, or a web camera's parts.
# The start codes from 0x80 on are MPEG's, which has times, and so has an MP4 box of such a size.
_BARE_STREAM = re.compile(
    rb"(?!....ftyp)\0\0+\x01[\x01-\x7f]|\xff\xd8\xff|\x89PNG|P[56]\s|\s*--", re.DOTALL
)
FFMPEG_RATE = 25.0  # which it reports where a stream states none


class Video:
    def __init__(self, path: Path, usual_rate: float) -> None:
        require_file(path)
        self._path, self._capture = path, cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG)
        get = self._capture.get
        if get(cv2.CAP_PROP_FRAME_WIDTH) * get(cv2.CAP_PROP_FRAME_HEIGHT) > MOST_PIXELS:
            raise InputError(f"{path}: its frames are {TOO_LARGE}")
        if not self._capture.grab():
            raise InputError(f"{path}: no image or video that can be read. Is it damaged?")
        with path.open("rb") as file:
            self._has_times = not _BARE_STREAM.match(file.read(64))
        length = get(cv2.CAP_PROP_FRAME_COUNT) * self._has_times
        self.length = max(int(length), 0)  # frames; 0 if it does not say
        rate = get(cv2.CAP_PROP_FPS)
        self._has_rate = 0 < rate < 1000 and (self._has_times or rate != FFMPEG_RATE)
        self._rate = rate if self._has_rate else usual_rate

    def has_second_frame(self) -> bool:
        """In place of `times`."""
        return bool(self._capture.grab())

    def times(self) -> Iterator[float]:
        """Each frame's, from the start. `image` gives that frame. Once only."""
        if not (self._has_times or self._has_rate):
            warn_once(
                f"{self._path} holds no times, so it is timed by camera.frame_rate, "
                f"at {self._rate:g} frames a second"
            )
        count, moment = 0, -math.inf
        while count == 0 or self._capture.grab():
            stored = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            stored = stored if self._has_times else count / self._rate
            moment, count = stored if stored > moment else moment + 1 / self._rate, count + 1
            yield moment
        # The length is only an estimate where the frame rate varies.
        if count < 0.9 * self.length - 2 and moment < 0.9 * self.length / self._rate:
            raise InputError(
                f"{self._path}: damaged: it ends after {count} of {self.length} frames"
            )

    def image(self) -> Image:
        read, image = self._capture.retrieve()
        if not read:
            raise InputError(f"{self._path}: a frame is damaged")
        return np.asarray(image)
