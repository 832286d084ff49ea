"""Draws docs/images/states.svg from the cell's transition table."""

import math
from collections import defaultdict
from pathlib import Path

from gangue_sorting.control.cell.machine import (
    ON_ALARMS,
    PAUSE,
    STOPPED_BY_ALARMS,
    TRANSITIONS,
    Event,
    Mode,
)

FILE = Path(__file__).resolve().parents[1] / "docs/images/states.svg"
Point = tuple[float, float]

PLACES: dict[Mode, Point] = {
    Mode.IDLE: (90, 100),
    Mode.HOMING: (300, 100),
    Mode.READY: (510, 100),
    Mode.SORTING: (720, 100),
    Mode.RESUMING: (430, 215),
    Mode.STOPPING: (640, 215),
    Mode.RESETTING: (90, 340),
    Mode.RECOVERING: (430, 340),
    Mode.FAULT: (240, 450),
    Mode.PAUSED: (640, 450),
}
HALF_WIDTH, HALF_HEIGHT, FRAME_BOTTOM = 48, 17, 262
BENDS = {
    (Mode.READY, Mode.IDLE): 135.0,
    (Mode.RESUMING, Mode.IDLE): -45.0,
}  # round what lies between
REQUESTS = (Event.HOME, Event.START, Event.STOP, Event.RESET, Event.ARM_IN)
INK = "#1f2328"
HEAD = f"""\
<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 810 520" width="810" height="520" \
font-family="DejaVu Sans, Verdana, sans-serif" font-size="12" text-anchor="middle">
<title>The cell's states</title>
<defs><marker id="e" markerWidth="8" markerHeight="8" refX="8" refY="4" orient="auto" \
markerUnits="userSpaceOnUse"><path d="M0 0L8 4L0 8z" fill="{INK}"/></marker></defs>
<rect width="810" height="520" rx="8" fill="#fff"/>
<rect x="15" y="12" width="780" height="{FRAME_BOTTOM - 12}" rx="8" fill="none" stroke="#8c959f" \
stroke-dasharray="5 4"/>
<text x="405" y="505" fill="{INK}">Requests are in bold. An arrow from the dashed frame leaves \
every state inside it.</text>"""


def _border(centre: Point, towards: Point) -> Point:
    dx, dy = towards[0] - centre[0], towards[1] - centre[1]
    share = 1 / max(abs(dx) / HALF_WIDTH, abs(dy) / HALF_HEIGHT)
    return centre[0] + share * dx, centre[1] + share * dy


def _arrow(start: Point, control: Point, end: Point, events: list[Event]) -> list[str]:
    x, y = ((start[i] + 2 * control[i] + end[i]) / 4 for i in (0, 1))
    words = ", ".join(event.value for event in events)
    weight = "bold" if events[0] in REQUESTS else "normal"
    path = "M{:.0f} {:.0f}Q{:.0f} {:.0f} {:.0f} {:.0f}".format(*start, *control, *end)
    half = 3.9 * len(words)
    return [
        f'<path d="{path}" fill="none" stroke="{INK}" marker-end="url(#e)"/>',
        f'<path d="M{x - half:.0f} {y:.0f}h{2 * half:.0f}" stroke="#fff" stroke-width="16"/>',
        f'<text x="{x:.0f}" y="{y + 4:.0f}" font-weight="{weight}" fill="{INK}">{words}</text>',
    ]


def render() -> str:
    framed = [mode for mode in Mode if PLACES[mode][1] < FRAME_BOTTOM]
    assert all(ON_ALARMS.items() <= TRANSITIONS[mode].items() for mode in framed)
    edges: dict[tuple[Mode, Mode], list[Event]] = defaultdict(list)
    for mode, row in TRANSITIONS.items():
        for event, target in row.items():
            if target is not mode and not (mode in framed and event in ON_ALARMS):
                edges[mode, target].append(event)
    lines = [HEAD]
    for (mode, target), events in edges.items():
        (x0, y0), (x1, y1) = PLACES[mode], PLACES[target]
        bend = BENDS.get((mode, target), 40.0 * ((target, mode) in edges))
        side = bend / math.hypot(x1 - x0, y1 - y0)
        control = (x0 + x1) / 2 - side * (y1 - y0), (y0 + y1) / 2 + side * (x1 - x0)
        lines += _arrow(_border((x0, y0), control), control, _border((x1, y1), control), events)
    for event, target in ON_ALARMS.items():
        x, y = PLACES[target]
        lines += _arrow(
            (x, FRAME_BOTTOM), (x, (FRAME_BOTTOM + y) / 2), (x, y - HALF_HEIGHT), [event]
        )
    for mode, (x, y) in PLACES.items():
        fill, stroke = "#e8f1fa", "#1f6fb5"
        if mode in PAUSE or mode in STOPPED_BY_ALARMS:
            fill, stroke = ("#fff8d6", "#9a7b00") if mode in PAUSE else ("#fdeee3", "#c2571a")
        lines += [
            f'<rect x="{x - HALF_WIDTH}" y="{y - HALF_HEIGHT}" width="{2 * HALF_WIDTH}" '
            f'height="{2 * HALF_HEIGHT}" rx="5" fill="{fill}" stroke="{stroke}"/>',
            f'<text x="{x}" y="{y + 4}" fill="{INK}">{mode.value}</text>',
        ]
    return "\n".join([*lines, "</svg>\n"])


if __name__ == "__main__":
    FILE.write_text(render(), encoding="utf-8")
