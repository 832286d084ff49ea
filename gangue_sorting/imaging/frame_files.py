"""Tells a still image from a file of many, by what is in it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import warn_once
from gangue_sorting.imaging.opencv import Array, cv2
from gangue_sorting.imaging.sources import read_image, require_file
from gangue_sorting.imaging.video import Video

STILLS = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm", ".pbm")
JPEG_JOINT = b"\xff\xd9\xff\xd8\xff"  # one's end and the next one's start
MOST_IN_A_PHOTO = 3  # a phone appends a preview, or a depth or gain map

Frames = Iterator[tuple[float | None, Array]]


def open_frames(path: Path, usual_rate: float) -> tuple[Frames, int]:
    """Each with its time, which a still image lacks; and their number, or 0 if it is not known."""
    require_file(path)
    suffix, name = path.suffix.lower(), str(path)
    begins_as_image = suffix != ".gif" and cv2.haveImageReader(name)
    if suffix not in STILLS and (not begins_as_image or _is_stream(path, usual_rate)):
        video = Video(path, usual_rate)
        return ((time, video.image()) for time in video.times()), video.length
    first = read_image(path)
    if (pages := cv2.imcount(name)) > 1:
        return _pages(path, pages, usual_rate), pages
    if path.read_bytes().count(JPEG_JOINT) > MOST_IN_A_PHOTO:
        raise InputError(f"{path}: it holds many pictures; end its name in .mjpeg")
    return iter([(None, first)]), 1


def _is_stream(path: Path, usual_rate: float) -> bool:
    try:
        return Video(path, usual_rate).has_second_frame()
    except InputError:
        return False


def _pages(path: Path, count: int, rate: float) -> Frames:
    """Of a TIFF stack or an animation."""
    warn_once(
        f"{path} has {count} pages, which are timed by camera.frame_rate, at {rate:g} a second"
    )
    for page in range(count):
        try:
            flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR
            images = cv2.imreadmulti(str(path), page, 1, flags=flags)[1]
        except cv2.error:
            images = []
        if not images:
            raise InputError(f"{path}: page {page + 1} is damaged, or too large")
        yield page / rate, np.asarray(images[0])
