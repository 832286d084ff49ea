"""Seeded sequences of faults, stalls, restarts and requests, on a whole stepped cell."""

import math
import random

import pytest
from components.packml_standard import LEGAL
from sim.bench_run import Bench, config_with, lump

from gangue_sorting.components import topics
from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.status import State

FAULTS = ("lost-air", "emergency-stop", "drive-alarm", "silent-drive", "jammed-axis")
NODES = ("vision", "belt", "allocator", "coordinator", "supervisor", "arm_1", "arm_2", "plc")
REQUESTS = ("home", "start", "start", "stop", "reset", "reset", "out", "in")
NOTICE = 0.4  # s in which a cause must be shown, once every node runs
STOPPING_TIME = 1.6  # s to lift and brake


class Judged(Bench):
    """It judges every step by the simulated machine, and by the answers to the requests."""

    def __init__(self, auto_resume):
        config = config_with(plc={"tcp_port": 5020}, safety={"auto_resume": auto_resume})
        stream = [lump(0.9 * n, 0.15 + 0.1 * (n % 6)) for n in range(90)]
        super().__init__(config, stream, autostart=False)
        self.answers = []
        self._graph[topics.ANSWERS].append(self.answers)
        self.all_running_from = 2.0
        self.asked = False  # to move, since the cell last stood idle or in a fault
        self.stands_from = 0.0
        self.shown, self.unshown_since, self.history = 2, {}, [State.IDLE]

    def step(self, seconds=None):
        self.answers.clear()
        before = self.status
        super().step(seconds)
        status, state = self.status, self.status.state
        if state is not self.history[-1]:
            assert (self.history[-1], state) != (State.FAULT, State.PAUSED)
            assert state is not State.PAUSED or self.config.safety.auto_resume
            self.history.append(state)
        ended = before.state is not state or (before.resetting and not status.resetting)
        if ended and state in (State.IDLE, State.FAULT) and not status.resetting:
            self.asked, self.stands_from = False, self.now + STOPPING_TIME
        self.asked |= any(
            each.accepted and each.action in ("home", "start") for each in self.answers
        )
        if not self.asked:
            assert state in (State.IDLE, State.FAULT, State.PAUSED)
            assert self.now < self.stands_from or not self.moving
        shown, self.shown = self.shown, self.plc.inputs()[0]
        assert self.shown == shown or self.shown in LEGAL[shown]
        self._judge_alarms()

    def _judge_alarms(self):
        world = self.world
        present = {(alarm.code, alarm.source) for arm in self.states for alarm in arm.alarms}
        present |= {("air", "cell")} if not world.air_ok else set()
        present |= {("emergency-stop", "cell")} if world.emergency_stop else set()
        present |= {
            ("drive-alarm", f"arm {index + 1} {AXES[axis]}")
            for index, arm in enumerate(world.arms)
            for axis, motor in enumerate(arm.motors)
            if motor.alarm and ("silent-drive", index, axis) not in self.injector.on_wire
        }
        unshown = present - {(alarm.code, alarm.source) for alarm in self.status.alarms}
        self.unshown_since = {key: self.unshown_since.get(key, self.now) for key in unshown}
        for key, since in self.unshown_since.items():
            assert self.now < max(since, self.all_running_from) + NOTICE, key

    def disturb(self, rng):
        kind = rng.choices(("fault", "stall", "restart", "request", "plc"), (2, 3, 1, 3, 3))[0]
        if kind == "fault":
            self.inject(rng.choice(FAULTS), rng.randrange(2), rng.randrange(4))
        elif kind == "stall":
            seconds = 0.03 * 50 ** rng.random()
            self.stall(seconds, rng.choice((None, None, None, *NODES)))
            self.all_running_from = max(self.all_running_from, self.now + seconds)
        elif kind == "restart":
            node, self.all_running_from = rng.choice(NODES), math.inf
            self.stall(math.inf, node)
            self.wait(rng.uniform(0.02, 1))
            self.restart(node)
            self.all_running_from = self.now + 1.5
        elif kind == "request":
            self.tell(rng.choice(REQUESTS), rng.randint(1, 2))
        else:
            self.plc.write(0, 0)
            self.plc.write(0, rng.randint(1, 9))

    def tell(self, action, arm=0):
        """A frozen supervisor takes no request."""
        if self.now - self.status.time < 0.03 and self.now > self.all_running_from:
            self.supervisor.request(action, arm)


def run_sequence(seed, steps):
    rng, cell = random.Random(seed), Judged(auto_resume=seed % 3 > 0)
    cell.wait(2.1)
    for _ in range(steps):
        if rng.random() < 0.6:  # or most of the run would be spent in one fault
            cell.tell("reset" if cell.status.state is State.FAULT else "start")
            cell.wait(0.4)
            cell.tell("start")
            cell.wait(rng.uniform(0.1, 2.0))
        cell.disturb(rng)
        cell.wait(rng.choice((0.03, 0.3, 1.5)) * rng.uniform(0.5, 1.5))
    assert cell.broken_rules(faults=True) == {}
    return cell.history


@pytest.mark.parametrize("seed", range(6))
def test_nothing_moves_unasked_no_alarm_is_hidden_and_packml_is_legal(seed):
    assert {State.SORTING, State.FAULT} <= set(run_sequence(seed, 25))
