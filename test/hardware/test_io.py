import pytest
from hardware.rig import RUN, WATCH

from gangue_sorting.hardware.arm_ports import ArmPorts

ODD_MODULES = {
    "hardware": {
        "arm_io": {
            "inputs_table": "input",
            "inputs_address": 40,
            "outputs_table": "holding",
            "outputs_address": 9,
            "valve": {"channel": 5, "inverted": True},
            "grip": {"channel": 12, "inverted": True},
        },
        "cell_io": {
            "outputs_address": 16,
            "belt_permit": {"channel": 3},
            "air_pressure": {"channel": 11, "inverted": True},
            "encoder": {"table": "holding", "word_order": "low-first", "reversed": True},
        },
    }
}
ANY_MODULES = pytest.mark.parametrize("keys", [None, ODD_MODULES])


@ANY_MODULES
def test_the_valve_switches_in_the_cycle_in_which_it_is_told(make_rig, keys):
    rig = make_rig(keys=keys)
    assert not rig.cycles(0.1, RUN)[-1].valve_closed
    for closed in (True, False, True):
        assert rig.cycle(RUN, valve=closed).valve_closed == rig.arm.valve_closed == closed
    for holding in (True, False):
        rig.arm.holding = holding
        assert rig.cycle(RUN).holding is holding


def test_a_restarted_driver_keeps_hold_of_a_lump(make_rig):
    rig = make_rig("kinco")
    rig.cycles(0.2, RUN, valve=True)
    rig.ports.close()
    rig.sleep(1.0)
    rig.ports = ArmPorts(rig.config, 0)
    for _ in range(40):
        reading = rig.cycle(RUN)
        assert rig.arm.valve_closed
    assert reading.valve_closed and reading.axes[0].running


def test_a_valve_that_the_module_forgot_is_set_again(make_rig):
    rig = make_rig()
    rig.cycles(0.1, WATCH, valve=True)
    rig.plant.devices["arm_1_io"].device.write("coil", 0, [0])
    rig.cycles(0.14, WATCH, valve=True)
    assert rig.arm.valve_closed


def test_signals_that_are_not_wired_read_as_unknown(make_rig):
    unwired = {"arm_io": {"grip": None}, "cell_io": {"belt_running": None, "air_pressure": None}}
    rig = make_rig(keys={"hardware": unwired, "belt": {"encoder": False}})
    assert rig.cycles(0.1, WATCH)[-1].holding is None
    belt = rig.belt_cycles(0.1)[-1]
    assert (belt.belt_running, belt.air_ok, belt.travel) == (None, True, 0)
    assert belt.time > rig.now - 0.02


@ANY_MODULES
def test_the_cells_inputs_and_encoder_are_read(make_rig, keys):
    rig = make_rig(keys=keys)
    belt, world = rig.belt_cycles(0.5)[-1], rig.world
    assert (belt.emergency_stop, belt.air_ok, belt.belt_running) == (False, True, True)
    truth = world.encoder_travel - world.belt.speed * (world.time - belt.time)
    assert belt.travel == pytest.approx(truth, abs=1e-4)
    rig.inject("lost-air")
    rig.inject("emergency-stop")
    belt = rig.belt_cycles(0.04)[-1]
    assert (belt.emergency_stop, belt.air_ok, belt.belt_running) == (True, False, False)


@pytest.mark.parametrize("words", [1, 2])
def test_the_encoder_may_wrap(make_rig, words):
    rig = make_rig(keys={"hardware": {"cell_io": {"encoder": {"words": words}}}})
    rig.world.encoder_travel = 2 ** (16 * words) * 5e-5 - 0.2
    first, *_, last = rig.belt_cycles(0.7)
    assert last.travel - first.travel == pytest.approx(0.7 * (last.time - first.time), rel=0.03)


def test_the_belt_permit_falls_when_the_host_goes_silent_and_returns_with_it(make_rig):
    rig = make_rig()
    for _ in range(2):
        rig.belt_cycles(0.2)
        rig.sleep(0.45)
        assert rig.world.belt_permit
        rig.sleep(0.15)
        assert not rig.world.belt_permit


def test_the_belt_permit_falls_at_once_on_request_and_on_closing(make_rig):
    rig = make_rig()
    for withdraw in (lambda: rig.belt_cycles(0.02, False), lambda: rig.cell.close()):
        rig.belt_cycles(0.2)
        assert rig.world.belt_permit
        withdraw()
        assert not rig.world.belt_permit


def test_no_permit_is_given_while_the_modules_watchdog_cannot_be_armed(make_rig):
    rig = make_rig(host={"hardware": {"cell_io": {"watchdog_address": 300}}})
    belt = rig.belt_cycles(0.5)[-1]
    assert not rig.world.belt_permit
    assert "0x012C" in belt.problem
