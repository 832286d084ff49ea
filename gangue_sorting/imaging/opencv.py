"""OpenCV, with limits that it only reads as it loads, and without its chatter."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.cell.errors import InputError

MOST_PIXELS = 50_000_000
INSTALL = 'In a clone: pip install ".[images]"'

os.environ["OPENCV_IO_MAX_IMAGE_PIXELS"] = str(MOST_PIXELS)
os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
# A playlist, or a file that is not what it says, could otherwise make FFmpeg fetch a URL.
os.environ["OPENCV_FFMPEG_CAPTURE_OPTIONS"] = "protocol_whitelist;file"
try:
    import cv2
except ImportError:
    raise InputError(f"images need OpenCV. {INSTALL}") from None

cv2.setNumThreads(1)  # the other cores are the control loops'

Image = NDArray[np.uint8]  # grey, or blue, green and red
Array = NDArray[Any]

__all__ = ["cv2"]
