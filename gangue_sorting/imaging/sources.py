"""Single images: from files, from camera devices, and out of ROS messages."""

import os
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.imaging.opencv import MOST_PIXELS, Array, Image, cv2

LARGEST_FILE = 300_000_000  # bytes, of one image
TOO_LARGE = f"larger than the limit of {MOST_PIXELS / 1e6:g} million pixels"
REOPEN_TIME = 1.0  # s between tries of a camera that has stopped
# encoding: the type of a value, the channels, and the conversion to blue, green and red
ENCODINGS: dict[str, tuple[str, int, int | None]] = {
    **dict.fromkeys(("mono8", "8uc1"), ("u1", 1, None)),
    **dict.fromkeys(("mono16", "16uc1"), ("u2", 1, None)),
    "8uc3": ("u1", 3, None),
    "16uc3": ("u2", 3, None),
    **dict.fromkeys(("yuv422", "uyvy"), ("u1", 2, cv2.COLOR_YUV2BGR_UYVY)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), ("u1", 2, cv2.COLOR_YUV2BGR_YUY2)),
    "32fc1": ("f4", 1, None),
    **{
        f"{name}{bits}": (code, channels, conversion)
        for bits, code in ((8, "u1"), (16, "u2"))
        for name, channels, conversion in (
            ("bgr", 3, None),
            ("rgb", 3, cv2.COLOR_RGB2BGR),
            ("bgra", 4, cv2.COLOR_BGRA2BGR),
            ("rgba", 4, cv2.COLOR_RGBA2BGR),
            # OpenCV names a Bayer pattern by its second row.
            ("bayer_rggb", 1, cv2.COLOR_BayerBG2BGR),
            ("bayer_bggr", 1, cv2.COLOR_BayerRG2BGR),
            ("bayer_gbrg", 1, cv2.COLOR_BayerGR2BGR),
            ("bayer_grbg", 1, cv2.COLOR_BayerGB2BGR),
        )
    },
}


def decode(data: Any, depth: bool = False) -> Array:
    """A JPEG, PNG or the like. Like the two below, it raises ValueError with the reason."""
    flags = cv2.IMREAD_ANYDEPTH | (0 if depth else cv2.IMREAD_ANYCOLOR)
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error as error:
        image = None
        if "MAX_IMAGE" in str(error):
            raise ValueError(f"the image is {TOO_LARGE}") from None
    if image is None:
        raise ValueError("the image is damaged, or in no known format")
    if image.shape[0] * image.shape[1] > MOST_PIXELS:
        raise ValueError(f"the image is {TOO_LARGE}")
    return np.asarray(image)


def image_from(message: Any) -> Array:
    """Of a sensor_msgs/Image or CompressedImage, in 8 or 16 bits."""
    values = _unpacked(message) if hasattr(message, "encoding") else decode(message.data)
    if values.dtype.kind == "f":
        raise ValueError("this is a depth image; name it under images.depth_topic")
    return values


def depth_from(message: Any) -> Array:
    """In metres, from millimetres or metres as ROS has them. 0 or NaN: not measured."""
    if not hasattr(message, "encoding"):
        raise ValueError("depth must be a sensor_msgs/Image, not a compressed one")
    values = _unpacked(message)
    if values.itemsize == 1 or values.ndim > 2:
        raise ValueError(f"depth must be 16UC1 or 32FC1, not {message.encoding}")
    return values * np.float32(1.0 if values.dtype.kind == "f" else 0.001)


def _unpacked(message: Any) -> Array:
    if (known := ENCODINGS.get(message.encoding.lower())) is None:
        raise ValueError(f"the encoding {message.encoding[:20]!r} is not supported; use bgr8")
    (code, channels, conversion), rows, columns = known, message.height, message.width
    kind = np.dtype((">" if message.is_bigendian else "<") + code)
    if rows * columns > MOST_PIXELS:
        raise ValueError(f"the image is {TOO_LARGE}")
    row = columns * channels * kind.itemsize
    if not (
        rows > 1 < columns and row <= message.step and rows * message.step <= len(message.data)
    ):
        raise ValueError("the image's size, step and data do not agree")
    data = np.frombuffer(message.data, np.uint8, rows * message.step).reshape(rows, -1)
    values = np.ascontiguousarray(data[:, :row]).view(kind).reshape(rows, columns, channels)
    values = (values[..., 0] if channels == 1 else values).astype(code, copy=False)
    try:
        return values if conversion is None else np.asarray(cv2.cvtColor(values, conversion))
    except cv2.error:
        raise ValueError(
            f"{columns} by {rows} is no possible size for {message.encoding}"
        ) from None


def read_image(path: Path) -> Array:
    require_file(path)
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise ValueError(f"larger than the limit of {LARGEST_FILE / 1e6:g} MB for an image")
        return decode(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: {'not a' if path.exists() else 'no such'} file")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: cannot be read: Permission denied")


class Device:
    """A Video4Linux camera. A thread empties its queue, so that no frame grows old in it."""

    def __init__(self, name: str, size: tuple[int, int] | None) -> None:
        self._path, self._size = device_path(name), size
        self._newest: list[tuple[float, Image]] = []
        self.frames = 0
        if not (capture := self._open()).isOpened():
            raise InputError(f"images.device: {self._path} is in use, or is no camera")
        threading.Thread(target=self._read, args=(capture,), name="camera", daemon=True).start()

    def take(self) -> tuple[float, Image] | None:
        """The newest frame, once, with its exposure on the monotonic clock."""
        return self._newest.pop() if self._newest else None

    def _open(self) -> Any:
        capture = cv2.VideoCapture(str(self._path), cv2.CAP_V4L2)
        if self._size:
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, self._size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self._size[1])
        return capture

    def _read(self, capture: Any) -> None:
        while True:
            read, image = capture.read()
            now, stamp = time.monotonic(), capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            if read:  # most drivers stamp a frame on the monotonic clock
                self._newest[:] = [(stamp if now - 1 < stamp <= now else now, image)]
                self.frames += 1
            else:
                capture.release()
                time.sleep(REOPEN_TIME)
                capture = self._open()


def device_path(name: str) -> Path:
    """Raises InputError unless it is there to be opened."""
    path = Path(f"/dev/video{name}" if name.isdecimal() else name)
    if not path.is_char_device():
        found = ", ".join(map(str, sorted(Path("/dev").glob("video*")))) or "none"
        raise InputError(
            f"images.device: no camera at {path}. Plug it in; this computer has {found}"
        )
    if not os.access(path, os.R_OK | os.W_OK):
        raise InputError(f"images.device: no permission for {path}. Join the group video")
    return path
