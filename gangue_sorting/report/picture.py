"""A still picture of a run: the cell from above, over x against time, where it was busiest."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon, Rectangle, RegularPolygon
from matplotlib.transforms import Affine2D

from gangue_sorting.cell.errors import InputError
from gangue_sorting.model.bodies import DRAWN_TOOL, tool_of
from gangue_sorting.model.conveyor import GUARD_THICKNESS, chutes_of, cross_section
from gangue_sorting.model.values import StreamLump
from gangue_sorting.report.downsample import Motion, downsample_trace
from gangue_sorting.report.drawn_lumps import drawn_lumps
from gangue_sorting.report.plotting import COLOURS, INK, SOFT, new_figure, save, tidy
from gangue_sorting.runs.folder import PICKS, STREAM, TRACE
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.runs.progress import reading_shown
from gangue_sorting.runs.reader import open_run
from gangue_sorting.runs.summary import describe_run, shown
from gangue_sorting.schema.config import Config

WINDOW = 16.0  # s
OUTCOME_COLOURS = {"sorted": "#30a46c", "missed": "#e5484d", "unfinished": "#a0a8b4"}
COAL_COLOUR, TRAMP_COLOUR = "#0d0f13", "#e845d8"

Placed = list[tuple[LumpRecord, float]]  # with the belt's travel as the lump crossed x = 0


def write_picture(folder: Path, out: Path) -> Path:
    run = open_run(folder)
    config = run.config
    with reading_shown([run], (TRACE, PICKS, *[STREAM] * config.solid)) as (followed,):
        motion = downsample_trace(followed)
        picks, coal, _ = drawn_lumps(followed, motion)
    if not len(motion.time):
        raise InputError(f"{folder}: it has no trace to draw")
    start, moment = _busiest(motion, picks)
    travels = motion.belt_at(np.array([pick.lump.time for pick in picks]), config.belt.speed)
    shown_travel = np.interp([start, start + WINDOW], motion.time, motion.belt)
    lumps = [
        (pick, travel)
        for pick, travel in zip(picks, travels, strict=True)
        if shown_travel[0] - config.rail.x_max - 1 < travel < shown_travel[1]
    ]
    rate = shown(run.summary["sorting_rate_percent"], "%")
    figure = new_figure(f"{rate} of the gangue sorted: {describe_run(run.summary)}", 10, 5.6)
    above, paths = figure.subplots(2, 1, height_ratios=(1, 1.05))
    _draw_cell(above, config, motion, lumps, moment)
    travel = float(np.interp(moment, motion.time, motion.belt))
    places = travel - motion.belt_at(np.array([lump.time for lump in coal]), config.belt.speed)
    for lump, x in zip(coal, places, strict=True):
        if -1 < x < config.rail.x_max + 1:
            above.add_patch(
                _outline(lump, (x, lump.y), TRAMP_COLOUR if lump.tramp else COAL_COLOUR)
            )
    _draw_paths(paths, config, motion, lumps, start)
    paths.axvline(moment, color=INK, linewidth=0.8)
    return save(figure, out)


def _busiest(motion: Motion, picks: list[LumpRecord]) -> tuple[float, float]:
    """The start of the window with the most grasps, and the moment of its middle one."""
    grasps = np.sort([pick.grasp_time for pick in picks if pick.grasp_time >= motion.time[0]])
    if not len(grasps):
        return motion.time[0], min(motion.time[0] + WINDOW / 2, motion.time[-1])
    counts = np.searchsorted(grasps, grasps + WINDOW - 1) - np.arange(len(grasps))
    first = int(counts.argmax())
    return grasps[first] - 0.5, grasps[first + counts[first] // 2]


def _draw_cell(axes: Axes, config: Config, motion: Motion, lumps: Placed, time: float) -> None:
    rail, camera = config.rail, config.camera
    width, strip = config.belt.width, config.placement.strip_width
    left, right = min(0, camera.x_min) - 0.1, rail.x_max + 0.3
    chutes = chutes_of(config) if config.solid else [(n, rail.x_min, rail.x_max) for n in (0, 1)]
    guards = (-GUARD_THICKNESS, width) if config.belt.guard_height else ()
    wings = [(a[0], b[0] - a[0]) for a, b in pairwise(cross_section(config)) if a[1] or b[1]]
    for x, end, y, height, colour in (
        *((x0, x1, width if side else -strip, strip, "#dde3ea") for side, x0, x1 in chutes),
        (left, right, 0, width, "#4a5260"),
        *((left, right, y, across, "#6b7585") for y, across in wings),
        *((left, right, y, GUARD_THICKNESS, "#d9bf33") for y in guards),
        (camera.x_min, camera.x_max, 0, width, "#8ec1f244"),
    ):
        axes.add_patch(Rectangle((x, y), end - x, height, facecolor=colour))
    axes.text((camera.x_min + camera.x_max) / 2, width + 0.05, "camera", ha="center", color=SOFT)
    axes.text(left + 0.1, -0.14, "belt →", color=SOFT)
    side, first, _ = chutes[0]
    middle, name = width + strip / 2 if side else -strip / 2, "chute" if config.solid else "strip"
    axes.text(first - 0.05, middle, name, ha="right", va="center", color=SOFT)

    def pose(arm: int, at: float) -> list[float]:
        return [float(np.interp(at, motion.time, values)) for values in motion.poses[arm]]

    for pick, travel in lumps:
        x, y, alpha = float(np.interp(time, motion.time, motion.belt)) - travel, pick.lump.y, 1.0
        turn = 0.0
        if pick.grasp_time < time:
            x, y, _, yaw, _ = pose(pick.arm, min(time, pick.end_time))
            turn = yaw - pose(pick.arm, pick.grasp_time)[3]
            alpha = min(1.0, 1 - (time - pick.end_time) / 4)
        if alpha > 0:
            body = _outline(pick.lump, (x, y), OUTCOME_COLOURS[pick.outcome], alpha)
            body.set_transform(Affine2D().rotate_around(x, y, turn) + axes.transData)
            axes.add_patch(body)
    tool = tool_of(config) or DRAWN_TOOL
    for arm, colour in enumerate(COLOURS[: config.arms.count]):
        x, y, _, yaw, grip = pose(arm, time)
        if math.isnan(x):
            continue
        axes.plot([x, x], [-strip, width + strip], color=colour, linewidth=4, alpha=0.7)
        axes.axvspan(
            x - config.arms.width / 2, x + config.arms.width / 2, 0.02, 0.9, fc=colour + "22"
        )
        along = np.array([math.cos(yaw), math.sin(yaw)]) * tool.finger_width / 2
        across = np.array([-math.sin(yaw), math.cos(yaw)]) * tool.opening / (4 if grip > 0.5 else 2)
        for middle, half in ((0 * along, across), (across, along), (-across, along)):
            ends = np.array([middle - half, middle + half])
            axes.plot(x + ends[:, 0], y + ends[:, 1], color=colour, linewidth=2.5)
        axes.plot(x, y, "o", color="white", markeredgecolor=colour, markeredgewidth=2)
        axes.text(x, width + strip + 0.06, f"arm {arm + 1}", ha="center", color=colour)
    axes.set(xlim=(left, right), ylim=(-strip - 0.03, width + strip + 0.18), aspect="equal")
    axes.axis("off")


def _outline(lump: StreamLump, at: tuple[float, float], colour: str, alpha: float = 1.0) -> Patch:
    if lump.outline:
        return Polygon(
            np.reshape(lump.outline, (-1, 2)) + at, fc=colour, ec=SOFT, lw=0.4, alpha=alpha
        )
    angle = float(np.nan_to_num(lump.angle))
    if not lump.width:
        return RegularPolygon(
            at, 6, radius=lump.size / 2, orientation=angle, fc=colour, alpha=alpha
        )
    corner = at[0] - lump.size / 2, at[1] - lump.width / 2
    block = Rectangle(corner, lump.size, lump.width, angle=math.degrees(angle), rotation_point=at)
    block.set(facecolor=colour, alpha=alpha)
    return block


def _draw_paths(axes: Axes, config: Config, motion: Motion, lumps: Placed, start: float) -> None:
    inside = (motion.time >= start) & (motion.time <= start + WINDOW)
    time, belt = motion.time[inside], motion.belt[inside]
    for pick, travel in lumps:
        on_belt = ~(time > pick.grasp_time)
        colour = OUTCOME_COLOURS[pick.outcome]
        axes.plot(time[on_belt], belt[on_belt] - travel, color=colour, linewidth=0.8, alpha=0.6)
        if start <= pick.grasp_time <= start + WINDOW:
            x = np.interp(pick.grasp_time, motion.time, motion.belt) - travel
            axes.plot(pick.grasp_time, x, "o", color=INK, markersize=4, zorder=3)
    for poses, colour in zip(motion.poses, COLOURS, strict=False):
        axes.plot(time, poses[0, inside], color=colour, linewidth=2, zorder=2.5)
    axes.set(xlim=(start, start + WINDOW), ylim=(config.rail.x_min - 0.3, config.rail.x_max + 0.2))
    tidy(axes, "time, s", "x along the belt, m")
    key = [
        Line2D([], [], color=OUTCOME_COLOURS["sorted"], label="lump that is sorted"),
        Line2D([], [], color=OUTCOME_COLOURS["missed"], label="lump that is missed"),
        Line2D([], [], color=INK, marker="o", markersize=4, linestyle="", label="grasp"),
    ]
    axes.legend(handles=key, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
