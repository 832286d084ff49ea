"""`study arms` as one HTML page, for a reader who decides what to buy."""

import base64
import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

from gangue_sorting.model.conveyor import SIDES, chutes_of, cross_section
from gangue_sorting.runs.picks import Reason
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.estimates import estimate_in
from gangue_sorting.studies.feeds import Feed
from gangue_sorting.studies.output import Row

RATE = "sorting_rate_percent"
WIDE_MARGIN = 10.0  # points of the sorting rate
LEAST_SHOWN = 0.05  # percent of the gangue
# Why gangue is left, and what would take it.
CAUSES = {
    Reason.NO_ARM_FREE: ("Every arm was busy", "More arms, a longer rail or a steadier feed"),
    Reason.PLAN_SPOILED: ("Its pick gave way to another", "More arms or a longer rail"),
    Reason.NO_CLEARANCE: (
        "No room for the fingers, beside other lumps or the conveyor's sides",
        "A thinner layer, or a feed kept to the middle of the belt",
    ),
    Reason.NO_HOLD: ("Its shape gives no safe grip", "A stronger gripper, or rougher fingers"),
    Reason.TOO_WIDE: ("Wider than the gripper opens", "A wider gripper, or a screen upstream"),
    Reason.TOO_SMALL: ("Below the least size worth a pick", "A lower detector.least_size"),
    Reason.OVER_PAYLOAD: ("Too heavy to lift", "A larger payload, or a screen upstream"),
    Reason.COVERED: ("Under another lump", "A spreader that lays one layer"),
    Reason.DISTURBED: ("Moved by a pick that failed beside it", "A thinner layer"),
    Reason.NEVER_SEEN: ("The camera did not see it", "A spreader that lays one layer"),
    Reason.FAILED_GRASP: ("The gripper closed and did not hold it", "A stronger gripper"),
    Reason.DROPPED: ("Dropped outside a chute", "A stronger gripper, or wider chutes"),
    Reason.OUT_OF_TOLERANCE: ("The arm was not on it in time", "Better tuned drives"),
    Reason.CELL_STOPPED: ("The cell was stopped", "Removing the cause of the fault"),
}
STYLE = """
section { margin-top: 14px; } h2 { font-size: 17px; } img { max-width: 100%; }
.advice { font-size: 19px; margin: 4px 0 16px; } .advised { background: #e7f1fc; font-weight: 600; }
td:has(.bar) { white-space: nowrap; }
.bar { display: inline-block; height: 11px; margin-right: 8px; background: var(--accent); }
"""


def missed_key(reason: Reason) -> str:
    """The column with the share of the gangue's mass that was left for that reason."""
    return f"missed_{reason.value}_percent"


def tonnages(row: Row, config: Config) -> Row:
    """What a sorting rate means for the product. A cell without bodies simulates no coal."""
    gangue = row["gangue_t_h"]
    coal = row["coal_t_h"] if config.solid else max(config.belt.feed_rate - gangue, 0.0)
    removed = gangue * row[RATE] / 100
    left, kept = gangue - removed, coal * (1 - row["coal_lost_percent"] / 100)
    figures = {
        "removed_t_h": removed,
        "left_t_h": left,
        "gangue_in_feed_percent": 100 * gangue / (gangue + coal or 1.0),
        "gangue_in_product_percent": 100 * left / (left + kept or 1.0),
    }
    return {name: round(value, 3) for name, value in figures.items()}


def sizing_page(
    config: Config,
    feed: Feed,
    table: Sequence[Row],
    best: Row,
    advice: str,
    notices: Sequence[str],
    plot: Path,
) -> str:
    """`best` is the row of `table` that `advice` names."""
    style = (files("gangue_sorting.report") / "page" / "report.css").read_text("utf-8") + STYLE
    picture = base64.b64encode(plot.read_bytes()).decode()
    if not estimate_in(best, RATE).margin <= WIDE_MARGIN:
        rough = (
            "These figures are rough. Before deciding, repeat the study with more or longer runs."
        )
        notices = [rough, *notices]
    warnings = "".join(f'<p class="notice">{escape(text)}</p>' for text in notices)
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>Sizing a gangue sorting cell</title><style>{style}</style></head>
<body><header><p class="product">Gangue sorting study</p>
<h1>Which cell this conveyor needs <span class="badge">simulated</span></h1></header>
<main><p class="advice">{escape(advice)}</p>
<div id="cards">{_cards(best)}</div>{warnings}
<section><h2>Why gangue is left <small>in that cell</small></h2>{_causes(best)}</section>
<section><h2>Every cell that was tried</h2>{_cells(table, best)}
<p><small>The likely range is the 95% confidence interval over repeated runs.
 The upper bound is what no plan
could exceed with those arms. “Out of reach” means that even the bound is below the target.</small>
</p><img alt="The share removed, by the number of arms" src="data:image/png;base64,{picture}">
</section>
<section><h2>Assumptions</h2>{_table((), map(_row, _assumptions(config, feed, best)))}</section>
</main></body></html>
"""


def _row(cells: Iterable[object], advised: bool = False) -> str:
    start = '<tr class="advised">' if advised else "<tr>"
    return start + "".join(f"<td>{escape(str(cell))}</td>" for cell in cells) + "</tr>"


def _table(headings: Iterable[str], rows: Iterable[str]) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    return f'<div class="scroll"><table><tr>{head}</tr>{"".join(rows)}</table></div>'


def _range(row: Row) -> str:
    rate = estimate_in(row, RATE)
    if math.isnan(rate.margin):
        return "not known"
    return f"{max(rate.mean - rate.margin, 0):.0f} to {min(rate.mean + rate.margin, 100):.0f}%"


def _cards(best: Row) -> str:
    before = f"{best['gangue_in_feed_percent']:.1f}% before sorting"
    cards = (
        ("Gangue removed", f"{best['removed_t_h']:.1f} t/h", f"of {best['gangue_t_h']:.1f} t/h"),
        ("Share removed", f"{best[RATE]:.1f}%", f"by mass; likely range: {_range(best)}"),
        ("Gangue in the product", f"{best['gangue_in_product_percent']:.1f}%", before),
        ("Gangue left", f"{best['left_t_h']:.1f} t/h", "does not reach a chute"),
    )
    return "".join(
        f'<div class="card"><span>{name}</span><b>{value}</b><small>{note}</small></div>'
        for name, value, note in cards
    )


def _causes(best: Row) -> str:
    shares = [(best[missed_key(reason)], *CAUSES[reason]) for reason in Reason]
    rest = 100 - best[RATE] - sum(share for share, _, _ in shares)
    shares.append((rest, "A fault ended the run before it came", "Removing the fault's cause"))
    shown = sorted((each for each in shares if each[0] >= LEAST_SHOWN), reverse=True)
    rows = [
        f'<tr><td>{escape(cause)}</td><td><span class="bar" style="width:'
        f'{140 * share / shown[0][0]:.0f}px"></span>{share:.1f}%</td>'
        f"<td>{share / 100 * best['gangue_t_h']:.2f}</td><td>{remedy}</td></tr>"
        for share, cause, remedy in shown
    ]
    headings = "Cause", "Share of all the gangue", "t/h", "What would help"
    return _table(headings, rows) if rows else "<p>None was left.</p>"


def _cells(table: Sequence[Row], best: Row) -> str:
    columns = {
        "Arms": "{arms}",
        "Rail, m": "{rail_length_m:g}",
        "Belt, m/s": "{belt_speed:g}",
        "Removed, t/h": "{removed_t_h:.1f}",
        "Removed, %": "{sorting_rate_percent:.1f}",
        "Likely range": "{range}",
        "Upper bound, %": "{bound_percent:.0f}",
        "Gangue in the product, %": "{gangue_in_product_percent:.1f}",
        "Coal lost, %": "{coal_lost_percent:.2f}",
        "Runs with a crash or a broken rule": "{unsafe_runs}",
        "Against the target": "{verdict}",
    }
    rows = (
        _row(
            (form.format(range=_range(row), **row) for form in columns.values()),
            row is best,
        )
        for row in table
    )
    return _table(columns, rows)


def _assumptions(config: Config, feed: Feed, best: Row) -> list[tuple[str, str]]:
    belt, arms, gripper = config.belt, config.arms, config.gripper
    source = f"made-up {'blocks' if config.solid else 'points'} ({feed.name})"
    if feed.stones:
        least, most = (1000 * size for size in feed.stones.sieve)
        source = f"made-up irregular stones, {least:g} to {most:g} mm by the sieve"
        source += f", {feed.stones.stacked:g}% of them lying on others"
    elif feed.recorded:
        source = f"the lumps of the file {feed.name}"
    coal = f"{best['coal_t_h']:.1f} t/h of coal"
    if not config.solid:
        coal = f"coal, which is not simulated, to make up {belt.feed_rate:g} t/h"
    depth = cross_section(config)[:, 1].max()
    shape = f"troughed, {1000 * depth:.0f} mm deep" if depth else "flat"
    guards = f"guards {1000 * belt.guard_height:.0f} mm high" if belt.guard_height else "no guards"
    chutes = "along both sides of the whole rail"
    if config.placement.chutes is not None:
        chutes = "; ".join(
            f"on the {SIDES[side]} from {low:g} to {high:g} m"
            for side, low, high in chutes_of(config)
        )
    opens = f", opens to {1000 * gripper.opening:.0f} mm" if gripper.opening else ""
    return [
        ("Feed", f"{best['gangue_t_h']:.1f} t/h of gangue and {coal}, as {source}"),
        ("Belt", f"{belt.width:g} m wide, {shape}, with {guards}"),
        ("Belt covered", f"{best['cover_percent']:.0f}% at {best['belt_speed']:g} m/s"),
        ("Chutes", f"{config.placement.strip_width:g} m wide, {chutes}"),
        (
            "Rail",
            f"starts at {config.rail.x_min:g} m; the camera looks from {config.camera.x_min:g} m",
        ),
        ("Arms", f"{arms.max_speed:g} m/s and {arms.max_acceleration:g} m/s²"),
        ("Gripper", f"lifts {gripper.payload:g} kg, closes in {gripper.close_time:g} s{opens}"),
        ("Planning", config.planning.strategy),
        ("Runs", f"{best['seeds']} of {feed.seconds:.0f} s for each cell"),
        (
            "Not counted",
            "Time when the cell is down, wear, and a detector's mistakes beyond those configured. "
            "Every figure is simulated, and none has been compared with a real machine",
        ),
    ]
