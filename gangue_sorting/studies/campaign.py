"""Faults at random moments under load, each judged on the simulated machine's true motion."""

import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.model.geometry import AXES, X, Z, axis_limits
from gangue_sorting.model.status import State
from gangue_sorting.model.truth import TraceRow, TrueFate
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.runs.rules import violations
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.fake_hardware import Scenario
from gangue_sorting.sim.fault_injection import DURATIONS, FRAME_FAULTS, Injection
from gangue_sorting.sim.stepped.cell import SteppedCell
from gangue_sorting.studies.output import Row
from gangue_sorting.studies.trials import varied

KINDS = tuple(kind for kind in DURATIONS if kind not in ("freewheel", "dead-stop"))
RIDDEN_THROUGH = (*FRAME_FAULTS, "dropped-lump")
CONTENT = 20.62  # percent: more gangue than four arms can take
RECOVERY_TIME = 60.0  # s within which a lump must be sorted again
EFFECT_TIME = 1.0  # s for which even a passing fault is watched


@dataclass(frozen=True)
class Trial:
    """One run, which takes several faults in turn."""

    number: int
    config: Config
    kinds: tuple[str, ...]
    seed: int
    folder: Path | None  # keeps the run, for an outside judge


def plan_trials(
    config: Config, faults: int, arms: Sequence[int], seed: int, keep_in: Path | None
) -> list[Trial]:
    """Each takes every kind once, on its own stream, arm count and belt speed."""
    rng, trials = random.Random(seed), []
    for number, first in enumerate(range(0, faults, len(KINDS)), start=1):
        kinds = tuple(rng.sample(KINDS, min(len(KINDS), faults - first)))
        speed = min(config.belt.speed * rng.uniform(0.85, 1.55), 0.6 * axis_limits(config)[X].speed)
        cell = varied(
            config, arms={"count": arms[number % len(arms)]}, belt={"speed": round(speed, 2)}
        )
        folder = keep_in / f"run-{number:03}" if keep_in else None
        trials.append(Trial(number, cell, kinds, rng.randrange(2**31), folder))
    return trials


class _TrialRun:
    def __init__(self, trial: Trial) -> None:
        config, self._rng = trial.config, random.Random(trial.seed)
        stream = generate_stream(
            config, "lab", CONTENT, RECOVERY_TIME * len(trial.kinds), trial.seed
        )
        folder = create_run_folder(trial.folder, config) if trial.folder else None
        self._recorder = Recorder(config, folder, "simulate")
        self.cell = SteppedCell(config, Scenario(stream, seed=trial.seed), self._recorder)
        self.cell.world.on_trace, self.cell.world.on_fate = self._trace, self._fate
        self._rows: list[TraceRow] = []
        self._last_sorted = -math.inf  # when the latest sorted lump was grasped
        self._faults: list[str] = []
        self._permit_kept = False  # with a tool left down

    def take(self, kind: str) -> Row:
        cell, rng, config = self.cell, self._rng, self.cell.config
        self._run_until_sorting_after(-1.0)
        self._run_until(cell.run_time + rng.uniform(0.5, 2.5))
        # Only x can bring arms together, so it gets half of the faults.
        axis = rng.choice((X, X, *range(len(AXES))))
        arms = cell.world.arms
        arm = rng.randrange(len(arms))
        if kind == "dropped-lump":
            arm = next((index for index, other in enumerate(arms) if other.holding), arm)
        injection = Injection(kind, cell.run_time, arm, axis)
        speed = max(abs(other.motors[X].velocity) for other in arms)
        self._faults, self._permit_kept = [], False
        cell.injector.add(injection)
        self._run_until(injection.time + max(DURATIONS[kind], EFFECT_TIME))
        resumed = self._run_until_sorting_after(cell.run_time)
        rows = np.array(self._rows)
        del self._rows[: -20 * len(arms)]
        broken = [*violations(config, rows, faults=True), *["belt permit"] * self._permit_kept]
        x = rows[:, 3].reshape(-1, len(arms))
        return {
            "kind": kind,
            "arms": len(arms),
            "belt_speed": config.belt.speed,
            "time_s": round(injection.time, 2),
            "arm": arm + 1,
            "axis": AXES[axis],
            "fastest_x_m_s": round(speed, 2),
            "stopped_by": " ".join(self._faults),
            "least_gap_m": round(float(np.diff(x).min()), 4) if len(arms) > 1 else None,
            "violations": "; ".join(broken),
            "resumed": resumed,
            "recovery_s": round(self._last_sorted - injection.time, 2) if resumed else None,
        }

    def _run_until_sorting_after(self, time: float) -> bool:
        cell = self.cell
        give_up = cell.now + RECOVERY_TIME
        while self._last_sorted <= time or cell.status.state is not State.SORTING:
            if cell.now > give_up:
                return False
            self._step()
        return True

    def _run_until(self, time: float) -> None:
        while self.cell.run_time < time:
            self._step()

    def _step(self) -> None:
        before = self.cell.status.fault
        self.cell.step()
        if (fault := self.cell.status.fault) and fault.code != before.code:
            if before:  # a closer cause of the same stop
                self._faults[-1:] = []
            self._faults.append(fault.code)
        if fault and self.cell.status.belt_permit:
            clear = self.cell.config.gripper.clear_height - 0.005
            tools = [arm.motors[Z] for arm in self.cell.world.arms]
            if any(z.position < clear and not z.moving for z in tools):
                self._permit_kept = True

    def _trace(self, row: TraceRow) -> None:
        self._rows.append(row)
        self._recorder.trace(row)

    def _fate(self, fate: TrueFate) -> None:
        if fate.outcome == "sorted":
            self._last_sorted = fate.grasp_time
        self._recorder.fate(fate)


def run_trial(trial: Trial) -> list[Row]:
    run = _TrialRun(trial)
    rows = [{"run": trial.number, **run.take(kind)} for kind in trial.kinds]
    run.cell.close()
    return rows


def failed(row: Row) -> bool:
    needless_stop = row["kind"] in RIDDEN_THROUGH and row["stopped_by"]
    return bool(row["violations"] or not row["resumed"] or needless_stop)


def by_kind(rows: Sequence[Row]) -> list[Row]:
    table = []
    for kind in KINDS:
        if own := [row for row in rows if row["kind"] == kind]:
            causes = Counter(row["stopped_by"].partition(" ")[0] or "no stop" for row in own)
            gaps = [row["least_gap_m"] for row in own if row["least_gap_m"] is not None]
            table.append(
                {
                    "kind": kind,
                    "faults": len(own),
                    "violations": sum(bool(row["violations"]) for row in own),
                    "resumed": sum(row["resumed"] for row in own),
                    "least_gap_m": min(gaps, default=None),
                    "reported_as": ", ".join(f"{code} {n}" for code, n in causes.most_common()),
                }
            )
    return table
