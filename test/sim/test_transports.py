"""The stepped bus against real frames: one script of commands must move the machine alike."""

import itertools
import math
from functools import partial

import pytest
from hardware.rig import HOME, RESET, RUN, WATCH, Rig

from gangue_sorting.cell.loading import load_config
from gangue_sorting.hardware.arm_ports import ArmPorts
from gangue_sorting.model.signals import ArmCommand, AxisCommand
from gangue_sorting.sim.devices.plant import FakePlant
from gangue_sorting.sim.fault_injection import FaultInjector
from gangue_sorting.sim.stepped.bus import SteppedBus
from gangue_sorting.sim.stepped.scheduler import Scheduler
from gangue_sorting.sim.world import World

# Seconds of each command. None is a stall.
SCRIPT = (
    (1.0, AxisCommand(RUN)),
    (0.4, AxisCommand(RUN, 0.8)),
    (0.8, AxisCommand(RUN, -0.6, 4.25)),
    (0.2, AxisCommand(RUN, 0.5, 6.0)),
    (0.3, None),
    (1.3, AxisCommand(RESET)),
    (0.8, AxisCommand(RUN)),
    (0.3, AxisCommand(RUN, -0.3)),
    (0.4, AxisCommand(WATCH)),
    (0.6, AxisCommand(HOME)),
)


class Stepped:
    def __init__(self, config, now):
        self.period, self.scheduler, self.buses = config.period, Scheduler(), []
        self.world = World(config, now)
        self.world.begin()
        self.plant = FakePlant(config, self.world, FaultInjector(self.world))
        self.ports = ArmPorts(config, 0, partial(self.open_bus, self.plant, self.scheduler))

    def open_bus(self, *arguments):
        self.buses.append(SteppedBus(*arguments))
        return self.buses[-1]

    def cycle(self, command, tick):
        self.scheduler.run_until(tick)
        self.ports.start(ArmCommand((command,) * 4, None, True), tick)
        for bus in self.buses:
            bus.deadline, bus.next_tick = tick + 0.9 * self.period, tick + self.period
            if not bus.busy:
                self.scheduler.start(bus.serve())
        self.scheduler.run_until(tick + 0.9 * self.period)
        return self.ports.reading()


@pytest.mark.parametrize("overlay", [None, "kinco", "tcp"])
def test_both_buses_give_the_same_motion_and_readings(monkeypatch, tmp_path, overlay):
    monkeypatch.setattr("hardware.rig.WAKING", 1e-6)  # the stepped host is never late
    rig = Rig(monkeypatch, tmp_path, overlay)
    stepped, compared, alarms = Stepped(rig.config, rig.now), 0, set()
    try:
        for seconds, command in SCRIPT:
            if command is None:
                rig.sleep(seconds)
                continue
            for _ in range(round(seconds / rig.config.period)):
                framed = rig.cycle(command.mode, command.velocity, limit=command.limit).axes
                direct = stepped.cycle(command, rig.tick).axes
                for one, other in zip(framed, direct, strict=True):
                    assert one.time == pytest.approx(other.time, abs=1e-5)
                    assert one.position == pytest.approx(other.position, abs=2e-5)
                    assert one.velocity == pytest.approx(other.velocity, abs=2e-4)
                    compared += not math.isclose(one.velocity, 0, abs_tol=0.01)
                    alarms.add(one.alarm)
            states = [[(a.running, a.homed, a.alarm) for a in axes] for axes in (framed, direct)]
            assert states[0] == states[1]
        for world in (rig.world, stepped.world):
            world.advance(rig.tick + rig.config.period)
        for one, other in zip(rig.motors, stepped.world.arms[0].motors, strict=True):
            assert one.position == pytest.approx(other.position, abs=2e-5)
        assert compared > 200
        assert alarms == ({0} if overlay == "kinco" else {0, 0x85})
    finally:
        rig.close()


def test_a_profile_with_no_fake_is_stepped_with_its_settings_and_limits(tmp_path):
    (tmp_path / "own.yaml").write_text("base: blv-r\nfake: null")
    config = load_config([], {"hardware": {"drives": {"profile": str(tmp_path / "own.yaml")}}})
    stepped, ticks = Stepped(config, 0.0), (n * config.period for n in itertools.count())
    start = stepped.world.arms[0].motors[0].position
    for limit, velocity in ((start - 0.1, 0.0), (math.nan, -0.5)):
        x = [stepped.cycle(AxisCommand(RUN, -0.5, limit), next(ticks)) for _ in range(50)][-1].axes[
            0
        ]
        assert x.running
        assert x.velocity == pytest.approx(velocity, abs=0.01)
        assert math.isnan(limit) or x.position == pytest.approx(limit, abs=1e-5)
