"""`gangue-sorting calibrate`: measurements in, residuals and a config overlay out."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import COMMAND_LINE, FORMAT_VERSION, load_config, merged
from gangue_sorting.cli.options import add_config_option, config_from
from gangue_sorting.cli.output import refuse_to_overwrite, writing
from gangue_sorting.inputs.calibration_files import read_encoder_runs, read_marks, read_points
from gangue_sorting.inputs.tables import Table
from gangue_sorting.perception.calibration import (
    Array,
    CameraFit,
    fit_camera,
    fit_offset,
    fit_scale,
)
from gangue_sorting.schema.config import Config

WORST_RESIDUAL = 0.015  # m; more is a mistake, not noise
WANTED_ACCURACY = 0.002  # m
LISTED_ROWS = 40

Overlay = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--points", type=Path, metavar="FILE", help="CSV of u_px,v_px,x_m,y_m: camera to belt")
    add("--image-size", type=_image_size, metavar="WxH", help="with --points, also sets the view")
    add("--encoder", type=Path, metavar="FILE", help="CSV of counts,distance_m: encoder scale")
    add(
        "--marks",
        type=Path,
        metavar="FILE",
        help="CSV of speed_m_s,tracked_x_m,arm_x_m: camera-to-rail offset and latency",
    )
    add("--out", type=Path, required=True, metavar="OVERLAY.yaml", help="the overlay to write")
    add_config_option(parser)


def run(arguments: argparse.Namespace) -> int:
    files = [arguments.points, arguments.encoder, arguments.marks]
    if not any(files):
        raise InputError("calibrate: give --points, --encoder or --marks")
    if arguments.image_size and not arguments.points:
        raise InputError("calibrate: --image-size needs --points")
    if arguments.marks and (arguments.points or arguments.encoder):
        raise InputError(
            "calibrate: measure --marks afterwards, with the camera's and the encoder's overlay "
            "in force, since both move the tracked positions"
        )
    config = config_from(arguments)
    refuse_to_overwrite(arguments.out, [*files, *arguments.config])
    overlay: Overlay = {"format_version": FORMAT_VERSION}
    if arguments.points:
        points = read_points(arguments.points, config)
        overlay = merged(overlay, _camera(points, config, arguments.image_size))
    if arguments.encoder:
        overlay = merged(overlay, _encoder(read_encoder_runs(arguments.encoder), config))
    if arguments.marks:
        overlay = merged(overlay, _offset(read_marks(arguments.marks, config), config))
    try:
        load_config(arguments.config, overlay)
    except InputError as error:
        cause = str(error).replace(COMMAND_LINE, "the fit")
        raise InputError(
            f"the result is no possible cell, so nothing is written: {cause}"
        ) from None
    with writing(arguments.out) as path:
        text = yaml.safe_dump(overlay, sort_keys=False, default_flow_style=None)
        path.write_text("# Written by `gangue-sorting calibrate`.\n" + text, encoding="utf-8")
    print(f"Written to {arguments.out}. Give it as the last --config.")
    return 0


def _image_size(text: str) -> tuple[int, int]:
    if not (sides := re.fullmatch(r"([1-9]\d{0,5})[xX×]([1-9]\d{0,5})", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 1280x720")
    return int(sides[1]), int(sides[2])


@contextmanager
def _blaming(table: Table) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{table.path}: {error}") from None


def _camera(table: Table, config: Config, image_size: tuple[int, int] | None) -> Overlay:
    pixels = np.column_stack((table.numbers["u"], table.numbers["v"]))
    places = np.column_stack((table.numbers["x"], table.numbers["y"]))
    with _blaming(table):
        fit = fit_camera(pixels, places)
    print(f"Camera to belt, from {len(table)} points")
    _show_residuals(table, np.hypot(*fit.residuals.T), WORST_RESIDUAL)
    keys: Overlay = {"homography": [[float(f"{v:.9g}") for v in row] for row in fit.homography]}
    view = (config.camera.x_min, config.camera.x_max)
    if image_size:
        view = keys["x_min"], keys["x_max"] = _view(fit, image_size, config.belt.width)
        print(f"  the view runs from x = {view[0]:.3f} to {view[1]:.3f} m")
    corners = np.array([(x, y) for x in view for y in (0.0, config.belt.width)])
    error = float(fit.expected_error(corners).max())
    if np.isnan(error):
        print("  four points always fit exactly, so nothing checks them: add more")
    else:
        advice = ": add points there" if error > WANTED_ACCURACY else ""
        print(f"  expected error at the view's worst corner {1000 * error:.1f} mm{advice}")
    return {"camera": keys}


def _view(fit: CameraFit, image_size: tuple[int, int], belt_width: float) -> tuple[float, float]:
    """The stretch of belt that the image shows over the belt's whole width."""
    to_pixels, ends = np.linalg.inv(fit.homography), [-np.inf, np.inf]
    width, height = image_size
    # Each border of the image is a line on the belt: a x + b y + c >= 0 inside.
    for a, b, c in np.array([(1, 0, 0), (-1, 0, width), (0, 1, 0), (0, -1, height)]) @ to_pixels:
        if abs(a) > abs(b):  # it runs across the belt
            crossings = [-(b * y + c) / a for y in (0.0, belt_width)]
            if a > 0:
                ends[0] = max(ends[0], *crossings)
            else:
                ends[1] = min(ends[1], *crossings)
    if not (np.isfinite(ends).all() and ends[0] < ends[1]):
        raise InputError(f"--image-size {width}x{height}: such an image shows no stretch of belt")
    return round(float(ends[0]), 4), round(float(ends[1]), 4)


def _encoder(table: Table, config: Config) -> Overlay:
    distances = table.numbers["distance"]
    with _blaming(table):
        scale, residuals = fit_scale(table.numbers["counts"], distances)
    print(f"Encoder, from {len(table)} runs")
    _show_residuals(table, residuals, WORST_RESIDUAL + 0.002 * distances.max())
    before = config.hardware.cell_io.encoder.travel_per_count
    print(f"  {1000 * abs(scale):.6g} mm a count; it was {1000 * before:.6g}")
    if distances.sum() < config.rail.x_max - config.camera.x_max:
        print("  a tape's error grows on the way to the rail's end: measure a longer stretch")
    keys = {"travel_per_count": float(f"{abs(scale):.9g}"), "reversed": scale < 0}
    return {"hardware": {"cell_io": {"encoder": keys}}}


def _offset(table: Table, config: Config) -> Overlay:
    shortfalls = table.numbers["arm_x"] - table.numbers["tracked_x"]
    offset, delay, residuals = fit_offset(table.numbers["speed"], shortfalls)
    print(f"Camera to rail, from {len(table)} marks")
    _show_residuals(table, residuals, WORST_RESIDUAL)
    # The arms count x from their home switches, which rail.x_min places in the camera's frame.
    rail, camera = config.rail, config.camera
    ends = {"x_min": round(rail.x_min - offset, 5), "x_max": round(rail.x_max - offset, 5)}
    print(f"  the rail starts at x = {ends['x_min']:.4f} m; it was {rail.x_min:.4f}")
    if delay is None:
        print("  the marks share one speed, so the latency stays, and the offset fits that speed")
        return {"rail": ends}
    times = {"latency": camera.latency + delay, "stamp_delay": camera.stamp_delay + delay}
    print(f"  the latency is {times['latency']:.4f} s; it was {camera.latency:.4f}")
    return {"rail": ends, "camera": {key: round(value, 5) for key, value in times.items()}}


def _show_residuals(table: Table, residuals: Array, limit: float) -> None:
    """Print them, or the worst of many, and refuse the fit if one is beyond `limit`."""
    ranked = np.argsort(-np.abs(residuals))
    for row in sorted(ranked[:LISTED_ROWS]):
        print(f"  line {table.lines[row]:>4}  residual {1000 * residuals[row]:7.2f} mm")
    worst = abs(residuals[ranked[0]])
    print(f"  rms {1000 * np.sqrt(np.mean(residuals**2)):.2f} mm, worst {1000 * worst:.2f} mm")
    if worst > limit:
        raise table.error(
            int(ranked[0]),
            f"this row misses the fit by {1000 * worst:.0f} mm, and at most {1000 * limit:.0f} mm "
            "is accepted. Measure it again, or remove it",
        )
