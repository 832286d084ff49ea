"""`gangue-sorting study`."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cli.options import add_config_option, config_from, positive_number, whole_number
from gangue_sorting.inputs.stream_generator import COAL_COVER, KINDS, generate_stream
from gangue_sorting.inputs.streams import describe_stream, write_stream
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import STRATEGIES
from gangue_sorting.studies.bench import BenchStudy, bench_cases
from gangue_sorting.studies.output import soundness, write_text
from gangue_sorting.studies.paper import CONTENTS, SPEED_SWEEP_CONTENT, PaperStudy
from gangue_sorting.studies.sizing import Grid, SizingStudy
from gangue_sorting.studies.trials import Feed, check_feeds, run_trials

SECONDS = 120.0  # of each made-up stream, unless told

Study = PaperStudy | SizingStudy | BenchStudy


def add_arguments(parser: argparse.ArgumentParser) -> None:
    studies = parser.add_subparsers(dest="study", metavar="STUDY", required=True)

    def add_study(name: str, summary: str, seeds: int) -> argparse.ArgumentParser:
        study = studies.add_parser(name, help=summary, description=summary)
        add_config_option(study)
        add = study.add_argument
        own = "your own stream, in place of the built-in ones"
        add("--stream", type=Path, action="append", default=[], metavar="FILE", help=own)
        add("--seeds", type=_up_to(1000), default=seeds, metavar="N", help=f"default {seeds}")
        length = f"of each stream (default: {SECONDS:g} if made up, else all of the file)"
        add("--seconds", type=positive_number, metavar="S", help=length)
        add("--jobs", type=_up_to(1000), metavar="N", help="runs at a time (default: all cores)")
        add("--out", type=Path, metavar="DIR", help="for the results (default: a new one in runs/)")
        return study

    add_study("paper", "the paper's five comparisons, for every strategy", seeds=5)
    add_study("bench", "every strategy on the bench's fixed streams", seeds=1)
    arms = add_study("arms", "the arms, rail and belt speed that reach a sorting rate", seeds=5)
    _add_feed_options(arms)
    add = arms.add_argument
    add("--target", type=_percent, default=90.0, metavar="PERCENT", help="wanted rate (default 90)")
    add("--strategy", choices=STRATEGIES, metavar="NAME", help=", ".join(STRATEGIES))
    for flag, name, kind, values, unit in (
        ("--arms", "counts", _up_to(8), (1, 2, 3, 4), "N"),
        ("--rail-length", "lengths", positive_number, (2.0, 4.0, 6.0), "M"),
        ("--belt-speed", "speeds", positive_number, (0.7, 1.1), "V"),
    ):
        tried = "those to try (default " + " ".join(f"{value:g}" for value in values) + ")"
        add(flag, dest=name, type=kind, nargs="+", default=values, metavar=unit, help=tried)

    summary = "write a made-up stream, as the studies use"
    stream = studies.add_parser("stream", help=summary, description=summary)
    add_config_option(stream)
    _add_feed_options(stream)
    add = stream.add_argument
    add("--seconds", type=positive_number, default=SECONDS, metavar="S", help="default %(default)g")
    add("--seed", type=whole_number, default=0, metavar="K", help="default 0")
    covered = "of the belt that coal covers, in a solid cell (default %(default)g)"
    add("--cover", type=_percent, default=COAL_COVER, metavar="PERCENT", help=covered)
    add("--out", type=Path, required=True, metavar="FILE", help="a new CSV file")


def run(arguments: argparse.Namespace) -> int:
    if arguments.study == "bench":
        arguments.config = [share_dir() / "config" / "bench.yaml", *arguments.config]
    config = config_from(arguments)
    if arguments.study == "stream":
        return _write_stream(arguments, config)
    study = _plan(arguments, config)
    check_feeds(study.trials)
    folder = create_run_folder(arguments.out, config, f"study-{arguments.study}")
    print(f"Simulating {len(study.trials)} runs into {folder}", file=sys.stderr)
    try:
        rows = run_trials(study.trials, folder / "runs.csv", arguments.jobs)
    except KeyboardInterrupt:
        print(f"Stopped. Any finished runs are in {folder / 'runs.csv'}", file=sys.stderr)
        raise
    results = f"{study.conclude(rows, folder)}\n\n{soundness(rows)}\n"
    write_text(folder / "results.md", results)
    print(f"{results}Tables and plots: {folder}")
    return int(any(row["violations"] or row.get("crashes") for row in rows))


def _plan(arguments: argparse.Namespace, config: Config) -> Study:
    own = [Feed.from_file(path, config, arguments.seconds) for path in arguments.stream]
    if len({feed.name for feed in own}) < len(own):
        raise InputError(
            "--stream: two of the files have the same name, which labels their results"
        )
    seeds, seconds = arguments.seeds, arguments.seconds or SECONDS
    if arguments.study == "bench":
        cases = [(feed, config.belt.speed, config.arms.count) for feed in own]
        return BenchStudy(config, cases or bench_cases(config, arguments.seconds), seeds)
    if arguments.study == "paper":
        feeds = own or [Feed.generated("lab", content, seconds) for content in CONTENTS]
        swept = feeds[0 if own else CONTENTS.index(SPEED_SWEEP_CONTENT)]
        return PaperStudy(config, feeds, swept, seeds)
    if len(own) > 1:
        raise InputError("--stream: `study arms` sizes a cell for one stream at a time")
    feed = own[0] if own else Feed.generated(arguments.kind, arguments.content, seconds)
    grid = Grid(arguments.counts, arguments.lengths, arguments.speeds)
    return SizingStudy(config, feed, grid, arguments.target, seeds)


def _write_stream(arguments: argparse.Namespace, config: Config) -> int:
    out = arguments.out
    feed = arguments.kind, arguments.content, arguments.seconds
    lumps = generate_stream(config, *feed, arguments.seed, arguments.cover)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.touch(exist_ok=False)
        write_stream(out, lumps)
    except OSError as error:
        raise InputError(f"{out}: cannot write a new file here: {error.strerror}") from None
    print(f"{out}: {describe_stream(lumps)}")
    return 0


def _add_feed_options(parser: argparse.ArgumentParser) -> None:
    kinds = "lab: 120 to 200 mm, at random; mine (default): 50 to 300 mm, in surges"
    parser.add_argument("--kind", choices=KINDS, default="mine", help=kinds)
    content = "gangue as a share of belt.feed_rate (default 9.69)"
    parser.add_argument("--content", type=_percent, default=9.69, metavar="PERCENT", help=content)


def _up_to(most: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not 1 <= (value := whole_number(text)) <= most:
            raise argparse.ArgumentTypeError(f"{text!r} is not between 1 and {most}")
        return value

    return count


def _percent(text: str) -> float:
    if (value := positive_number(text)) > 100:
        raise argparse.ArgumentTypeError(f"{text!r} is more than 100 percent")
    return value
