"""Times the `detector` node in a live mock run from drawn images, and a model on those images."""

import argparse
import time
from pathlib import Path

import numpy as np
from live_run import LiveRun

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.imaging.finder import LumpFinder
from gangue_sorting.imaging.sources import read_image
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.summary import format_summary

IMAGE = Path(__file__).parents[1] / "examples/belt.jpg"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="default: a new folder in runs/")
    parser.add_argument("--model", type=Path, help="default: the brightness detector")
    parser.add_argument("--seconds", type=float, default=60.0)
    arguments = parser.parse_args()
    files = [share_dir() / "config" / name for name in ("solid.yaml", "images.yaml", "tcp.yaml")]
    config = load_config(files, {"images": {"model": arguments.model and str(arguments.model)}})
    finder, image, times = LumpFinder(config), read_image(IMAGE), []
    for _ in range(50):
        began = time.perf_counter()
        finder.find(image)
        times.append(time.perf_counter() - began)
    print(f"Alone: {1000 * np.median(times):.1f} ms an image, {1 / np.median(times):.0f} a second")
    if finder.class_names:  # so that a model of other things may be timed too
        labels = {"gangue_labels": finder.class_names}
        config = config.model_copy(update={"detector": config.detector.model_copy(update=labels)})
    out = create_run_folder(arguments.out, config, "detector")
    options = "--config", out / "config.yaml", "--duration", arguments.seconds
    with LiveRun(out / "run", *options) as run:
        while run.process.poll() is None and not (
            run.summary()["duration_s"] > arguments.seconds - 5
        ):
            figures = run.diagnostics().get("detector: images", {})
            time.sleep(0.5)
        run.wait()
    keys = ("frames", "dropped", "rate_hz", "work_ms", "age_ms")
    print("Live:", ", ".join(f"{key} {float(figures[key]):.1f}" for key in keys))
    print(format_summary(run.summary()))
    return int(bool(run.summary()["faults"]))


if __name__ == "__main__":
    raise SystemExit(main())
