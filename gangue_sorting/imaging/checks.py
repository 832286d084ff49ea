"""What is checked before a cell that reads images starts."""

from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.imaging.finder import LumpFinder
from gangue_sorting.imaging.sources import device_path
from gangue_sorting.imaging.video import Video
from gangue_sorting.perception.projection import NOT_CALIBRATED
from gangue_sorting.perception.screening import Screen
from gangue_sorting.schema.config import Config


def checked_finder(config: Config) -> LumpFinder:
    if config.camera.homography is None:
        raise InputError(f"the detector's {NOT_CALIBRATED}")
    finder = LumpFinder(config)
    if (names := finder.class_names) and not any(map(Screen(config).is_gangue, names)):
        raise InputError(
            f"{config.images.model}: none of its classes ({', '.join(names[:10])}"
            f"{' …' * (len(names) > 10)}) is among detector.gangue_labels"
        )
    return finder


def check_source(config: Config, mock: bool) -> None:
    if mock and config.mock.camera.enabled:
        return
    if config.images.device:
        device_path(config.images.device)
    if config.images.video:
        Video(Path(config.images.video), config.camera.frame_rate)
        if not mock:
            raise InputError("images.video is for mock runs: its lumps are not on the belt")
