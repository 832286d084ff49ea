"""`gangue-sorting study`."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cli.options import (
    add_config_option,
    add_strategy_argument,
    overrides_from,
    positive_number,
    whole_number,
)
from gangue_sorting.cli.study_feeds import (
    add_feed_options,
    check_feed_options,
    made_up_feed,
    percent,
    write_made_up_stream,
)
from gangue_sorting.inputs.stream_generator import COAL_COVER
from gangue_sorting.planning.plugins.isolated import check_strategy
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.physics.setup import Physics
from gangue_sorting.studies import compare, stones
from gangue_sorting.studies.bench import BenchStudy, bench_cases
from gangue_sorting.studies.feeds import SECONDS, Feed
from gangue_sorting.studies.output import soundness, write_text
from gangue_sorting.studies.paper import CONTENTS, SPEED_SWEEP_CONTENT, PaperStudy
from gangue_sorting.studies.sizing import Grid, SizingStudy
from gangue_sorting.studies.trials import check_feeds, run_trials

Study = PaperStudy | SizingStudy | BenchStudy | stones.StoneStudy | compare.CompareStudy
NOISE_ONLY = (
    "Every seed sorted the same file, so ± covers only the camera's noise and the drives' errors, "
    "and not how the feed varies. `study compare` covers that."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    studies = parser.add_subparsers(dest="study", metavar="STUDY", required=True)

    def add_study(
        name: str, summary: str, seeds: int | None, seconds: float
    ) -> argparse.ArgumentParser:
        study = studies.add_parser(name, help=summary, description=summary)
        add_config_option(study)
        add = study.add_argument
        usual = f"default {seeds or f'{compare.SEEDS}, or 1 with --stream'}"
        add("--seeds", type=_up_to(1000), default=seeds, metavar="N", help=usual)
        length = f"of each stream (default: {seconds:g} if made up, else all of the file)"
        add("--seconds", type=positive_number, metavar="S", help=length)
        add("--jobs", type=_up_to(1000), metavar="N", help="runs at a time (default: all cores)")
        add("--out", type=Path, metavar="DIR", help="for the results (default: a new one in runs/)")
        return study

    summary = "lookahead beside the paper's method, on belts of irregular stones"
    add = add_study("stones", summary, 1, stones.SECONDS).add_argument
    add("--physics", action="store_true", help="MuJoCo moves the stones and judges the grasps")
    names = list(stones.CASES)
    add("--feeds", nargs="+", choices=names, default=names, help="those to run (default: all)")

    paper = add_study("paper", "the paper's five comparisons, for every strategy", 5, SECONDS)
    bench = add_study("bench", "every strategy on the bench's fixed streams", 1, SECONDS)
    arms = add_study("arms", "the arms, rail and belt speed that reach a sorting rate", 5, SECONDS)
    summary = "any strategies on the same streams, each beside the first"
    compared = add_study("compare", summary, None, SECONDS)
    add_strategy_argument(compared, "strategies", nargs="+")
    compared.add_argument("--arms", type=_up_to(8), metavar="N", help="1 to 8")
    compared.add_argument("--belt-speed", type=positive_number, metavar="V", help="m/s")
    for study, default in ((paper, "lab"), (bench, None), (arms, "mine"), (compared, "mine")):
        add, own = study.add_argument, "your own stream, in place of the built-in ones"
        add("--stream", type=Path, action="append", default=[], metavar="FILE", help=own)
        add_feed_options(study, default, content=study is not paper)
    add = arms.add_argument
    add("--target", type=percent, default=90.0, metavar="PERCENT", help="wanted rate (default 90)")
    add_strategy_argument(arms, "--strategy")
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
    add_feed_options(stream, "mine", content=True)
    add = stream.add_argument
    add("--seconds", type=positive_number, default=SECONDS, metavar="S", help="default %(default)g")
    add("--seed", type=whole_number, default=0, metavar="K", help="default 0")
    covered = "of the belt that blocks of coal cover (default %(default)g)"
    add("--cover", type=percent, default=COAL_COVER, metavar="PERCENT", help=covered)
    add("--out", type=Path, required=True, metavar="FILE", help="a new CSV file")


def run(arguments: argparse.Namespace) -> int:
    study: Study
    if arguments.study == "stones":
        cells = {name: stones.CASES[name].cell(arguments.config) for name in arguments.feeds}
        seconds, config = arguments.seconds or stones.SECONDS, cells[arguments.feeds[0]]
        if arguments.physics:
            Physics(config, False, 0)  # refuses now if MuJoCo is missing
        study = stones.StoneStudy(cells, seconds, arguments.seeds, arguments.physics)
    else:
        check_feed_options(arguments)
        config = _config(arguments)
        if arguments.study == "stream":
            write_made_up_stream(arguments, config)
            return 0
        study = _plan(arguments, config)
    for cell in {trial.config.planning.strategy: trial.config for trial in study.trials}.values():
        check_strategy(cell)
    for warning in check_feeds(study.trials):
        print(warning, file=sys.stderr)
    folder = create_run_folder(arguments.out, config, f"study-{arguments.study}")
    print(f"Simulating {len(study.trials)} runs into {folder}", file=sys.stderr)
    try:
        rows = run_trials(study.trials, folder / "runs.csv", arguments.jobs)
    except KeyboardInterrupt:
        print(f"Stopped. Any finished runs are in {folder / 'runs.csv'}", file=sys.stderr)
        raise
    parts = [study.conclude(rows, folder), soundness(rows)]
    if any(trial.feed.recorded and trial.seed and not trial.compared for trial in study.trials):
        parts.insert(1, NOISE_ONLY)
    results = "\n\n".join(parts) + "\n"
    write_text(folder / "results.md", results)
    print(f"{results}Tables and plots: {folder}")
    if arguments.study == "arms":
        print(f"As one page: {folder / 'arms.html'}")
    return int(
        any(row.get(key) for row in rows for key in ("violations", "crashes", "strategy_failure"))
    )


def _config(arguments: argparse.Namespace) -> Config:
    bench = [share_dir() / "config" / "bench.yaml"] if arguments.study == "bench" else []
    overrides = overrides_from(arguments)
    if arguments.feed_rate:
        overrides.setdefault("belt", {})["feed_rate"] = arguments.feed_rate
    if arguments.study == "compare":
        overrides["planning"] = {"strategy": arguments.strategies[0]}
    return load_config([*bench, *arguments.config], overrides)


def _plan(arguments: argparse.Namespace, config: Config) -> Study:
    own = [Feed.from_file(path, config, arguments.seconds) for path in arguments.stream]
    if len({feed.name for feed in own}) < len(own):
        raise InputError(
            "--stream: two of the files have the same name, which labels their results"
        )
    seeds, seconds = arguments.seeds, arguments.seconds or SECONDS
    if arguments.study == "bench":
        made_up = [made_up_feed(arguments, arguments.content, seconds)] if arguments.kind else []
        cases = [(feed, config.belt.speed, config.arms.count) for feed in own or made_up]
        return BenchStudy(config, cases or bench_cases(config, arguments.seconds), seeds)
    if arguments.study == "compare":
        names = arguments.strategies
        if len(names) < 2 or len(set(names)) < len(names):
            raise InputError("`study compare` takes two or more strategies, each once")
        feeds = own or [made_up_feed(arguments, arguments.content, seconds)]
        return compare.CompareStudy(config, feeds, names, seeds or (1 if own else compare.SEEDS))
    if arguments.study == "paper":
        feeds = own or [made_up_feed(arguments, content, seconds) for content in CONTENTS]
        swept = feeds[0 if own else CONTENTS.index(SPEED_SWEEP_CONTENT)]
        return PaperStudy(config, feeds, swept, seeds)
    if len(own) > 1:
        raise InputError("--stream: `study arms` sizes a cell for one stream at a time")
    feed = own[0] if own else made_up_feed(arguments, arguments.content, seconds)
    grid = Grid(arguments.counts, arguments.lengths, arguments.speeds)
    return SizingStudy(config, feed, grid, arguments.target, seeds)


def _up_to(most: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not 1 <= (value := whole_number(text)) <= most:
            raise argparse.ArgumentTypeError(f"{text!r} is not between 1 and {most}")
        return value

    return count
