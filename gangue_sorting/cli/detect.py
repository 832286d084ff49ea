"""`gangue-sorting detect`: an image or a video to the detector's JSON lines."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.options import add_config_option
from gangue_sorting.model.detections import why_unfit
from gangue_sorting.perception.blindness import UnfitFrames
from gangue_sorting.perception.projection import Box


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="IMAGE_OR_VIDEO")
    add("--model", type=Path, metavar="FILE", help="in ONNX (default: as the config, or none)")
    add_config_option(parser)
    add("--annotate", type=Path, metavar="DIR", help="a new folder for a picture of each frame")


def run(arguments: argparse.Namespace) -> int:
    from gangue_sorting.imaging.finder import LumpFinder  # these need the optional extra
    from gangue_sorting.imaging.frame_files import open_frames
    from gangue_sorting.imaging.opencv import cv2

    overrides = {"images": {"model": str(arguments.model)}} if arguments.model else {}
    config, folder = load_config(arguments.config, overrides), arguments.annotate
    if folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"--annotate {folder}: it exists and is not an empty folder")
    finder, unfit_frames = LumpFinder(config), UnfitFrames()
    frames, count = open_frames(arguments.file, config.camera.frame_rate)
    interval = 0.1 if sys.stderr.isatty() else 10  # a line now and then, for a log
    bar = tqdm(frames, total=count or None, unit="frame", mininterval=interval, disable=count == 1)
    write = tqdm.write if sys.stdout.isatty() else print  # that draws the bar anew each time
    for number, (time, image) in enumerate(bar, 1):
        try:
            boxes = finder.find(image)
        except ValueError as error:
            raise InputError(f"{arguments.file}: {error}") from None
        # In a video a lump is seen again once it is whole.
        found = {"detections": list(map(_entry, boxes if time is None else finder.whole(boxes)))}
        line = found if time is None else {"time_s": round(time, 6), **found}
        write(json.dumps(line | {"unfit": finder.unfit} if finder.unfit else line))
        if time is not None:
            unfit_frames.add(time, finder.unfit)
        elif finder.unfit:
            print(f"Warning: {arguments.file}: {why_unfit(finder.unfit)}.", file=sys.stderr)
        if folder:
            picture = cv2.imencode(".jpg", finder.annotated(image, boxes))[1]
            try:
                folder.mkdir(parents=True, exist_ok=True)
                (folder / f"{number:06}.jpg").write_bytes(picture.tobytes())
            except OSError as error:
                raise InputError(f"--annotate {folder}: {error.strerror}") from None
    for warning in unfit_frames.summary():
        print(f"Warning: {arguments.file}: {warning}.", file=sys.stderr)
    return 0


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
