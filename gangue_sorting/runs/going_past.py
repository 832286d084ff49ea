"""Tramp material, and rocks too heavy to lift, on their way through the cell."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from gangue_sorting.inputs.csv_format import number_cell, text_cell
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.values import Lump, LumpList, Obstacles
from gangue_sorting.schema.config import Config

TOO_HEAVY = ""  # in place of a label
CARRYING = 0.5  # m of belt that passes while the last lump is taken to its chute
REMEMBERED_IDS = 200


class Passing(NamedTuple):
    """How many are between the camera and the rail's end now, and how many have gone past it."""

    tramp: int = 0
    too_heavy: int = 0
    tramp_passed: int = 0
    too_heavy_passed: int = 0


class GoingPast:
    """Gives a row of tramp.csv for each piece, once it is known what became of it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._in_cell: dict[int, Lump] = {}
        self._done: dict[int, None] = {}  # recent ids, oldest first
        self._rows: list[str] = []
        self.outcomes: Counter[tuple[str, str]] = Counter()  # by label and outcome

    @property
    def passing(self) -> Passing:
        tramp = sum(bool(body.tramp) for body in self._in_cell.values())
        passed = sum(n for (_, outcome), n in self.outcomes.items() if outcome == "passed")
        heavy = self.outcomes[TOO_HEAVY, "passed"]
        return Passing(tramp, len(self._in_cell) - tramp, passed - heavy, heavy)

    def summary(self) -> dict[str, dict[str, int]]:
        found: dict[str, dict[str, int]] = {}
        for (label, outcome), count in sorted(self.outcomes.items()):
            if label != TOO_HEAVY:
                found.setdefault(label, {})[outcome] = count
        return found

    def on_obstacles(self, obstacles: Obstacles) -> None:
        if any(obstacles.tramp):
            self._note([body for body in obstacles.coal() if body.tramp])

    def on_lumps(self, lumps: LumpList) -> None:
        payload = self._config.gripper.payload
        self._note([e for e in lumps.lumps if e.tramp or (e.settled and e.mass > payload)])

    def on_pick_event(self, time: float, event: PickEvent) -> None:
        if event.outcome is Outcome.PLACED and event.lump_id in self._in_cell:
            self._finish(time, event.lump_id, "picked")

    def on_alarm_acknowledged(self, time: float) -> None:
        """Of `tramp`: the operator has taken off what stops the belt."""
        for key, body in list(self._in_cell.items()):
            if self._config.detector.tramp.get(body.tramp) == "stop-belt":
                self._finish(time, key, "removed")

    def advance(self, time: float, travel: float, write: Callable[[str], None]) -> None:
        for key, body in list(self._in_cell.items()):
            if body.position - body.size / 2 + travel > self._config.rail.x_max + CARRYING:
                self._finish(time, key, "passed")
        while self._rows:
            write(self._rows.pop(0))

    def _note(self, bodies: list[Lump]) -> None:
        self._in_cell |= {body.id: body for body in bodies if body.id not in self._done}

    def _finish(self, time: float, key: int, outcome: str) -> None:
        body, self._done[key] = self._in_cell.pop(key), None
        if len(self._done) > REMEMBERED_IDS:
            del self._done[next(iter(self._done))]
        self.outcomes[body.tramp, outcome] += 1
        if body.tramp:
            sizes = map(number_cell, (body.y, body.size, body.width))
            self._rows.append(
                ",".join((f"{time:.3f}", text_cell(body.tramp), outcome, *sizes)) + "\n"
            )
