"""`gangue-sorting detect`: an image or a video to the detector's JSON lines."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.options import add_config_option
from gangue_sorting.perception.projection import Box

if TYPE_CHECKING:
    from gangue_sorting.imaging.opencv import Image

STILLS = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm", ".pbm")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="IMAGE_OR_VIDEO")
    add("--model", type=Path, metavar="FILE", help="YOLO in ONNX (default: as the config, or none)")
    add_config_option(parser)
    add("--annotate", type=Path, metavar="DIR", help="a new folder for a picture of each frame")


def run(arguments: argparse.Namespace) -> int:
    from gangue_sorting.imaging.finder import LumpFinder  # these need the optional extra
    from gangue_sorting.imaging.opencv import cv2

    overrides = {"images": {"model": str(arguments.model)}} if arguments.model else {}
    config, folder = load_config(arguments.config, overrides), arguments.annotate
    if folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"--annotate {folder}: it exists and is not an empty folder")
    finder = LumpFinder(config)
    for number, (time, image) in enumerate(_frames(arguments.file, config.camera.frame_rate), 1):
        try:
            boxes = finder.find(image)
        except ValueError as error:
            raise InputError(f"{arguments.file}: {error}") from None
        # In a video a lump is seen again once it is whole.
        found = {"detections": list(map(_entry, boxes if time is None else finder.whole(boxes)))}
        line = found if time is None else {"time_s": round(time, 6), **found}
        tqdm.write(json.dumps(line))
        if folder:
            picture = cv2.imencode(".jpg", finder.annotated(image, boxes))[1]
            try:
                folder.mkdir(parents=True, exist_ok=True)
                (folder / f"{number:06}.jpg").write_bytes(picture.tobytes())
            except OSError as error:
                raise InputError(f"--annotate {folder}: {error.strerror}") from None
    return 0


def _frames(path: Path, usual_rate: float) -> Iterator[tuple[float | None, "Image"]]:
    """A still image has no time."""
    from gangue_sorting.imaging.opencv import cv2
    from gangue_sorting.imaging.sources import Video, read_image, require_file

    require_file(path)
    if path.suffix.lower() in STILLS or (path.suffix != ".gif" and cv2.haveImageReader(str(path))):
        yield None, read_image(path)
        return
    video = Video(path, usual_rate)
    quiet = not sys.stderr.isatty()  # then a line now and then, for a log
    bar = {"total": video.length or None, "unit": "frame", "mininterval": 10 if quiet else 0.1}
    for time in tqdm(video.times(), **bar):
        yield time, video.image()


def _entry(box: Box) -> dict[str, Any]:
    across, down = box.width / 2, box.height / 2
    corners = box.x - across, box.y - down, box.x + across, box.y + down
    entry = {
        "box_px": [round(c, 1) for c in corners],
        "label": box.label,
        "score": round(box.score, 3),
    }
    outline = [[round(u, 1), round(v, 1)] for u, v in box.outline]
    return entry | {"outline_px": outline} if outline else entry
