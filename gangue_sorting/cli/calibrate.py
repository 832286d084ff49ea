"""`gangue-sorting calibrate`: measurements in, residuals and a config overlay out."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import COMMAND_LINE, FORMAT_VERSION, load_config, merged
from gangue_sorting.cli.calibrate_camera import WORST_RESIDUAL, CameraCalibration
from gangue_sorting.cli.options import add_config_option, positive_number
from gangue_sorting.cli.output import refuse_to_overwrite, writing
from gangue_sorting.inputs.calibration_files import read_encoder_runs, read_marks, read_points
from gangue_sorting.inputs.tables import Table
from gangue_sorting.perception.calibration import (
    Array,
    fit_offset,
    fit_scale,
)
from gangue_sorting.schema.config import Config

if TYPE_CHECKING:
    from gangue_sorting.imaging.board import Board

LISTED_ROWS = 40

Overlay = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--points", type=Path, metavar="FILE", help="CSV of u_px,v_px,x_m,y_m: camera to belt")
    add("--image-size", type=_image_size, metavar="WxH", help="with --points, also sets the view")
    add(
        "--board",
        type=Path,
        metavar="IMAGE",
        help="of a ChArUco board on the belt, in place of --points",
    )
    corner = "x and y of the pattern's top left corner, m (default 0 0)"
    add("--board-at", type=float, nargs=2, default=(0.0, 0.0), metavar=("X", "Y"), help=corner)
    add(
        "--mirror-y", action="store_true", help="the cell's y grows to the left of the board's page"
    )
    add(
        "--squares",
        type=_image_size,
        default=(12, 16),
        metavar="NxM",
        help="along and across (12x16)",
    )
    add("--square", type=positive_number, default=0.05, metavar="M", help="its side (default 0.05)")
    add("--write-board", action="store_true", help="write the board to print, as --out FILE.pdf")
    add("--camera-height", type=positive_number, metavar="M", help="of the lens above the belt")
    add("--marks-height", type=float, metavar="M", help="of the points or board above the belt")
    add(
        "--empty-belt",
        type=Path,
        metavar="IMAGE",
        help="its depth, as a 16-bit PNG in mm: the belt's cross-section and the guards' height",
    )
    add("--encoder", type=Path, metavar="FILE", help="CSV of counts,distance_m: encoder scale")
    add(
        "--marks",
        type=Path,
        metavar="FILE",
        help="CSV of speed_m_s,tracked_x_m,arm_x_m,tracked_y_m,arm_y_m: offset, latency, y",
    )
    add("--out", type=Path, required=True, metavar="OVERLAY.yaml", help="the overlay to write")
    add_config_option(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.write_board:
        return _write_board(arguments)
    files = [
        arguments.points,
        arguments.board,
        arguments.empty_belt,
        arguments.encoder,
        arguments.marks,
    ]
    if not any(files):
        raise InputError("calibrate: give --points, --board, --empty-belt, --encoder or --marks")
    if arguments.points and arguments.board:
        raise InputError("calibrate: give --points or --board, not both")
    if not np.abs(arguments.board_at).max() < 20:
        raise InputError("--board-at: give x and y in metres")
    if arguments.image_size and not (arguments.points or arguments.empty_belt):
        raise InputError("calibrate: --image-size needs --points or --empty-belt")
    if arguments.marks and any(files[:-1]):
        raise InputError(
            "calibrate: measure --marks afterwards, with the camera's and the encoder's overlay "
            "in force, since both move the tracked positions"
        )
    heights = {"height": arguments.camera_height, "marks_height": arguments.marks_height}
    given = {key: value for key, value in heights.items() if value is not None}
    config = load_config(arguments.config, {"camera": given})
    refuse_to_overwrite(arguments.out, [*files, *arguments.config])
    overlay: Overlay = {"format_version": FORMAT_VERSION}
    if arguments.points:
        points = read_points(arguments.points, config)
        overlay = merged(overlay, _points(points, config, arguments.image_size))
    if arguments.board:
        overlay = merged(overlay, _board(arguments, config))
    if arguments.empty_belt:
        from gangue_sorting.cli.calibrate_belt import measure_belt  # it needs the optional extra

        calibrated = load_config(arguments.config, merged({"camera": given}, overlay))
        belt = measure_belt(arguments.empty_belt, calibrated, arguments.image_size)
        overlay = merged(overlay, {"belt": belt})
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


def _points(table: Table, config: Config, size: tuple[int, int] | None) -> Overlay:
    pixels = np.column_stack((table.numbers["u"], table.numbers["v"]))
    places = np.column_stack((table.numbers["x"], table.numbers["y"]))
    camera = CameraCalibration(config, table.path, pixels, places, size)
    print(f"Camera to belt, from {len(table)} points")
    if (worst := _list_residuals(table, camera.residuals)) > WORST_RESIDUAL:
        if (row := camera.wrong_point()) is not None:
            raise table.error(row, "the other rows fit well without this one. Measure it again")
        raise InputError(
            f"{table.path}: the fit misses by {1000 * worst:.0f} mm, and no one row is to blame. "
            "The likely cause is the lens's distortion: give 12 points or more and --image-size, "
            "or camera.calibration_file. Otherwise the marks are not level, or several are wrong"
        )
    return {"camera": camera.keys()} | ({"images": {"size": list(size)}} if size else {})


def _board(arguments: argparse.Namespace, config: Config) -> Overlay:
    from gangue_sorting.imaging.bit_depth import BitDepth  # these need the optional extra
    from gangue_sorting.imaging.sources import read_image

    path = arguments.board
    image = BitDepth(config.images.bit_depth).to_8_bits(read_image(path))
    try:
        pixels, places = _pattern(arguments).find(image)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    size = image.shape[1], image.shape[0]
    places = places * (1, -1 if arguments.mirror_y else 1) + arguments.board_at
    camera = CameraCalibration(config, path, pixels, places, size)
    print(f"Camera to belt, from {len(pixels)} corners of the board")
    if (worst := _sum_up(camera.residuals)) > WORST_RESIDUAL / 3:
        raise InputError(
            f"{path}: the fit misses by {1000 * worst:.0f} mm. Lay the board flat; for a fisheye "
            "lens, give camera.calibration_file"
        )
    return {"camera": camera.keys(), "images": {"size": list(size)}}


def _pattern(arguments: argparse.Namespace) -> "Board":
    from gangue_sorting.imaging.board import MOST_SQUARES, Board

    along, across = arguments.squares
    if min(along, across) < 4 or along * across > MOST_SQUARES:
        raise InputError(f"--squares: give 4 or more each way, and at most {MOST_SQUARES} in all")
    if not 0.005 <= arguments.square <= 0.3:
        raise InputError(f"--square {arguments.square:g}: give it in metres, from 0.005 to 0.3")
    return Board(along, across, arguments.square)


def _write_board(arguments: argparse.Namespace) -> int:
    board, out = _pattern(arguments), arguments.out
    if (form := out.suffix.lower()[1:]) not in ("pdf", "png"):
        raise InputError(f"--out {out}: the board's name must end in .pdf or .png")
    refuse_to_overwrite(out, arguments.config)
    with writing(out) as path:
        board.write(path, form)
    print(f"Written to {out}. Print it at its true size, and measure ten squares for --square.")
    return 0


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
    _compare_y(table, config.belt.width)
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


def _compare_y(table: Table, belt_width: float) -> None:
    """Points that were taped from the wrong edge fit perfectly. Only an arm can tell."""
    if "arm_y" not in table.numbers:
        print("  y is not checked, and may be mirrored: add the columns tracked_y_m and arm_y_m")
        return
    tracked, arm = table.numbers["tracked_y"], table.numbers["arm_y"]
    if np.abs(arm - belt_width / 2).max() < 0.1 * belt_width:
        raise InputError(
            f"{table.path}: these marks cannot show a mirrored y; lay one near an edge"
        )
    misses, mirrored = np.abs(tracked - arm), np.abs(belt_width - tracked - arm)
    row = int(misses.argmax())
    found = f"the camera has y = {tracked[row]:.3f} m where the arm has {arm[row]:.3f} m"
    if mirrored.max() < misses.max() / 2:
        raise table.error(
            row,
            f"{found}: y is mirrored, so the arms would go to the other side of the belt. "
            "Calibrate the camera again, with y measured from the other edge",
        )
    if misses.max() > WORST_RESIDUAL:
        raise table.error(row, f"{found}. Calibrate the camera again, or correct y's offset")
    print(f"  the camera's y and the arm's agree to {1000 * misses.max():.1f} mm")


def _show_residuals(table: Table, residuals: Array, limit: float) -> None:
    """Refuses the fit if one is beyond `limit`."""
    if (worst := _list_residuals(table, residuals)) > limit:
        raise table.error(
            int(np.abs(residuals).argmax()),
            f"this row misses the fit by {1000 * worst:.0f} mm, and at most {1000 * limit:.0f} mm "
            "is accepted. Measure it again, or remove it",
        )


def _list_residuals(table: Table, residuals: Array) -> float:
    """Prints them, or the worst of many. Returns the very worst."""
    for row in sorted(np.argsort(-np.abs(residuals))[:LISTED_ROWS]):
        print(f"  line {table.lines[row]:>4}  residual {1000 * residuals[row]:7.2f} mm")
    return _sum_up(residuals)


def _sum_up(residuals: Array) -> float:
    worst = float(np.abs(residuals).max())
    print(f"  rms {1000 * np.sqrt(np.mean(residuals**2)):.2f} mm, worst {1000 * worst:.2f} mm")
    return worst
