"""`calibrate --empty-belt`: the belt's cross-section and its guards, from a depth image."""

from pathlib import Path
from typing import Any

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.imaging.opencv import Array, cv2
from gangue_sorting.imaging.sources import LARGEST_FILE, decode, require_file
from gangue_sorting.perception.projection import Projection
from gangue_sorting.schema.config import Config

MOST_POINTS = 300_000  # a larger image is thinned
STRIP = 0.01  # m across the belt, of which the median height is taken
LEAST_POINTS = 10  # in a strip
WIDEST_GAP = 0.05  # m across the belt with no strip measured
TOLERANCE = 0.003  # m by which the simplified section may leave the measured one
MOST_CORNERS = 15
LYING = 0.02  # m off its strip's median: a point is on something that lies there
MOST_LYING = 0.002  # of the points
WORST_LEVEL = 0.03  # m between the measured lowest point and the one that the camera is set to
GUARD_ZONE = (0.003, 0.03)  # m outside an edge
LOWEST_GUARD = 0.015  # m; less is noise


def measure_belt(path: Path, config: Config, size: tuple[int, int] | None) -> dict[str, Any]:
    """Keys for the section `belt`. `size` is the calibrated picture's. Prints what it finds."""
    camera, width = config.camera, config.belt.width
    if not (camera.homography and camera.height and camera.above):
        raise InputError(
            "--empty-belt needs the camera's calibration: give as --config the overlay from "
            "--board or --points, made with --camera-height"
        )
    try:
        y, heights = _points(_read_depth(path), config, size or config.images.size)
        ys, levels = _profile(y, heights, width)
        lowest = float(levels.min())
        section = _simplified(ys, levels - lowest, width)
        guards = [
            _guard(side, beyond, heights - lowest - edge)
            for side, beyond, edge in (
                ("right", -y, section[0, 1]),
                ("left", y - width, section[-1, 1]),
            )
        ]
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    worst = np.abs(np.interp(ys, *section.T) - (levels - lowest)).max()
    print(f"The belt's cross-section, from {len(y)} points")
    for at, height in section.tolist():
        print(f"  y = {at:.3f} m  height {1000 * height:4.0f} mm")
    print(f"  these lines miss the measured belt by {1000 * worst:.1f} mm at most")
    print(f"  the lowest point is {1000 * lowest:+.0f} mm from where camera.height puts it")
    print(
        "  guards: {:.0f} mm on the right, {:.0f} mm on the left".format(*1000 * np.array(guards))
    )
    if abs(guards[0] - guards[1]) > LOWEST_GUARD:
        print("  they differ, so the higher is taken for both")
    return {
        "cross_section": section.tolist() if section[:, 1].any() else None,
        "guard_height": round(max(guards), 3),
    }


def _read_depth(path: Path) -> Array:
    """In metres; 0 where it is not measured."""
    require_file(path)
    if path.stat().st_size > LARGEST_FILE:
        raise ValueError(f"larger than the limit of {LARGEST_FILE / 1e6:g} MB for an image")
    image = decode(path.read_bytes(), depth=True)
    if image.dtype != np.uint16:
        raise ValueError(
            f"its pixels are {image.dtype}. Save the depth itself, as a 16-bit PNG in millimetres, "
            "and not a picture of it"
        )
    return image / 1000


def _points(depth: Array, config: Config, size: tuple[int, int] | None) -> tuple[Array, Array]:
    """The y and the height of each measured pixel within the camera's view."""
    camera, (rows, columns) = config.camera, depth.shape
    assert camera.height and camera.above
    scale = np.divide(size or (columns, rows), (columns, rows))
    if size and abs(scale[0] / scale[1] - 1) > 0.02:
        raise ValueError(
            f"it is {columns} by {rows}, but the calibration is for {size[0]} by {size[1]}. "
            "It must be aligned with that picture"
        )
    stride = int(np.sqrt(depth.size / MOST_POINTS)) + 1
    v, u = (stride * index for index in np.nonzero(depth[::stride, ::stride]))
    if len(u) < depth.size / stride**2 / 10:
        raise ValueError("nine tenths of its pixels or more have no depth")
    places = Projection(config).places((np.column_stack((u, v)) + 0.5) * scale - 0.5)
    # Over the calibration's plane, the depth is proportional to the homography's divisor. The
    # factor is that which makes the optical axis, the depth's gradient, a unit vector.
    divisor, drop = (
        np.linalg.inv(np.array(camera.homography))[2],
        camera.height - camera.marks_height,
    )
    under_lens = divisor @ (*camera.above, 1)
    factor = np.sign(under_lens) / np.linalg.norm([*divisor[:2], under_lens / drop])
    share = depth[v, u] / (factor * (places @ divisor[:2] + divisor[2]))
    x, y = (camera.above + (places - camera.above) * share[:, None]).T
    heights = camera.height - drop * share
    middle = np.abs(places[:, 1] - config.belt.width / 2) < config.belt.width / 4
    if not middle.any():
        raise ValueError("it has no depth along the middle of the belt")
    if abs(level := float(np.percentile(heights[middle], 10))) > WORST_LEVEL:
        raise ValueError(
            f"it puts the belt {camera.height - level:.3f} m under the lens, but camera.height is "
            f"{camera.height:g}. The depth must be in millimetres, and camera.height measured to "
            "the belt's lowest point"
        )
    in_view = (x >= camera.x_min) & (x <= camera.x_max)
    return y[in_view], heights[in_view]


def _profile(y: Array, heights: Array, width: float) -> tuple[Array, Array]:
    """The median y and height of each strip. The outermost would hold a guard's face."""
    strips, rows = np.floor(y / STRIP), []
    for strip in range(1, round(width / STRIP) - 1):
        if (inside := strips == strip).sum() >= LEAST_POINTS:
            rows.append((np.median(y[inside]), np.median(heights[inside])))
    ys, levels = np.reshape(rows, (-1, 2)).T
    ends = np.concatenate(([0], ys, [width]))
    if (gaps := np.diff(ends)).max() > WIDEST_GAP:
        start, end = ends[gaps.argmax() :][:2]
        raise ValueError(f"it shows no belt from y = {start:.2f} to {end:.2f} m")
    lying = (y > ys[0]) & (y < ys[-1]) & (np.abs(heights - np.interp(y, ys, levels)) > LYING)
    if lying.mean() > MOST_LYING:
        raise ValueError(
            f"the belt's height varies along its length near y = {np.median(y[lying]):.2f} m. "
            "Clear the belt, and take the image again"
        )
    return ys, levels


def _simplified(ys: Array, levels: Array, width: float) -> Array:
    """Rows of y and height from edge to edge, by Douglas and Peucker's method."""
    right, left = (
        np.polyval(np.polyfit(ys[near], levels[near], 1), edge)
        for near, edge in ((slice(4), 0.0), (slice(-4, None), width))
    )
    line = np.column_stack(([0, *ys, width], [right, *levels, left])).astype(np.float32)
    corners = cv2.approxPolyDP(line, TOLERANCE, closed=False).reshape(-1, 2).astype(float)
    if len(corners) > MOST_CORNERS:
        raise ValueError("the surface is too rough for an empty belt. Clean it, and try again")
    corners[corners[:, 1] < corners[:, 1].min() + TOLERANCE, 1] = 0.0
    corners = corners.round(3)
    corners[-1, 0] = width
    return np.asarray(corners)


def _guard(side: str, beyond: Array, above_edge: Array) -> float:
    """`beyond` is how far each point is outside that edge."""
    if (beyond > STRIP).sum() < LEAST_POINTS:
        raise ValueError(
            f"it shows nothing beyond the belt's {side} edge, so a guard there cannot be measured. "
            "Give belt.cross_section and belt.guard_height from a tape measure"
        )
    near = above_edge[(beyond > GUARD_ZONE[0]) & (beyond < GUARD_ZONE[1])]
    if len(near) < LEAST_POINTS:
        print(f"  Warning: no depth just outside the {side} edge. Tape any guard there by hand")
        return 0.0
    top = float(np.percentile(near, 90))
    return top if top > LOWEST_GUARD else 0.0
