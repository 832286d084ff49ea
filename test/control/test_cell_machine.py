"""The supervisor alone: every mode against every request and every alarm."""

import pytest
from control.scripted_cell import cell_in

from gangue_sorting.control.cell.machine import Mode
from gangue_sorting.control.cell.stalls import SERIAL_WORKER
from gangue_sorting.control.faults import REMEDIES

REQUESTS = ("home", "start", "stop", "hold", "suspend", "reset", "abort")
# Where the cell comes to rest after each of those requests. A dash: it is refused.
ENDS_IN = {
    "idle":       "ready sorting idle  -     -     idle    fault",
    "homing":     "ready sorting idle  idle  idle  sorting fault",
    "ready":      "ready sorting ready -     -     ready   fault",
    "sorting":    "-     sorting ready ready ready sorting fault",
    "stopping":   "-     sorting ready -     -     ready   fault",
    "fault":      "-     -       fault -     -     idle    fault",
    "resetting":  "ready sorting idle  -     -     idle    fault",
    "paused":     "ready sorting idle  idle  idle  idle    fault",
    "recovering": "ready sorting idle  idle  idle  idle    fault",
    "resuming":   "ready sorting idle  idle  idle  idle    fault",
}  # fmt: skip
MOVING = {Mode.HOMING, Mode.SORTING, Mode.RESUMING}
each_mode = pytest.mark.parametrize("mode", Mode, ids=lambda mode: mode.value)


def settled(cell):
    cell.slow = False
    cell.step(1.0)
    return cell.mode


@each_mode
def test_every_request(mode):
    left_alone = settled(cell_in(mode))
    for action, end in zip(REQUESTS, ENDS_IN[mode.value].split(), strict=True):
        cell = cell_in(mode)
        accepted = cell.request(action)
        expected = (False, left_alone) if end == "-" else (True, Mode(end))
        assert (accepted, settled(cell)) == expected, action


@each_mode
def test_an_arm_leaves_service_only_where_no_homing_or_reset_is_under_way(mode):
    takes_it = mode.value in ("idle", "fault", "ready", "sorting", "stopping")
    assert cell_in(mode).request("out", arm=1) == takes_it


@each_mode
def test_every_alarm_is_shown_and_nothing_moves_after_it(mode):
    for code in sorted(REMEDIES.keys() - {"neighbour"}):
        cell = cell_in(mode)
        cell.raise_alarm(code)
        cell.step()
        cell.modes = []
        assert settled(cell) is Mode.FAULT and not MOVING & set(cell.modes), code
        assert code in [alarm.code for alarm in cell.status.alarms]


@each_mode
def test_a_stall_takes_the_cell_only_where_it_was_going(mode):
    cell = cell_in(mode)
    cell.time_out("drive-silent")
    after_a_stall = {Mode.STOPPING: Mode.IDLE, Mode.RESETTING: Mode.FAULT}
    assert settled(cell) is after_a_stall.get(mode, settled(cell_in(mode)))


@pytest.mark.parametrize(
    ("auto_resume", "stalled", "stall_ended", "named"),
    [
        (False, "arm_1", 0.0, "host-stall"),
        (True, "supervisor", 0.0, "drive-silent"),  # not the responsible node's stall
        (True, "arm_1", 0.165, "drive-silent"),  # over before the silence began
        (True, "arm_1", 0.1, "drive-silent"),  # it leaves more than the timeout unexplained
    ],
)
def test_a_timeout_is_a_fault_unless_its_own_nodes_stall_covers_it(
    auto_resume, stalled, stall_ended, named
):
    cell = cell_in(Mode.SORTING, auto_resume)
    cell.time_out("drive-silent", stalled, stall_ended)
    settled(cell)
    assert (cell.modes, cell.status.fault.code) == ([Mode.SORTING, Mode.FAULT], named)


def test_a_delay_in_the_kernels_serial_worker_is_named():
    cell = cell_in(Mode.SORTING, auto_resume=False)
    cell.time_out("drive-silent", SERIAL_WORKER)
    cell.step()
    assert cell.status.fault.cause.startswith("the kernel held up the serial ports' bytes for 150")


def test_timeouts_that_keep_coming_do_not_draw_a_pause_out():
    cell = cell_in(Mode.PAUSED)
    for _ in range(25):
        cell.alarms = []
        cell.time_out()
        cell.step(0.5)
    assert cell.mode is Mode.FAULT and "too long" in cell.status.fault.cause


def test_a_later_alarm_is_listed_and_the_first_cause_stays():
    cell = cell_in(Mode.FAULT)
    cell.step(2.0)
    cell.air_ok = False
    cell.step()
    assert not cell.request("reset")
    cell.air_ok = True
    cell.step()
    listed = [(alarm.code, alarm.active) for alarm in cell.status.alarms]
    assert (cell.status.fault.code, listed) == ("grip", [("grip", False), ("air", False)])


@pytest.mark.parametrize("published", [False, True])
def test_a_reset_acknowledges_only_what_was_shown(published):
    cell = cell_in(Mode.FAULT)
    seen = cell.status.alarms[-1].number
    cell.raise_alarm("placement")
    cell.step(0.02 * published)
    assert cell.request("reset", shown=seen if published else -1) and cell.request("start")
    assert settled(cell) is Mode.FAULT
    assert [alarm.code for alarm in cell.status.alarms] == ["placement"]
    assert cell.request("reset") and settled(cell) is Mode.IDLE and not cell.status.alarms


def test_an_alarm_that_outlasts_a_reset_needs_another():
    cell = cell_in(Mode.SORTING)
    cell.raise_alarm("drive-alarm", active=True)
    cell.step()
    assert cell.request("reset") and settled(cell) is Mode.FAULT
    assert [(alarm.active, alarm.acknowledged) for alarm in cell.status.alarms] == [(True, False)]
    assert cell.status.stop_number == 1
