"""One run of a campaign: faults at random moments under load, judged on the true motion."""

import math
import random
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gangue_sorting.hardware.budget import needs_relay
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.model.geometry import AXES, X, Y, Z
from gangue_sorting.model.status import State
from gangue_sorting.model.truth import TraceRow, TrueFate
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.runs.rules import drag, violations
from gangue_sorting.sim.fake_hardware import Scenario
from gangue_sorting.sim.fault_injection import DURATIONS, Injection
from gangue_sorting.sim.stepped.cell import SteppedCell
from gangue_sorting.studies.campaign import NEEDS_HARDWARE, RIDDEN_THROUGH, STALLS, Trial
from gangue_sorting.studies.output import Row

CONTENT = 20.62  # percent: more gangue than four arms can take
RECOVERY_TIMEOUT = 40.0  # s within which a lump must be sorted again
EFFECT_TIME = 1.0  # s for which even a passing fault is watched
PAIR_SPREADS = (0.3, 5.0)  # s within which the second of a pair follows: one of these is drawn
REQUEST_SPREAD = 4.0  # s from just before the fault, within which an operator's requests come
REQUESTS = ("stop", "start", "home", "reset", "reset", "hold", "abort", "out", "in")
STANDING_TIME = 2.0  # s after which a cell that is stopped must stand, until it is asked to move
PERMIT_TIMEOUT = 0.3  # s for which the belt may be let run past a tool that stays down
DRIVE_FAULTS = ("silent-drive", "vanished-port", "drive-alarm", "jammed-axis", *NEEDS_HARDWARE)
# The alarm that must be shown, whatever else is wrong.
MUST_SHOW = {
    "silent-drive": "drive-silent",
    "vanished-port": "drive-silent",
    "drive-alarm": "drive-alarm",
    "lost-air": "air",
    "emergency-stop": "emergency-stop",
}


def _repeated(trial: Trial, seconds: float) -> list[StreamLump]:
    """The user's stream, again and again, lying on this trial's belt as it lay on its own."""
    scale, first = trial.stream_speed / trial.config.belt.speed, trial.stream[0].time
    longest = max(lump.size for lump in trial.stream) / trial.stream_speed
    span = scale * (trial.stream[-1].time - first + 2 * longest)
    start = random.Random(trial.seed).uniform(0, span)
    lumps = (
        replace(lump, id=f"{lump.id}/{turn}", time=time)
        for turn in range(math.ceil(seconds / span) + 1)
        for lump in trial.stream
        if 0 <= (time := scale * (lump.time - first) + turn * span - start) < seconds
    )
    return list(lumps)


class _TrialRun:
    def __init__(self, trial: Trial) -> None:
        config, self._rng = trial.config, random.Random(trial.seed)
        seconds = RECOVERY_TIMEOUT + 25 * len(trial.faults)
        if trial.stream:
            stream = _repeated(trial, seconds)
        else:
            stream = generate_stream(config, "lab", CONTENT, seconds, trial.seed)
        folder = create_run_folder(trial.folder, config) if trial.folder else None
        self._recorder = Recorder(config, folder, "simulate")
        self.cell = SteppedCell(config, Scenario(stream, seed=trial.seed), self._recorder)
        self.cell.world.on_trace, self.cell.world.on_fate = self._trace, self._fate
        self._rows: list[TraceRow] = []
        self._last_sorted = -math.inf  # when the latest sorted lump was grasped
        self._stops: list[str] = []
        self._shown: set[str] = set()  # the codes of the alarms
        self._requests: list[str] = []
        self._permit_kept = 0.0  # s, with a tool left down
        self._stopped_for, self._moved_unasked = 0.0, False
        self._stall_end = self._sorting_again = -math.inf

    def take(self, kinds: tuple[str, ...], with_requests: bool) -> Row:
        cell, rng, config = self.cell, self._rng, self.cell.config
        self._run_until_sorting_after(-1.0)
        self._run_for(rng.uniform(0.1, 1.5))
        self._stops, self._shown, self._requests = [], set(), []
        self._permit_kept, self._moved_unasked = 0.0, False
        before, time, arms = self._recorder.summary(), cell.run_time, cell.world.arms
        speed = max(abs(arm.motors[X].velocity) for arm in arms)
        strikes: list[Row] = []
        ends = [time]

        def strike(kind: str) -> None:
            strikes.append(self._strike(kind))
            ends.append(cell.run_time + max(strikes[-1]["lasts_s"], EFFECT_TIME))

        agenda: list[tuple[float, Callable[[], None]]] = [(0.0, partial(strike, kinds[0]))]
        agenda += [
            (rng.uniform(0, rng.choice(PAIR_SPREADS)), partial(strike, k)) for k in kinds[1:]
        ]
        for _ in range(rng.randint(1, 4) * with_requests):
            agenda.append((rng.uniform(-0.3, REQUEST_SPREAD), self._request))
        agenda.sort(key=lambda item: item[0])
        time -= agenda[0][0]
        for moment, act in agenda:
            self._run_for(time + moment - cell.run_time)
            act()
        self._run_for(max(ends) - cell.run_time)
        resumed = self._run_until_sorting_after(cell.run_time)
        after, rows = self._recorder.summary(), np.array(self._rows)
        del self._rows[: -20 * len(arms)]
        faults, pauses = (after[key] - before[key] for key in ("faults", "pauses"))
        gaps, first = np.diff(rows[:, 3].reshape(-1, len(arms))) - config.arms.width, strikes[0]
        second = " ".join(str(strikes[-1][key]) for key in ("kind", "arm", "axis", "node")).strip()
        paused = pauses and not faults
        return {
            "kind": kinds[0],
            "arms": len(arms),
            "belt_speed": config.belt.speed,
            "time_s": round(time, 2),
            **{key: first[key] for key in ("arm", "axis", "node", "lasts_s")},
            "second_kind": second if strikes[1:] else "",
            "requests": " ".join(self._requests),
            "alarms": " ".join(sorted(self._shown)),
            **{f"true_{key}": value for key, value in config.mock.drives},
            **{f"true_{key}": value for key, value in config.mock.belt if config.solid},
            "fastest_x_m_s": round(speed, 2),
            "stopped_by": " ".join(self._stops),
            "faults": faults,
            "pauses": pauses,
            "x_and_z_obey": all(strike["obey"] for strike in strikes),
            "least_gap_m": round(float(gaps.min()), 4) if gaps.size else None,
            "lowest_z_m": round(float(rows[:, 5].min()), 4),
            "drag_m": round(drag(config, rows), 3),
            **({"crashes": after["crashes"] - before["crashes"]} if config.solid else {}),
            "violations": "; ".join(
                [*violations(config, rows, faults=True), *self._misconduct(kinds, faults, pauses)]
            ),
            "resumed": resumed,
            "recovery_s": round(self._last_sorted - time, 2) if resumed else None,
            "resume_s": round(self._sorting_again - self._stall_end, 2) if paused else None,
        }

    def _request(self) -> None:
        action, arm = self._rng.choice(REQUESTS), self._rng.randrange(self.cell.config.arms.count)
        accepted, _ = self.cell.supervisor.request(action, arm + 1, "campaign")
        self._requests.append(action if accepted else f"({action})")

    def _undo_requests(self) -> None:
        """Every arm is put back, and the cell is started."""
        status, request = self.cell.status, partial(self.cell.supervisor.request, sender="campaign")
        if status.state in (State.IDLE, State.READY):
            for block in status.out_of_service:
                request("in", block.arm + 1)
            request("start")
        elif status.state is State.SORTING and status.out_of_service and status.joining_arm < 0:
            request("reset")
            if not request("in", status.out_of_service[0].arm + 1)[0] and not status.alarms:
                request("stop")

    def _strike(self, kind: str) -> Row:
        cell, rng = self.cell, self._rng
        if kind in STALLS:
            names = [name for name in cell.nodes if name != "fake_hardware"]
            node = rng.choice(names) if kind == "frozen-node" else ""
            short = kind == "short-stall"
            lasts = cell.config.arms.reaction_time / 2 if short else 0.06 * 33 ** rng.random()
            for name in [node] if node else names:
                cell.nodes[name].freeze(cell.now + lasts)
            self._stall_end = max(self._stall_end, cell.now + lasts)
            obey = short or (bool(node) and not node.startswith("arm"))
            return {
                "kind": kind,
                "arm": "",
                "axis": "",
                "node": node,
                "lasts_s": round(lasts, 3),
                "obey": obey,
            }
        # x can bring arms together and z can strike the belt, so they get most of the faults.
        axis, arms = rng.choice((X, X, Z, *range(len(AXES)))), cell.world.arms
        arm = rng.randrange(len(arms))
        if kind == "dropped-lump":
            arm = next((index for index, other in enumerate(arms) if other.holding), arm)
        cell.injector.add(Injection(kind, cell.run_time, arm, axis))
        spared = axis not in (X, Z) and not needs_relay(cell.config)
        obey = spared if kind in DRIVE_FAULTS else kind != "emergency-stop"
        return {
            "kind": kind,
            "arm": arm + 1,
            "axis": AXES[axis],
            "node": "",
            "lasts_s": DURATIONS[kind],
            "obey": obey,
        }

    def _misconduct(self, kinds: tuple[str, ...], faults: int, pauses: int) -> list[str]:
        """What the cell did wrong that no trace shows."""
        aborts, frozen = self._requests.count("abort"), set(kinds) & {*STALLS[1:]}
        stalls = set(kinds) & {*STALLS}
        others = aborts or set(kinds) - {*STALLS, *RIDDEN_THROUGH}
        # A frozen node cannot see a fault that comes and goes meanwhile.
        hidden = not frozen and {MUST_SHOW[k] for k in kinds if k in MUST_SHOW} - self._shown
        found = {
            "belt permit": self._permit_kept > PERMIT_TIMEOUT,
            "needless stop": kinds[0] in RIDDEN_THROUGH
            and not (kinds[1:] or aborts)
            and self._stops,
            "stall not named": stalls and not others and set(self._stops) - {"host-stall"},
            "stall was a fault": stalls and not others and faults,
            "resumed unasked": (pauses and not stalls)
            or ("emergency-stop" in kinds and not faults),
            "counted twice": faults + pauses > len(kinds) + aborts,
            "alarm hidden": hidden,
            "moved unasked": self._moved_unasked,
        }
        return [name for name, happened in found.items() if happened]

    def _run_until_sorting_after(self, time: float) -> bool:
        cell = self.cell
        give_up = cell.now + RECOVERY_TIMEOUT
        undo_due = cell.now
        while (
            self._last_sorted <= time
            or cell.status.state is not State.SORTING
            or cell.status.kept_free
        ):
            if cell.now > give_up:
                return False
            if self._requests and cell.now >= undo_due:
                undo_due = cell.now + 0.5
                self._undo_requests()
            self._step(2 * cell.config.period)
        return True

    def _run_for(self, seconds: float) -> None:
        end = self.cell.now + seconds
        while (left := end - self.cell.now) > 1e-9:
            self._step(min(left, self.cell.config.period))

    def _step(self, seconds: float) -> None:
        cell, before = self.cell, self.cell.status
        cell.step(seconds)
        status = cell.status
        if status.state is State.SORTING and before.state is not State.SORTING:
            self._sorting_again = status.time
        self._shown.update(alarm.code for alarm in status.alarms)
        stopped = status.state in (State.FAULT, State.IDLE) and cell.now - status.time < 0.1
        self._stopped_for = self._stopped_for + seconds if stopped else 0.0
        if self._stopped_for > STANDING_TIME:
            self._moved_unasked |= any(m.moving for arm in cell.world.arms for m in arm.motors)
        if status.fault:
            # A closer cause of the same stop replaces the first.
            self._stops[len(self._stops) - bool(before.fault and self._stops) :] = [
                status.fault.code
            ]
            clear = cell.config.gripper.clear_height - 0.005
            width = cell.config.belt.width
            down = any(
                z.position < clear and not z.moving and 0 < arm.motors[Y].position < width
                for arm in cell.world.arms
                for z in [arm.motors[Z]]
            )
            self._permit_kept += seconds * (
                down and cell.world.belt_permit and status.time > before.time
            )

    def _trace(self, row: TraceRow) -> None:
        self._rows.append(row)
        self._recorder.trace(row)

    def _fate(self, fate: TrueFate) -> None:
        if fate.outcome == "sorted" and not fate.lump.coal:
            self._last_sorted = fate.grasp_time
        self._recorder.fate(fate)


def run_trial(trial: Trial) -> list[Row]:
    run = _TrialRun(trial)
    rows: list[Row] = []
    for index, kinds in enumerate(trial.faults):
        rows.append({"run": trial.number, **run.take(kinds, index in trial.with_requests)})
        if not rows[-1]["resumed"]:
            break  # that row fails, and the rest would only repeat it
    run.cell.close()
    return rows
