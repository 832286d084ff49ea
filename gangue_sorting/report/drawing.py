"""What page/cell.js needs to draw the cell from above, in a report and on the operator's page."""

from dataclasses import asdict
from typing import Any

import numpy as np

from gangue_sorting.model.bodies import DRAWN_TOOL, tool_of
from gangue_sorting.model.conveyor import GUARD_THICKNESS, chutes_of, cross_section
from gangue_sorting.model.drawn_outline import thinned
from gangue_sorting.model.values import Outline
from gangue_sorting.schema.config import Config

OUTLINE_CORNERS = 16  # at most


def cell_drawing(config: Config) -> dict[str, Any]:
    rail = config.rail.x_min, config.rail.x_max
    return {
        "width": config.belt.width,
        "strip": config.placement.strip_width,
        "chutes": chutes_of(config) if config.solid else [(n, *rail) for n in (0, 1)],
        "section": cross_section(config).tolist(),
        "guard": GUARD_THICKNESS if config.belt.guard_height else 0,
        "camera": [config.camera.x_min, config.camera.x_max],
        "rail": rail,
        "gap": config.arms.gap,
        "clear": config.gripper.clear_height,
        "solid": config.solid,
        "carriage": config.arms.width,
        "tool": asdict(tool_of(config) or DRAWN_TOOL),
    }


def outline_in_millimetres(outline: Outline) -> list[list[int]] | None:
    if not outline:
        return None
    corners: list[list[int]] = (
        np.rint(1000 * thinned(outline, OUTLINE_CORNERS)).astype(int).tolist()
    )
    return corners
