"""Runs whose every message is made up, so that a test knows what the record must say."""

import csv
import math
from contextlib import closing

from gangue_sorting.cell.loading import load_config
from gangue_sorting.model.status import (
    ArmState,
    AxisState,
    CellStatus,
    Fault,
    Outcome,
    PickEvent,
    State,
)
from gangue_sorting.model.truth import TrueFate
from gangue_sorting.model.values import BeltState, Lump, LumpList, StreamLump
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.history_writer import HistoryWriter
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.schema.config import Config

ORIGIN, TRAVEL, SPEED = 500.0, 40.0, 0.7  # the controller's clock and the belt at time 0
JAM = Fault("following_error", "arm 1", "x fell behind", "Free the axis", ORIGIN)


class Script:
    """Times given to it count from the start of the run."""

    def __init__(self, folder, mode="simulate", config=None, memory=None, start=1.8e9):
        self.config = config or Config()
        self.folder = folder and create_run_folder(folder, self.config)
        self.start = start  # the clock at time 0, in seconds since 1970
        self.recorder = Recorder(
            self.config, self.folder, mode, memory=memory, clock=lambda: self.start - ORIGIN
        )
        self.time, self.stops, self.stopped = 0.0, 0, False
        self.recorder.on_belt(BeltState(ORIGIN, TRAVEL, SPEED))
        self.recorder.begin(ORIGIN)
        self.state(State.SORTING)

    def run_to(self, time, step=0.1, arms=False):
        while self.time < time - 1e-9:
            self.time = min(time, self.time + step)
            now = ORIGIN + self.time
            self.recorder.on_belt(BeltState(now, TRAVEL + SPEED * self.time, SPEED))
            for arm in range(self.config.arms.count if arms else 0):
                x = AxisState(position=3.0 + 2 * arm + 0.5 * math.sin(self.time), error=0.002)
                self.recorder.on_arm_state(ArmState(now, arm, x, z=AxisState(position=0.3)))

    def state(self, state, fault=None):
        self.stops += bool(fault and not self.stopped)
        self.stopped, time = bool(fault), ORIGIN + self.time
        status = CellStatus(time, state, fault=fault or Fault(), stop_number=self.stops)
        self.recorder.add_status(status)

    def see(self, number, arrival=0.0, y=0.4, mass=2.0, settled=True):
        lump = Lump(number, -TRAVEL - SPEED * arrival, y, 0.1, mass, 0.0, settled)
        self.recorder.on_lumps(LumpList(ORIGIN + self.time, (lump,)))
        return lump

    def event(self, number, outcome, arm=0, error=0.001):
        self.recorder.on_pick_event(PickEvent(ORIGIN + self.time, arm, number, outcome, error))

    def sort(self, number, mass=2.0):
        """On a plant: a lump that is seen, grasped and placed at once."""
        self.see(number, self.time, mass=mass)
        self.event(number, Outcome.GRASPED)
        self.event(number, Outcome.PLACED)

    def kill(self):
        """Once all that was waiting has been written."""
        self.recorder._disk.close()

    def fate(self, name, outcome, arrival=0.0, y=0.4, mass=2.0, shift=0.0):
        lump = StreamLump(name, arrival, y, 0.1, mass, 0.0)
        grasp = (0, self.time - 1, 0.002, 0.004) if outcome in ("sorted", "dropped") else ()
        position = shift - TRAVEL - SPEED * arrival
        self.recorder.fate(TrueFate(lump, position, outcome, self.time, *grasp))

    def close(self):
        return self.recorder.close(ORIGIN + self.time)

    def rows(self, name="picks.csv"):
        with (self.folder / name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


def plant_run(root, name, start=1.8e9, config=None, **record):
    """A plant's script in `root`, known to the history there."""
    config = config or load_config(overrides={"record": {"time_zone": "UTC", **record}})
    script = Script(root / name, "plant", config, start=start)
    with closing(HistoryWriter(root / "history.sqlite")) as writer:
        writer.register(script.folder, config, "plant")
    return script


def swaying_rows(seconds, arms=2):
    """A trace that breaks no rule: raised tools that sway together, 1 m apart."""
    return [
        (n / 100, SPEED * n / 100, arm, 2 + arm + 0.5 * math.sin(n / 100), 0.4, 0.3, 0.0, 0)
        for n in range(round(seconds * 100))
        for arm in range(1, arms + 1)
    ]
