"""`gangue-sorting shifts`: the history's figures, in the terminal, as a page or as CSV."""

import argparse
import os
import sys
import time
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.history_options import add_history_options, history_from
from gangue_sorting.cli.options import whole_number
from gangue_sorting.cli.output import writing
from gangue_sorting.report.shifts import (
    CSV_HEADER,
    TREND_LENGTHS,
    duration,
    periods_until,
    shift_csv,
    shift_html,
)
from gangue_sorting.report.static_page import MARK
from gangue_sorting.report.words import LANGUAGES
from gangue_sorting.runs.history import History
from gangue_sorting.runs.shifts import KINDS, Period
from gangue_sorting.runs.summary import MODE_NAMES, shown

MOST_LISTED = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("period", nargs="?", choices=KINDS, default="shift", help="what to add up (default: shift)")
    add("--at", metavar="TIME", help="a moment in it, such as '2026-03-29 14:30' (default: now)")
    add("--last", type=whole_number, metavar="N", help="how many to list, up to that one")
    add("--out", type=Path, metavar="FILE", help="write its report: .html to print, or .csv")
    add("--language", choices=LANGUAGES, default="en", help="of the page")
    add_history_options(parser)


def run(arguments: argparse.Namespace) -> int:
    count = TREND_LENGTHS[arguments.period] if arguments.last is None else arguments.last
    if not 1 <= count <= MOST_LISTED:
        raise InputError(f"--last {count}: give 1 to {MOST_LISTED}")
    history, now = history_from(arguments), time.time()
    at = history.calendar.moment(arguments.at, "--at", now) if arguments.at else now
    period = history.calendar.period(arguments.period, at)
    if arguments.out:
        _write(history, period, arguments.out, arguments.language)
    else:
        _print(history, periods_until(history, period, count))
    runs = history.runs()
    if runs and not history.runs(period.start, period.end):
        first, last = map(history.calendar.text, (runs[-1].started, runs[0].ended))
        note = f"The cell did not run in this {period.kind}. The history is of {first} to {last}."
        print(note, file=sys.stderr)
    return 0


def _write(history: History, period: Period, out: Path, language: str) -> None:
    suffix = out.suffix.lower()
    if suffix not in (".html", ".htm", ".csv"):
        raise InputError(f"--out {out}: name a file that ends in .html or .csv")
    as_csv = suffix == ".csv"
    text = shift_csv(history, period) if as_csv else shift_html(history, period, language)
    with writing(out) as path:
        if out.is_file() and os.path.getsize(out):
            with out.open("rb") as file:
                if (CSV_HEADER if as_csv else MARK).encode() not in file.read(1000):
                    raise InputError(
                        f"{out}: already exists and is not a report; name another file"
                    )
        # Excel takes a file with no byte order mark for the computer's own code page.
        path.write_text(text, "utf-8-sig" if as_csv else "utf-8", errors="replace")
    print(f"Report of {period.label}: {out}")


def _print(history: History, periods: list[Period]) -> None:
    modes = {MODE_NAMES[run.mode] for run in history.runs()}
    print(f"History: {history.path} ({', '.join(sorted(modes)) or 'empty'})")
    everything = history.figures_between([(period.start, period.end) for period in periods])
    rows = [(periods[0].kind.title(), "Removed, t", "Rate, %", "Available, %", "Stops", "Lost")]
    for period, figures in zip(periods, everything, strict=True):
        percents = shown(figures.rate_percent), shown(figures.availability_percent)
        stops, lost = sum(stop.stops for stop in figures.stops), duration(figures.lost_s)
        label, tonnes = period.label.replace("–", "to"), f"{figures.sorted_kg / 1000:.3f}"
        rows.append((label, tonnes, *percents, str(stops), lost))
    for label, *cells in rows:
        print(label.ljust(len(rows[1][0])), *(cell.rjust(12) for cell in cells))
    last = everything[-1]
    for stop in last.stops:
        print(
            f"Stopped {duration(stop.lost_s)} by {stop.code} ({stop.source}), stops: {stop.stops}"
        )
    for miss in last.misses:
        print(f"Missed {miss.kg:.1f} kg as {miss.reason}, lumps: {miss.lumps}")
