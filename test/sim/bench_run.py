"""A stepped cell whose trace, faults and events a test can look at."""

import numpy as np

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.model.geometry import X
from gangue_sorting.model.status import State
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.runs.rules import violations
from gangue_sorting.sim.fake_hardware import Scenario
from gangue_sorting.sim.fault_injection import Injection
from gangue_sorting.sim.stepped.cell import SteppedCell


def config_with(**sections):
    return load_config(overrides=sections)


def solid_config(**sections):
    return load_config([share_dir() / "config/solid.yaml"], sections)


def block(time, y=0.3, length=0.16, width=0.12, height=0.08, angle=0.0, coal=False):
    mass = (1400 if coal else 2500) * length * width * height
    return StreamLump(f"{time} {y}", time, y, length, mass, angle, width, height, coal)


def lump(time, y=0.2, mass=3.0, angle=0.3):
    return StreamLump(f"at {time}", time, y, 0.15, mass, angle)


class Watching(Recorder):
    def __init__(self, config):
        super().__init__(config, None, "simulate")
        self.rows, self.fates, self.events, self.faults = [], [], [], []

    def trace(self, row):
        self.rows.append(row)

    def fate(self, fate):
        self.fates.append(fate)
        super().fate(fate)

    def on_pick_event(self, event):
        self.events.append(event)
        super().on_pick_event(event)

    def add_status(self, status):
        if status.fault and status.fault not in self.faults:
            self.faults.append(status.fault)
        super().add_status(status)


class Bench(SteppedCell):
    def __init__(self, config, stream=None, autostart=True, **options):
        self.stream, self.seen = stream, Watching(config)
        super().__init__(config, Scenario(stream, **options), self.seen, autostart=autostart)

    def sort_all(self):
        self.run(max(lump.time for lump in self.stream))
        return self.close()

    def until(self, condition, within=60.0):
        give_up = self.now + within
        while not condition():
            assert self.now < give_up, f"still {self.status.state}: {self.status.fault}"
            self.step()

    def until_state(self, state: State, within=60.0):
        self.until(lambda: self.status.state is state, within)

    def wait(self, seconds):
        end = self.now + seconds
        self.until(lambda: self.now >= end, seconds + 1)

    def ask(self, action):
        accepted, message = self.supervisor.request(action)
        assert accepted, message
        self.step()

    def broken_rules(self, faults=False):
        return violations(self.config, self.seen.rows, faults)

    def column(self, index):
        """By [sample, arm]."""
        return np.array(self.seen.rows)[:, index].reshape(-1, self.config.arms.count)

    def pose(self, arm):
        return [motor.position for motor in self.world.arms[arm].motors]

    @property
    def states(self):
        return [arm.state for arm in self.arms]

    @property
    def moving(self):
        return any(motor.moving for arm in self.world.arms for motor in arm.motors)

    @property
    def sorted_by(self):
        return [fate.arm for fate in self.seen.fates if fate.outcome == "sorted"]

    def inject(self, kind, arm=0, axis=X):
        self.injector.add(Injection(kind, self.run_time, arm, axis))

    def stall(self, seconds, node=None):
        """Freeze that node, or all that a real cell has."""
        for name in [node] if node else set(self.nodes) - {"fake_hardware"}:
            self.nodes[name].freeze(self.now + seconds)

    def motor(self, arm, axis):
        return self.world.arms[arm].motors[axis]

    @property
    def stops(self):
        summary = self.seen.summary()
        return {key: summary[key] for key in ("faults", "pauses")}


def unattended(config, stream):
    """A cell that has begun to sort, and that nobody resets."""
    bench = Bench(config, stream)
    bench.until_state(State.SORTING)
    bench.supervisor.operator = None
    return bench
