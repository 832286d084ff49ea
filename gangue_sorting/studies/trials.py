"""One simulated run of a study, and running many on all cores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gangue_sorting.cell.loading import load_config, merged
from gangue_sorting.inputs.belt_load import BeltLoad
from gangue_sorting.inputs.streams import gangue_mass
from gangue_sorting.planning.plugins.guard import StrategyError
from gangue_sorting.runs.picks import Reason
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.physics.setup import Physics
from gangue_sorting.studies.bound import upper_bound
from gangue_sorting.studies.feeds import Feed
from gangue_sorting.studies.judging import JudgingRecorder
from gangue_sorting.studies.output import Row
from gangue_sorting.studies.sizing_page import missed_key
from gangue_sorting.studies.stretches import stretch_columns
from gangue_sorting.studies.workers import tabulate

FIGURES = (
    "sorting_rate_percent",
    "mean_time_per_lump_s",
    "picks_per_min",
    "capacity_kg_per_min",
    "gangue_content_percent",
    "lumps",
    "sorted",
    "grasp_error_mm_mean",
    "failed_grasps",
    "dropped",
    "faults",
)
SOLID_FIGURES = ("crashes", "spilled", "coal_lost_percent")


@dataclass(frozen=True)
class Trial:
    labels: Row  # the first columns of its row
    config: Config
    feed: Feed
    seed: int
    physics: str = ""  # "blocks" or "rocks": MuJoCo judges the grasps
    compared: bool = (
        False  # a strategy that fails does not end the study; a file is cut in stretches
    )


def varied(config: Config, **sections: Mapping[str, Any]) -> Config:
    """`config` with some keys changed. Raises InputError if no such cell can exist."""
    return load_config(overrides=merged(config.model_dump(mode="json"), sections))


def run_trial(trial: Trial) -> Row:
    from gangue_sorting.sim.stepped.cell import (
        simulate,  # the parent process has no use for the planner
    )

    stream, recorder = trial.feed.stream(trial.config, trial.seed), JudgingRecorder(trial.config)
    physics = trial.physics and Physics(trial.config, trial.physics == "rocks", trial.seed)
    jaws = physics.make_jaws if physics else None
    comparison: Row = {"strategy_failure": ""} if trial.compared else {}
    try:
        simulate(trial.config, stream, seed=trial.seed, recorder=recorder, make_jaws=jaws)
    except StrategyError as error:
        if not trial.compared:
            raise
        comparison["strategy_failure"] = str(error)
    if trial.compared and trial.feed.recorded:
        comparison |= stretch_columns(stream, recorder.records)
    summary = recorder.summary()
    load = BeltLoad.of(stream, trial.config.belt, trial.feed.seconds)
    missed = {Reason(name): each["mass_kg"] for name, each in summary["missed_by_reason"].items()}
    whole = gangue_mass(stream)
    return {
        **trial.labels,
        "seed": trial.seed,
        **{name: summary[name] for name in FIGURES},
        # Over the whole stream, so that a run which a fault ended early does not look better.
        "sorting_rate_percent": round(100 * summary["sorted_mass_kg"] / whole, 2),
        "bound_percent": round(upper_bound(trial.config, stream), 2),
        **{name: summary[name] for name in SOLID_FIGURES if name in summary},
        "violations": "; ".join(recorder.broken_rules()),
        **{missed_key(each): round(100 * missed.get(each, 0) / whole, 3) for each in Reason},
        **comparison,
        **{name: round(value, 2) for name, value in load._asdict().items()},
    }


def check_feeds(trials: Sequence[Trial]) -> list[str]:
    """Raises now what would otherwise end the study half way. Returns the feeds' warnings."""
    loads: dict[Feed, list[BeltLoad]] = {}
    for trial in {(t.feed, t.seed, t.config.belt): t for t in trials}.values():
        stream = trial.feed.stream(trial.config, trial.seed)
        load = BeltLoad.of(stream, trial.config.belt, trial.feed.seconds)
        loads.setdefault(trial.feed, []).append(load)
    configs = {trial.feed: trial.config for trial in trials}
    means = {feed: BeltLoad(*np.mean(each, axis=0).tolist()) for feed, each in loads.items()}
    return list(filter(None, (feed.warning(configs[feed], load) for feed, load in means.items())))


def run_trials(trials: Sequence[Trial], table: Path, jobs: int | None = None) -> list[Row]:
    """A row for each trial, in order. `table` gets the finished ones even after Ctrl-C."""
    return tabulate(_trial_rows, trials, table, jobs)


def _trial_rows(trial: Trial) -> list[Row]:
    return [run_trial(trial)]
