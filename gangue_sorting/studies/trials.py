"""One simulated run of a study, and running many on all cores."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config, merged
from gangue_sorting.inputs.stream_generator import Kind, generate_stream
from gangue_sorting.inputs.streams import gangue_mass, read_stream
from gangue_sorting.model.truth import TraceRow
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.runs.rules import violations
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.physics.setup import Physics
from gangue_sorting.studies.bound import upper_bound
from gangue_sorting.studies.output import Row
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
JUDGED_ROWS = 30_000  # of the trace at a time, so that a long stream needs no more memory
JUDGED_OVERLAP = 20  # samples


@dataclass(frozen=True)
class Feed:
    """A stream for each seed: a made-up one, or always the same file."""

    name: str
    kind: Kind = "lab"
    content: float = 0.0
    seconds: float = 0.0
    recorded: tuple[StreamLump, ...] = field(default=(), repr=False, compare=False)

    @staticmethod
    def generated(kind: Kind, content: float, seconds: float) -> "Feed":
        return Feed(f"{kind}-{content:g}", kind, content, seconds)

    @staticmethod
    def from_file(path: Path, config: Config, seconds: float | None) -> "Feed":
        lumps = [lump for lump in read_stream(path, config) if not seconds or lump.time < seconds]
        if not gangue_mass(lumps):
            raise InputError(
                f"{path}: no lumps" + (f" in the first {seconds:g} s" if seconds else "")
            )
        span = max(lumps[-1].time, 1.0)
        content = 100 * gangue_mass(lumps) / (config.belt.feed_rate / 3.6 * span)
        return Feed(path.stem, content=round(content, 2), seconds=span, recorded=tuple(lumps))

    def stream(self, config: Config, seed: int) -> list[StreamLump]:
        lumps = self.recorded or generate_stream(
            config, self.kind, self.content, self.seconds, seed
        )
        if not gangue_mass(lumps):
            raise InputError(
                f"{self.seconds:g} s of {self.name} holds no lump; give more --seconds"
            )
        return list(lumps)


@dataclass(frozen=True)
class Trial:
    labels: Row  # the first columns of its row
    config: Config
    feed: Feed
    seed: int
    physics: str = ""  # "blocks" or "rocks": MuJoCo judges the grasps


def varied(config: Config, **sections: Mapping[str, Any]) -> Config:
    """`config` with some keys changed. Raises InputError if no such cell can exist."""
    return load_config(overrides=merged(config.model_dump(mode="json"), sections))


class JudgingRecorder(Recorder):
    """Keeps no files, and checks the trace against the rules as it comes."""

    def __init__(self, config: Config) -> None:
        super().__init__(config, None, "simulate")
        self._broken: dict[str, str] = {}
        self._values = array("d")

    def trace(self, row: TraceRow) -> None:
        self._values.extend(row)
        if len(self._values) >= 8 * JUDGED_ROWS and row[2] == self._config.arms.count:
            self.broken_rules()

    def broken_rules(self) -> dict[str, str]:
        """Each rule broken so far, as of the stretch of trace in which it first was."""
        self._broken = violations(self._config, np.array(self._values)) | self._broken
        del self._values[: -8 * JUDGED_OVERLAP * self._config.arms.count]
        return self._broken


def run_trial(trial: Trial) -> Row:
    from gangue_sorting.sim.stepped.cell import (
        simulate,  # the parent process has no use for the planner
    )

    stream, recorder = trial.feed.stream(trial.config, trial.seed), JudgingRecorder(trial.config)
    physics = trial.physics and Physics(trial.config, trial.physics == "rocks", trial.seed)
    jaws = physics.make_jaws if physics else None
    summary = simulate(trial.config, stream, seed=trial.seed, recorder=recorder, make_jaws=jaws)
    return {
        **trial.labels,
        "seed": trial.seed,
        **{name: summary[name] for name in FIGURES},
        # Over the whole stream, so that a run which a fault ended early does not look better.
        "sorting_rate_percent": round(100 * summary["sorted_mass_kg"] / gangue_mass(stream), 2),
        "bound_percent": round(upper_bound(trial.config, stream), 2),
        **{name: summary[name] for name in SOLID_FIGURES if name in summary},
        "violations": "; ".join(recorder.broken_rules()),
    }


def check_feeds(trials: Sequence[Trial]) -> None:
    """Raise now what would otherwise end the study half way."""
    for trial in {(trial.feed, trial.seed): trial for trial in trials}.values():
        trial.feed.stream(trial.config, trial.seed)


def run_trials(trials: Sequence[Trial], table: Path, jobs: int | None = None) -> list[Row]:
    """A row for each trial, in order. `table` gets the finished ones even after Ctrl-C."""
    return tabulate(_trial_rows, trials, table, jobs)


def _trial_rows(trial: Trial) -> list[Row]:
    return [run_trial(trial)]
