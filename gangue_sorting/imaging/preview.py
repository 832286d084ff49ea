"""Small pictures of the camera's view, for the operator's page and for the evidence."""

from gangue_sorting.imaging.opencv import Image, cv2
from gangue_sorting.schema.config import Config

LONGEST_SIDE = 640  # pixels
JPEG_QUALITY = 80
LONGEST_PERIOD = 0.25  # s
PER_VIEW = 4  # at least, so that one of them shows a lump near the middle


def preview_period(config: Config) -> float:
    transit = (config.camera.x_max - config.camera.x_min) / config.belt.speed
    return min(LONGEST_PERIOD, transit / PER_VIEW)


def preview_jpeg(image: Image) -> bytes:
    scale = LONGEST_SIDE / max(image.shape[:2])
    if scale < 1:
        size = [max(1, round(scale * side)) for side in image.shape[1::-1]]
        image = cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)
    return bytes(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1])
