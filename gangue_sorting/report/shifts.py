"""The report of a shift, a day or a week: a printable page, and the same figures as CSV."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from itertools import pairwise
from typing import Any

from gangue_sorting.cell.errors import InputError
from gangue_sorting.inputs.csv_format import text_cell
from gangue_sorting.report.evidence import evidence_section, evidence_title
from gangue_sorting.report.static_page import Wording, static_page, table
from gangue_sorting.runs.accounting import OUTAGE
from gangue_sorting.runs.history import Figures, History
from gangue_sorting.runs.shifts import Period
from gangue_sorting.runs.summary import MODE_NAMES, shown

TITLES = {"shift": "Shift report", "day": "Day report", "week": "Week report"}
TREND_LENGTHS = {"shift": 9, "day": 7, "week": 5}
LISTED, SHOWN_EVIDENCE = 200, 12
CSV_HEADER = (
    "section,start,end,name,source,count,tonnes,missed_lumps,missed_tonnes,rate_percent,"
    "availability_percent,sorting_s,lost_s,standby_s,off_s"
)

Span = tuple[float, float]


def periods_until(history: History, period: Period, count: int) -> list[Period]:
    """Oldest first, ending with `period`."""
    periods = [period]
    while len(periods) < count and periods[0].start > 0:
        periods.insert(0, history.calendar.period(period.kind, periods[0].start - 1))
    return periods


def duration(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02d}:{whole % 60:02d}"


def shift_html(history: History, period: Period, language: str = "en") -> str:
    say, figures = Wording(language), history.figures(period)
    parts = _parts(history, period)
    trend = [(p.start, p.end) for p in periods_until(history, period, TREND_LENGTHS[period.kind])]
    within = "Shift by shift" if period.kind == "week" else "Hour by hour"
    sections = {
        within: _trend(history, "parts", parts, say),
        "Stops, by lost time": _stop_causes(figures, say),
        "Missed, by reason": _misses(figures, say),
        "Trend": _trend(history, "trend", trend, say),
        **_logs(history, period, say),
        "Evidence": _evidence(history, period, say),
    }
    body = _notices(history, period, say) + _cards(figures, say)
    body += "".join(f"<h2>{say(title)}</h2>{content}\n" for title, content in sections.items())
    return static_page(f"{say(TITLES[period.kind])} {period.label}", body, say)


def shift_csv(history: History, period: Period) -> str:
    """One table. `section` says whether a row is the total, an hour or shift, a stop or a miss."""
    spans = [(period.start, period.end), *_parts(history, period)]
    whole, *parts = history.figures_between(spans)
    times = [[history.calendar.local(at).isoformat(" ") for at in span] for span in spans]
    rows = [["total", *times[0], *_csv_figures(whole)]]
    section = "shift" if period.kind == "week" else "hour"
    rows += [[section, *at, *_csv_figures(part)] for at, part in zip(times[1:], parts, strict=True)]
    for stop in whole.stops:
        cause = [text_cell(stop.code), text_cell(stop.source), str(stop.stops)]
        rows.append(["stop", *times[0], *cause, *[""] * 6, f"{stop.lost_s:.1f}", "", ""])
    for miss in whole.misses:
        missed = [str(miss.lumps), f"{miss.kg / 1000:.6f}"]
        rows.append(["miss", *times[0], text_cell(miss.reason), "", "", "", *missed, *[""] * 6])
    return "".join(f"{line}\n" for line in (CSV_HEADER, *map(",".join, rows)))


def _csv_figures(figures: Figures) -> list[str]:
    percents = figures.rate_percent, figures.availability_percent
    seconds = figures.sorting_s, figures.lost_s, figures.standby_s, figures.off_s
    return [
        *("", "", str(figures.sorted_lumps), f"{figures.sorted_kg / 1000:.6f}"),
        *(str(figures.missed_lumps), f"{figures.missed_kg / 1000:.6f}"),
        *("" if value is None else f"{value:.2f}" for value in percents),
        *(f"{value:.1f}" for value in seconds),
    ]


def _parts(history: History, period: Period) -> list[Span]:
    """Its hours, or a week's shifts."""
    bounds = [period.start]
    while bounds[-1] < period.end:
        shift = history.calendar.period("shift", bounds[-1])
        bounds.append(shift.end if period.kind == "week" else min(bounds[-1] + 3600, shift.end))
    return list(pairwise(bounds))


def _notices(history: History, period: Period, say: Wording) -> str:
    modes = dict.fromkeys(run.mode for run in history.runs(period.start, period.end))
    notices = [
        say("These figures are not a plant's: {mode}.", mode=say(MODE_NAMES[mode]))
        for mode in modes
        if mode != "plant"
    ]
    if not modes:
        notices.append(say("The cell did not run in this period."))
    if period.start <= (now := time.time()) < period.end:
        notices.append(
            say("It is not over. These figures are of {now}.", now=history.calendar.text(now))
        )
    return "".join(f'<p class="notice">{escape(text)}</p>' for text in notices)


def _cards(figures: Figures, say: Wording) -> str:
    times = say(
        "sorting {sorting}, standing by {standby}, off {off}",
        sorting=duration(figures.sorting_s),
        standby=duration(figures.standby_s),
        off=duration(figures.off_s),
    )
    missed = say("missed: {t:.3f} t, {n} lumps", t=figures.missed_kg / 1000, n=figures.missed_lumps)
    stops = sum(stop.stops for stop in figures.stops)
    cards = (
        ("Removed", f"{figures.sorted_kg / 1000:.3f} t", say("{n} lumps", n=figures.sorted_lumps)),
        ("Sorting rate", shown(figures.rate_percent, "%"), missed),
        ("Availability", shown(figures.availability_percent, "%"), times),
        ("Lost time", duration(figures.lost_s), say("stops: {n}", n=stops)),
    )
    text = "".join(
        f"<div>{say(name)}<b>{value}</b><small>{note}</small></div>" for name, value, note in cards
    )
    definition = say(
        "The rate is by mass. Availability is the time sorting, over that and the time lost to "
        "stops. On a plant, masses are the detector's estimates."
    )
    return f'<div class="cards">{text}</div><p><small>{escape(definition)}</small></p>'


def _trend(history: History, name: str, spans: Sequence[Span], say: Wording) -> str:
    spans = [span for span in spans if span[0] <= time.time()] or spans
    figures = history.figures_between(spans)
    starts = [f"{history.calendar.local(start):%m-%d %H:%M %Z}" for start, _ in spans]
    headings = ("From", "Removed, t", "Missed, t", "Rate, %", "Availability, %", "Lost time")
    rows = (
        (
            start,
            f"{each.sorted_kg / 1000:.3f}",
            f"{each.missed_kg / 1000:.3f}",
            shown(each.rate_percent),
            shown(each.availability_percent),
            duration(each.lost_s),
        )
        for start, each in zip(starts, figures, strict=True)
    )
    numbers = table(name, [*map(say, headings)], rows, "")
    return f'<div class="pair">{_bars(starts, figures, say)}{numbers}</div>'


def _bars(starts: Sequence[str], figures: Sequence[Figures], say: Wording) -> str:
    """Tonnes removed and missed, with availability as a dot on a scale of 0 to 100%."""
    top = max(each.sorted_kg + each.missed_kg for each in figures) or 1.0
    pitch, shapes = 320 / len(figures), []
    for index, each in enumerate(figures):
        left, y = 50 + pitch * (index + 0.1), 130.0
        for name, mass in (("sorted", each.sorted_kg), ("missed", each.missed_kg)):
            y -= (height := 120 * mass / top)
            size = f'width="{0.8 * pitch:.1f}" height="{height:.1f}"'
            shapes.append(f'<rect class="{name}" x="{left:.1f}" y="{y:.1f}" {size}/>')
        if (available := each.availability_percent) is not None:
            place = f'cx="{left + 0.4 * pitch:.1f}" cy="{130 - 1.2 * available:.1f}"'
            shapes.append(f'<circle {place} r="3"/>')
    labels = (
        (46, 14, "end", f"{top / 1000:.3g} t"),
        (46, 130, "end", "0"),
        (374, 14, "start", "100%"),
        (374, 130, "start", "0%"),
        (50, 144, "start", starts[0]),
        (370, 144, "end", starts[-1] * (len(starts) > 1)),
    )
    shapes += [
        f'<text x="{x}" y="{y}" text-anchor="{a}">{escape(t)}</text>' for x, y, a, t in labels
    ]
    caption = say("Green: removed. Red: missed. Dots: availability.")
    return (
        f'<figure class="bars"><svg role="img" viewBox="0 0 410 150"><path d="M50 130h320"/>'
        f"{''.join(shapes)}</svg><figcaption>{caption}</figcaption></figure>"
    )


def _cause(code: str, say: Wording) -> str:
    return say("Power cut or kill") if code == OUTAGE else say.name("alarm", code)


def _stop_causes(figures: Figures, say: Wording) -> str:
    rows = ((_cause(s.code, say), s.source, s.stops, duration(s.lost_s)) for s in figures.stops)
    headings = [*map(say, ("Cause", "Where", "Stops", "Lost time"))]
    return table("causes", headings, rows, say("None."))


def _misses(figures: Figures, say: Wording) -> str:
    rows = ((say.name("reason", m.reason), m.lumps, f"{m.kg:.1f}") for m in figures.misses)
    return table("misses", [*map(say, ("Reason", "Lumps", "Mass, kg"))], rows, say("None."))


def _logs(history: History, period: Period, say: Wording) -> dict[str, str]:
    stops = [
        (s.at, _cause(s.code, say), f"{s.source}: {s.cause}", duration(s.lost_s))
        for s in history.stops(period, LISTED + 1)
    ]
    alarms = [
        (a.at, say.name("change", a.change), _cause(a.alarm, say), f"{a.source}: {a.cause}")
        for a in history.alarms(period, LISTED + 1)
    ]
    requests = [
        (r.at, r.sender, f"{r.request} {r.arm}".strip(), say.name("answer", r.accepted), r.reply)
        for r in history.requests(period, LISTED + 1)
    ]
    logs = (
        ("Each stop", "stops", ("Cause", "Detail", "Lost time"), stops),
        ("Alarms", "alarms", ("Change", "Alarm", "Detail"), alarms),
        ("Who asked for what", "requests", ("Who", "Request", "Accepted", "Reply"), requests),
    )
    return {title: _log(history, name, heads, rows, say) for title, name, heads, rows in logs}


def _log(
    history: History,
    name: str,
    headings: Sequence[str],
    entries: Sequence[tuple[Any, ...]],
    say: Wording,
) -> str:
    rows = ((history.calendar.text(entry[0]), *entry[1:]) for entry in entries[:LISTED])
    cut = f"<p>{say('Only the last {n} are listed.', n=LISTED)}</p>" * (len(entries) > LISTED)
    return table(name, [*map(say, ("Time", *headings))], rows, say("None.")) + cut


def _evidence(history: History, period: Period, say: Wording) -> str:
    entries = history.evidence(period, LISTED + 1)
    rows = [(e.at, evidence_title(e.kind, e.code, e.arm, e.mass_kg, say)) for e in entries]

    def sections() -> Iterator[str]:
        for entry in entries[:SHOWN_EVIDENCE]:
            with suppress(InputError):  # it is still in the list
                if evidence := history.load_evidence(entry.id):
                    yield evidence_section(evidence, history.calendar.text(entry.at), say)

    return _log(history, "evidence", ("What happened",), rows, say) + "".join(sections())
