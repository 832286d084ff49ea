import select

import pytest
from hardware.rig import RESET, RUN, WATCH

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware import preflight, wiring
from gangue_sorting.hardware.arm_ports import ArmPorts
from gangue_sorting.hardware.modbus import frames
from gangue_sorting.hardware.modbus.links import open_link
from gangue_sorting.hardware.modbus.request import Request


def follow(rig, seconds, velocity):
    """Each cycle's age of x's reading. Every reading must be the truth at its own time."""
    ages, motor = [], rig.motors[0]
    for _ in range(round(seconds / rig.config.period)):
        axis = rig.cycle(RUN, velocity).axes[0]
        assert rig.now <= rig.tick + 0.9 * rig.config.period + 1e-9
        truth = motor.position - motor.velocity * (motor.time - axis.time)
        assert abs(axis.position - truth) <= velocity * axis.jitter + 1e-4
        ages.append((rig.now - axis.time) / rig.config.period)
    assert axis.running and not axis.problem and not motor.alarm
    return ages


@pytest.mark.parametrize("overlay", [None, "kinco", "tcp", "shared-bus"])
@pytest.mark.parametrize("kind", ["corrupt-frame", "late-frame", "echoed-frame"])
def test_one_bad_frame_costs_at_most_one_reading(make_rig, overlay, kind):
    rig = make_rig(overlay)
    rig.run_at(1.0)
    for _ in range(4):  # at each place in the round of status polls
        rig.inject(kind)
        assert max(follow(rig, 5 * rig.config.period, 1.0)) < 2
    assert not rig.injector.on_wire
    bus = rig.ports.health()[0]
    if kind == "echoed-frame":
        assert (bus.timeouts, bus.echoes) == (0, 0 if overlay == "tcp" else 4)
    else:
        assert bus.timeouts + bus.corrupt >= 4


@pytest.mark.parametrize("stall", [0.003, 0.008, 0.012])
def test_a_reply_delayed_by_a_short_stall_is_still_used_and_says_so(make_rig, stall):
    rig = make_rig()
    rig.run_at(1.0)
    rig.frozen_until = rig.tick + rig.config.period + stall
    axis = rig.cycle(RUN, 1.0).axes[0]
    assert axis.time > rig.tick
    assert axis.jitter == pytest.approx(stall, abs=0.001)


@pytest.mark.parametrize("overlay", [None, "kinco"])
def test_no_stall_of_the_line_makes_an_old_reply_pass_as_new(make_rig, overlay):
    rig = make_rig(overlay, {"arms": {"reaction_time": 0.4}})
    rig.arm.relay_timeout = None
    rig.run_at(1.0)
    for stall in range(14, 80, 6):
        rig.frozen_until = rig.tick + rig.config.period + stall / 1000
        ages = follow(rig, 0.25, 1.0)
        assert max(ages) < stall / 1000 / rig.config.period + 4


def test_a_late_reply_to_a_read_is_not_taken_for_the_next_reads(make_rig):
    rig = make_rig(keys={"drives": {"gain_error": 0}})
    rig.until(lambda axis: axis.homed, WATCH)
    motor = rig.motors[0]
    motor.enabled = True
    motor.run(1.0)
    rig.cycles(0.4, WATCH)
    rig.inject("late-frame")
    for _ in range(8):
        axis = rig.cycle(WATCH).axes[0]
        assert axis.position == pytest.approx(motor.position - (motor.time - axis.time), abs=0.001)
    assert axis.time > rig.tick


def test_an_adapter_that_always_echoes_works_and_its_echo_is_no_acknowledgement(make_rig):
    rig = make_rig("kinco")
    line = rig.server.lines[0]
    on_bytes, deaf = line.on_bytes, [True]

    def lose_the_first_mode(data, stamp):
        line.port.write(data)
        if not (data[1:3] == b"\x06\x35" and deaf and deaf.pop()):
            on_bytes(data, stamp)

    line.on_bytes = lose_the_first_mode
    assert rig.run_at(0.2).axes[0].velocity == pytest.approx(0.2, rel=0.02)
    assert not deaf


@pytest.mark.parametrize("overlay", [None, "tcp"])
@pytest.mark.parametrize(
    ("kind", "problem"), [("silent-drive", "no reply"), ("vanished-port", "port lost")]
)
def test_a_lost_drive_is_named_spares_the_others_and_comes_back(make_rig, overlay, kind, problem):
    rig = make_rig(overlay)
    rig.run_at(0.3)
    rig.inject(kind, 1)
    lost = rig.now
    x, y, *_ = rig.cycles(1.0, RUN, 0.3)[-1].axes
    assert y.time < lost + 0.02
    port, number = rig.config.hardware.overrides["arm_1_y"].port, 2 if overlay else 1
    assert y.problem.startswith(f"{port} id {number}: {problem}")
    assert x.running and x.time > rig.tick
    assert not rig.motors[1].moving
    rig.until(lambda axis: axis.time > rig.tick, WATCH)
    rig.until(lambda axis: not axis.alarm, RESET)
    assert rig.run_at(0.3).axes[1].velocity == pytest.approx(0.3, rel=0.02)


def test_a_silent_drive_does_not_starve_the_rest_of_its_bus(make_rig):
    rig = make_rig("shared-bus")
    rig.run_at(0.3)
    rig.inject("silent-drive")
    rig.cycles(1.5, RUN, 0.3)
    assert [motor.alarm for motor in rig.motors] == [0x85, 0, 0, 0]


def test_the_fake_discards_a_query_that_comes_too_soon_after_a_reply(make_rig):
    rig = make_rig()
    link = open_link(wiring.axis_wiring(rig.config, 0, 0).device)
    answered = []
    for pause in (0.01, 0.001, 0.01):
        rig.sleep(pause)
        link.write(frames.encode(Request(3, 0xCC, 2), 1))
        answered.append(bool(select.select([link.descriptor], [], [], 0.05)[0] and link.read()))
    link.close()
    assert answered == [True, False, True]


@pytest.mark.parametrize("overlay", [None, "tcp"])
def test_two_stacks_cannot_hold_one_cell(make_rig, overlay):
    rig = make_rig(overlay)
    preflight.check_ports(rig.config)
    rig.run_at(0.1)
    for second_stack in (preflight.check_ports, lambda config: ArmPorts(config, 0)):
        with pytest.raises(InputError, match="is in use"):
            second_stack(rig.config)
    follow(rig, 0.2, 0.1)
    rig.ports.close()
    preflight.check_ports(rig.config)


@pytest.mark.parametrize(
    ("name", "cause"), [("gone", "No such file"), ("cell.yaml", "not a serial")]
)
def test_a_wrong_port_stops_start_up_by_name(make_rig, tmp_path, name, cause):
    rig = make_rig(host={"hardware": {"overrides": {"arm_1_z": {"port": str(tmp_path / name)}}}})
    with pytest.raises(InputError, match=f"{name}, the port of arm_1_z: {cause}"):
        preflight.check_ports(rig.config)


def test_an_old_pymodbus_is_refused(make_rig, monkeypatch):
    rig = make_rig()
    monkeypatch.setattr("pymodbus.__version__", "3.6.9")
    with pytest.raises(InputError, match=r"3\.6\.9 is installed"):
        preflight.check_ports(rig.config)
