"""Draws a piece of evidence: the picture, the height map with the planned grasp, and the trace."""

import base64
import math
import struct
import zlib
from html import escape

import numpy as np

from gangue_sorting.report.static_page import Wording, static_page
from gangue_sorting.runs.evidence import ArmTrace, Body, Evidence, Heights, PlannedGrasp
from gangue_sorting.runs.history import History

TITLES = {"dropped": "Dropped lump", "empty": "Empty grasp", "fault": "Fault"}
# From the belt up to the highest point in the scene.
HEIGHT_COLOURS = ((42, 48, 58), (44, 98, 150), (46, 168, 160), (190, 220, 110), (255, 248, 200))
PLOT_WIDTH, PLOT_HEIGHT, PLOT_LEFT, PLOT_GAP = 300, 44, 52, 12
AXES = ("x, m", "y, m", "z, m", "yaw, rad")


def evidence_html(history: History, number: int, language: str = "en") -> str | None:
    """A page of its own. None if that piece has been deleted."""
    if (evidence := history.load_evidence(number)) is None:
        return None
    say, when = Wording(language), history.calendar.text(evidence.at or 0.0)
    return static_page(say("Evidence"), evidence_section(evidence, when, say), say)


def evidence_title(kind: str, code: str, arm: int, mass: float | None, say: Wording) -> str:
    parts = [say(TITLES[kind]) + (f": {say.name('alarm', code)}" if code else "")]
    parts += [say("arm {arm}", arm=arm)] * (arm > 0) + ([f"{mass:.1f} kg"] if mass else [])
    return ", ".join(parts)


def evidence_section(evidence: Evidence, when: str, say: Wording) -> str:
    mass = evidence.lump.mass if evidence.lump else None
    title = evidence_title(evidence.kind, evidence.code, evidence.arm, mass, say)
    figures = [_picture(evidence, say), _scene(evidence, say)]
    figures += [_trace(trace, evidence.grasp, say) for trace in evidence.traces]
    return (
        f'<article class="evidence"><h3>{escape(title)} <small>{escape(when)}</small></h3>'
        f"<p>{escape(evidence.text)}</p><div>{''.join(figures)}</div></article>\n"
    )


def _figure(name: str, content: str, *sentences: str) -> str:
    caption = escape(" ".join(filter(None, sentences)))
    return f'<figure class="{name}">{content}<figcaption>{caption}</figcaption></figure>'


def _picture(evidence: Evidence, say: Wording) -> str:
    if (picture := evidence.picture) is None:
        return _figure("absent", "", say("No picture: the cell received no image of this place."))
    caption = say("The camera's picture, {seconds:.1f} s before.", seconds=-picture.time)
    return _figure("picture", f'<img alt="" src="data:image/jpeg;base64,{picture.jpeg}">', caption)


def _scene(evidence: Evidence, say: Wording) -> str:
    """In metres, with y upwards as in the replay."""
    reach, width, grasp = evidence.reach, evidence.belt_width, evidence.grasp
    shapes = [f'<rect x="{-reach}" width="{2 * reach}" height="{width}" fill="#2a303a"/>']
    caption = [say("From above, {length:.1f} m of belt; it runs to the right.", length=2 * reach)]
    if evidence.heights:
        image, highest = _height_image(evidence.heights)
        shapes.append(image)
        caption.append(say("Height map: lighter is higher, up to {top} mm.", top=highest))
    else:
        caption.append(say("There is no height map."))
    shapes += [_outline(body, "neighbour") for body in evidence.neighbours]
    shapes += [_outline(evidence.lump, "lump")] if evidence.lump else []
    if grasp:
        shapes.append(_jaws(grasp))
        caption.append(
            say(
                "Red: the lump. White: the planned grasp, at z {z:.0f} mm and {yaw:.0f}°.",
                z=1000 * grasp.z,
                yaw=math.degrees(grasp.yaw),
            )
        )
        if grasp.error is not None:
            caption.append(say("The tool was {error:.1f} mm off.", error=1000 * grasp.error))
    else:
        caption.append(say("No pick was under way."))
    drawing = (
        f'<svg role="img" viewBox="{-reach} {-width - 0.05} {2 * reach} {width + 0.1}">'
        f'<g transform="scale(1 -1)">{"".join(shapes)}</g></svg>'
    )
    return _figure("scene", drawing, *caption)


def _outline(body: Body, name: str) -> str:
    points = " ".join(f"{x},{y}" for x, y in body.corners)
    return f'<polygon class="{name}" points="{points}"/>'


def _jaws(grasp: PlannedGrasp) -> str:
    """Open, and as outlines where they should have closed."""
    long, thick = grasp.finger_width, grasp.finger_thickness
    fingers = "".join(
        f'<rect class="{name}" x="{-long / 2}" y="{near}" width="{long}" height="{thick}"/>'
        for name, span in (("open", grasp.opening), ("closed", grasp.span))
        for near in (span / 2, -span / 2 - thick)
        if span
    )
    place = f"translate({grasp.x} {grasp.y}) rotate({math.degrees(grasp.yaw)})"
    return f'<g class="jaws" transform="{place}">{fingers}<circle r="0.008"/></g>'


def _height_image(heights: Heights) -> tuple[str, int]:
    """And the height, in millimetres, that its lightest colour stands for."""
    values, step = heights.values().T, heights.step
    highest = max(int(values.max()), 1)
    stops = np.linspace(0, 255, len(HEIGHT_COLOURS))
    palette = np.column_stack(
        [np.interp(range(256), stops, channel) for channel in zip(*HEIGHT_COLOURS, strict=True)]
    )
    lines = np.pad((255.0 * values / highest).astype(np.uint8), ((0, 0), (1, 0)))
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", values.shape[1], values.shape[0], 8, 3, 0, 0, 0),
        b"PLTE": palette.astype(np.uint8).tobytes(),
        b"IDAT": zlib.compress(lines.tobytes()),
        b"IEND": b"",
    }
    png = b"\x89PNG\r\n\x1a\n" + b"".join(
        len(data).to_bytes(4, "big") + name + data + zlib.crc32(name + data).to_bytes(4, "big")
        for name, data in chunks.items()
    )
    return (
        f'<image x="{heights.x - step / 2}" y="{heights.y - step / 2}" '
        f'width="{step * values.shape[1]}" height="{step * values.shape[0]}" '
        f'href="data:image/png;base64,{base64.b64encode(png).decode()}"/>'
    ), highest


def _trace(trace: ArmTrace, grasp: PlannedGrasp | None, say: Wording) -> str:
    if len(trace.rows) < 2:
        return _figure("absent", "", say("No trace: arm {arm} was silent.", arm=trace.arm))
    rows = np.array(trace.rows)
    first, last = min(rows[0, 0], -0.1), max(rows[-1, 0], 0.1)
    bottom = len(AXES) * (PLOT_HEIGHT + PLOT_GAP)

    def across(time: float) -> float:
        return float(round(PLOT_LEFT + PLOT_WIDTH * (time - first) / (last - first), 1))

    xs = [across(time) for time in rows[:, 0]]
    edges = np.flatnonzero(np.diff(rows[:, 9] > 0, prepend=False, append=False)).clip(
        0, len(xs) - 1
    )
    shapes = [
        f'<rect class="valve" x="{xs[on]}" width="{xs[off] - xs[on]:.1f}" height="{bottom}"/>'
        for on, off in edges.reshape(-1, 2)
    ]
    for axis, name in enumerate(AXES):
        values, top = rows[:, [5 + axis, 1 + axis]], PLOT_GAP / 2 + axis * (PLOT_HEIGHT + PLOT_GAP)
        low, high = values.min(), max(values.max(), values.min() + 0.02)
        ys = top + PLOT_HEIGHT * (high - values) / (high - low)
        for style, column in zip(("wanted", "measured"), ys.T, strict=True):
            points = " ".join(f"{x},{y:.1f}" for x, y in zip(xs, column, strict=True))
            shapes.append(f'<polyline class="{style}" points="{points}"/>')
        for share, text in ((0.15, f"{high:.2f}"), (0.58, name), (1.0, f"{low:.2f}")):
            shapes.append(f'<text x="0" y="{top + share * PLOT_HEIGHT:.0f}">{text}</text>')
    for name, time in (("grasp", grasp.time if grasp else math.inf), ("moment", 0.0)):
        if first <= time <= last:
            shapes.append(f'<path class="{name}" d="M{across(time)} 0v{bottom}"/>')
    for second in range(math.ceil(first), math.floor(last) + 1, math.ceil((last - first) / 8)):
        place = f'x="{across(second)}" y="{bottom + 12}" text-anchor="middle"'
        shapes.append(f"<text {place}>{second} s</text>")
    size = f"{PLOT_LEFT + PLOT_WIDTH + 12} {bottom + 16}"
    caption = say(
        "Arm {arm}. Blue: measured. Grey: set point. Shaded: valve closed. "
        "Dotted: planned grasp. Red: the incident.",
        arm=trace.arm,
    )
    return _figure(
        "trace", f'<svg role="img" viewBox="0 0 {size}">{"".join(shapes)}</svg>', caption
    )
