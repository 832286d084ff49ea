"""`gangue-sorting replay`: any stretch of the record, sorted again in stepped time."""

import argparse
import math
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli import simulate
from gangue_sorting.cli.history_options import add_history_options, history_from
from gangue_sorting.cli.options import overrides_from, whole_number
from gangue_sorting.inputs.streams import LONGEST_RUN, describe_stream, write_stream
from gangue_sorting.model.values import StreamLump
from gangue_sorting.perception.offline import track_frames
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.gaps import gaps_in
from gangue_sorting.runs.progress import reading_shown
from gangue_sorting.runs.reader import Run, open_run
from gangue_sorting.runs.shifts import Calendar
from gangue_sorting.runs.stretch import Piece, Stretch, joined
from gangue_sorting.schema.config import Config

MOST_ON_BELT = 1000  # lumps
SLACK = 1.0  # s that may be lacking without a word


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("runs", type=Path, nargs="*", metavar="RUN", help="default: those that the history names")
    add(
        "--from",
        dest="start",
        metavar="TIME",
        help="such as '2026-03-29 14:30' or 14:30; or seconds of one run (default: its start)",
    )
    add("--to", dest="end", metavar="TIME", help="the same (default: the end of the record)")
    add("--track", action="store_true", help="track the recorded detections again first")
    add_history_options(parser)
    add("--strategy", metavar="NAME", help="as for simulate (default: the run's own)")
    add("--arms", type=whole_number, metavar="N", help="number of arms, 1 to 8")
    add("--seed", type=whole_number, default=0, metavar="K", help="seeds the simulated noise")
    add("--out", type=Path, metavar="DIR", help="for the inputs, and DIR/run (default: in runs/)")
    add("--extract", action="store_true", help="only write the stream and the belt's profile")


def run(arguments: argparse.Namespace) -> int:
    stretches, lacks = _chosen(arguments)
    recorded = stretches[0].run
    files = [recorded.folder / names.CONFIG, *arguments.config]
    config = load_config(files, overrides_from(arguments))
    source = names.DETECTIONS if arguments.track else names.STREAM
    with reading_shown([each.run for each in stretches], (source, names.BELT)) as runs:
        followed = [replace(each, run=run) for each, run in zip(stretches, runs, strict=True)]
        pieces = [_piece(each, config, arguments.track) for each in followed]
    for stretch, piece in zip(stretches, pieces, strict=True):
        lacks += _lacks(stretch, piece, source, recorded.config)
    lumps, profile, starts = joined(pieces, recorded.config.belt)
    lines = [
        f"{_span(each.run, each.start, each.end)} of {each.run.folder} begins at {start:.1f} s: "
        + describe_stream(piece.lumps)
        for each, piece, start in zip(stretches, pieces, starts, strict=True)
    ]
    print(*lines, sep="\n")
    lacks = [f"Warning: {text}." for text in lacks]
    print(*lacks, sep="\n", end="\n" * bool(lacks), file=sys.stderr)
    if not lumps:
        raise InputError("the record holds no lumps of that stretch, so nothing is replayed")
    folder = names.create_run_folder(arguments.out, config, "replay")
    _write_inputs(folder, lumps, profile, lines + lacks)
    if arguments.extract:
        print(f"The stream, the belt's profile and the configuration are in {folder}")
        return 0
    parser = argparse.ArgumentParser()
    simulate.add_arguments(parser)
    options = {"config": names.CONFIG, "stream": names.STREAM, "belt-profile": names.BELT}
    words = [f"--{option}={folder / name}" for option, name in (options | {"out": "run"}).items()]
    return simulate.run(parser.parse_args([*words, f"--seed={arguments.seed}"]))


def _chosen(arguments: argparse.Namespace) -> tuple[list[Stretch], list[str]]:
    """Oldest first, and what else was asked for."""
    runs = [open_run(folder) for folder in dict.fromkeys(arguments.runs)]
    if not (runs or arguments.start):
        raise InputError("name a run's folder, or give --from")
    given = [text for text in (arguments.start, arguments.end) if text is not None]
    if len(runs) == 1 and all(map(_is_number, given)):
        start, end = float(arguments.start or 0.0), float(arguments.end or math.inf)
        asked = [Stretch(runs[0], start, end)]
        lacks = [f"the run ends at {_length(runs[0]):.0f} s"] * (
            _length(runs[0]) + SLACK < end < math.inf
        )
        _check_order(arguments, start, end)
    else:
        asked, lacks = _by_clock(arguments, runs)
    clipped = [Stretch(a.run, max(a.start, 0.0), min(a.end, _length(a.run))) for a in asked]
    stretches = [stretch for stretch in clipped if stretch.start < stretch.end]
    if not stretches:
        known = [f"{a.run.folder} is of {_span(a.run, 0.0, _length(a.run))}" for a in asked]
        raise InputError("; ".join(["nothing was recorded in that stretch", *lacks, *known]))
    if sum(stretch.end - stretch.start for stretch in stretches) > LONGEST_RUN:
        raise InputError("that is more than 7 days; choose a shorter stretch with --from and --to")
    return stretches, lacks


def _by_clock(arguments: argparse.Namespace, runs: list[Run]) -> tuple[list[Stretch], list[str]]:
    history = None if runs else history_from(arguments)
    calendar = history.calendar if history else Calendar(runs[0].config.record)
    for run in runs:
        if run.clock() is None:
            raise InputError(
                f"{run.folder}: it has no clock times, as it was simulated or never sorted. "
                "Name it alone, and give --from and --to in seconds"
            )
    ends = [clock.at(_length(run)) for run in runs if (clock := run.clock())]
    start, end, latest = -math.inf, math.inf, max(ends, default=time.time())
    if arguments.start is not None:
        start = calendar.moment(arguments.start, "--from", latest)
    if arguments.end is not None:
        soonest = start if math.isfinite(start) else latest - 43200
        end = calendar.moment(arguments.end, "--to", soonest + 86400)
    _check_order(arguments, start, end)
    lacks = []
    for entry in history.runs(start, end) if history else ():
        if entry.present:
            runs.append(open_run(entry.folder))
        else:
            lacks.append(f"{entry.folder} has been deleted or moved")
    clocks = [(clock, run) for run in runs if (clock := run.clock())]
    asked, covered = [], start
    for clock, run in sorted(clocks, key=lambda pair: pair[0].at(0.0)):
        asked.append(Stretch(run, clock.time(start), clock.time(end)))
        lacks += _unrecorded(calendar, covered, min(clock.at(0.0), end))
        covered = max(covered, clock.at(_length(run)))
    return asked, lacks + _unrecorded(calendar, covered, end)


def _unrecorded(calendar: Calendar, start: float, end: float) -> list[str]:
    if not SLACK < end - start < math.inf:
        return []
    return [f"there is no record of the belt from {calendar.text(start)} to {calendar.text(end)}"]


def _check_order(arguments: argparse.Namespace, start: float, end: float) -> None:
    if end <= start:
        raise InputError(f"--to {arguments.end} is not after --from {arguments.start or 0}")


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _length(run: Run) -> float:
    """The summary of a run that is not closed may be seconds behind its other files."""
    return float(run.summary["duration_s"]) + (0.01 if run.summary["closed"] else SLACK)


def _span(run: Run, start: float, end: float) -> str:
    clock, calendar = run.clock(), Calendar(run.config.record)
    if clock is None:
        return f"{start:.0f} to {end:.0f} s"
    return f"{calendar.text(clock.at(start))} to {calendar.text(clock.at(end))}"


def _piece(stretch: Stretch, config: Config, track: bool) -> Piece:
    profile = stretch.profile()
    if not track:
        return Piece(stretch.start, stretch.end, stretch.lumps(), profile)
    tracked = track_frames(config, stretch.frames(), profile)
    for warning in tracked.warnings:
        print(f"Warning: {warning}.", file=sys.stderr)
    lumps = [lump for lump in tracked.lumps if stretch.start <= lump.time < stretch.end]
    # Those on the belt at time 0 had passed the camera before any detection was recorded.
    early = [] if stretch.start else stretch.run.early_tracks()
    return Piece(stretch.start, stretch.end, early + lumps, profile)


def _lacks(stretch: Stretch, piece: Piece, source: str, first: Config) -> Iterator[str]:
    run = stretch.run
    for name in (source, names.BELT):
        for gap in gaps_in(run, name):
            start, end = max(gap.start, stretch.start), min(gap.end, stretch.end)
            if start < end:
                effect = "the speed is guessed" if name == names.BELT else "any lumps are missing"
                yield (
                    f"nothing is left of {run.folder / name} for {_span(run, start, end)}, "
                    f"so {effect} there"
                )
    if stretch.start == 0 and not run.early_tracks():  # earlier releases did not keep them
        first_picks = islice(run.each_pick(), MOST_ON_BELT)
        if count := sum(pick.lump.time < -SLACK for pick in first_picks):
            yield f"{run.folder} lacks {count} lumps that were on the belt before sorting began"
    if not piece.profile:
        yield f"{run.folder} has no record of the belt's speed, so belt.speed is used"
    if problem := run.summary["record_problem"]:
        yield f"{run.folder} is incomplete: {problem}"
    if not run.summary["closed"] and stretch.end == _length(run) and source == names.STREAM:
        yield (
            f"{run.folder} is still going or was killed, so it lacks the lumps that were on the "
            "belt at its end; --track finds them"
        )
    if run.config != first:
        yield f"{run.folder} had another configuration; the first run's is used"


def _write_inputs(
    folder: Path,
    lumps: Sequence[StreamLump],
    profile: Sequence[tuple[float, float]],
    notes: Sequence[str],
) -> None:
    rows = [names.HEADERS[names.BELT], *(f"{at:.4f},{speed:.5f}" for at, speed in profile)]
    try:
        write_stream(folder / names.STREAM, lumps)
        (folder / names.BELT).write_text("\n".join(rows) + "\n")
        (folder / "source.txt").write_text("\n".join(notes) + "\n", "utf-8", "replace")
    except OSError as error:
        raise InputError(f"{folder}: cannot write results here: {error.strerror}") from None
