"""Whole stepped runs on a real conveyor: a trough, chutes, tramp material and a poor encoder."""

from dataclasses import replace

import numpy as np
import pytest
from sim.bench_run import Bench, block, solid_config, unattended

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.model.status import State
from gangue_sorting.planning.graspable import SEARCHES
from gangue_sorting.schema.motion import STRATEGIES

TROUGH = {"cross_section": [[0, 0.06], [0.2, 0], [0.6, 0], [0.8, 0.06]], "guard_height": 0.08}
HARMS = ("crashes", "spilled", "dropped", "faults")


def chutes(side, *stretches):
    return {"chutes": [{"side": side, "x_min": low, "x_max": high} for low, high in stretches]}


def tramp(label, time, y=0.6, length=0.16, width=0.05, angle=0.0):
    return replace(block(time, y, length, width, 0.04, angle, coal=True), tramp=label)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_lets_go_only_where_there_is_a_chute(strategy):
    placement = chutes("left", (3.2, 3.8), (4.6, 5.4))
    config = solid_config(belt=TROUGH, placement=placement, planning={"strategy": strategy})
    bench = Bench(config, [block(2.0, 0.13), block(4.5, 0.4), block(7.0, 0.66)])
    summary = bench.sort_all()
    assert summary["sorted"] == 3 and not any(summary[key] for key in HARMS)
    assert bench.broken_rules() == {} and bench.column(4).min() > 0


def test_a_lump_held_through_a_stop_is_taken_to_a_chute():
    bench = Bench(solid_config(placement=chutes("left", (4.6, 5.4))), [block(2.0, 0.2)])
    bench.until(lambda: any(arm.holding for arm in bench.world.arms))
    bench.supervisor.request("abort")
    summary = bench.sort_all()
    assert (summary["sorted"], summary["spilled"]) == (1, 0) and bench.broken_rules(True) == {}


def test_z_stops_above_a_wing_even_if_the_plan_goes_on_down():
    bench = unattended(solid_config(belt=TROUGH), [block(2.0, 0.4)])
    for arm in (0, 1):  # as if y had stuck over a wing
        bench.arms[arm].controller._floor.under = lambda y, yaw: 0.05
    bench.wait(6.0)
    assert 0.04 < bench.column(5).min() < 0.06


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"belt": {"cross_section": [[0, 0.1], [0.7, 0]]}}, "from y = 0 to belt.width"),
        ({"belt": {"cross_section": [[0, 0], [0.5, 0], [0.4, 0], [0.8, 0]]}}, "rising y"),
        ({"belt": {"cross_section": [[0, 0.1], [0.8, 0.1]]}}, "its least must be 0"),
        ({"belt": {"guard_height": 0.2}}, "cannot be carried out"),
        ({"placement": chutes("left", (4.0, 3.0))}, "chute 1, from x_min 4"),
        ({"placement": chutes("left", (1.8, 2.4))}, "arm 2 moves between"),
        ({"placement": chutes("port", (3.0, 4.0))}, "side"),
        ({"detector": {"tramp": {"bolt": "ignore"}}}, "tramp"),
    ],
)
def test_an_impossible_conveyor_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        solid_config(**change)


def test_a_cell_of_points_has_no_trough():
    with pytest.raises(InputError, match="need a gripper with a body"):
        load_config(overrides={"belt": TROUGH | {"guard_height": 0.0}})


@pytest.mark.parametrize("depth", [True, False])
def test_a_bolt_longer_than_the_view_is_one_obstacle_and_is_counted(depth):
    beside = block(3.6, 0.3, width=0.1, length=0.28, height=0.03)  # only the bolt is in the way
    stream = [tramp("bolt", 3.0, 0.38, length=1.8, width=0.025), beside, block(6.0)]
    bench = Bench(solid_config(mock={"camera": {"gives_depth": depth}}), stream)
    bench.until(lambda: bench.run_time > 5)
    assert bench.seen.going_past.passing.tramp == 1
    summary = bench.sort_all()
    assert (summary["sorted"], summary["crashes"]) == (1, 0)
    assert summary["tramp"] == {"bolt": {"passed": 1}}


@pytest.mark.parametrize(("action", "first"), [("pick", False), ("pick-first", True)])
def test_tramp_is_picked_first_only_if_the_config_says_so(action, first):
    config = solid_config(
        arms={"count": 1}, rail={"x_max": 3.2}, detector={"tramp": {"Timber": action}}
    )
    summary = Bench(config, [block(2.0, 0.15), tramp("Timber", 2.0, 0.65)]).sort_all()
    assert summary["tramp"] == {"Timber": {"picked" if first else "passed": 1}}
    assert summary["sorted"] == int(not first)


def test_tramp_can_stop_the_belt():
    bench = unattended(solid_config(detector={"tramp": {"mesh": "stop-belt"}}), [tramp("mesh", 2)])
    bench.until_state(State.FAULT)
    bench.until(lambda: bench.world.belt.speed == 0)
    assert bench.status.fault.code == "tramp" and "mesh at x" in bench.status.fault.cause


def test_a_rock_too_heavy_to_lift_is_reported_as_it_goes_past():
    bench = Bench(solid_config(gripper={"payload": 2.0}), [block(2.0), block(6.0, height=0.02)])
    bench.until(lambda: bench.run_time > 5)
    assert bench.seen.going_past.passing == (0, 1, 0, 0)
    bench.sort_all()
    assert bench.seen.going_past.passing == (0, 0, 0, 1)


def test_an_unmeasured_lump_that_may_be_too_tall_stops_the_cell():
    stream = [block(2.0), block(3.0, 0.4, length=0.4, width=0.3, height=0.5), block(3.5, 0.7)]
    bench = Bench(solid_config(mock={"camera": {"gives_height": False}}), stream)
    assert bench.sort_all()["crashes"] == 0
    assert [fault.code for fault in bench.seen.faults] == ["oversize"]


def fines():
    return [
        block(2 + row / 14, 0.05 + column / 28, 0.025, 0.02, 0.02)
        for row in range(14)
        for column in range(9)
    ]


def test_among_fines_the_work_is_bounded_and_the_heaviest_is_picked(monkeypatch):
    bench, plans = Bench(solid_config(), [*fines(), block(2.5, 0.62)]), []
    grasps = bench.allocator.allocator.grasps
    plan = grasps._plan
    monkeypatch.setattr(grasps, "_plan", lambda basis: plans.append(bench.now) or plan(basis))
    assert bench.sort_all()["sorted_mass_kg"] > 3.8
    assert max(map(plans.count, plans)) <= SEARCHES


def test_lumps_below_the_least_size_are_left():
    summary = Bench(solid_config(detector={"least_size": 0.13}), [block(2.0)]).sort_all()
    assert list(summary["missed_by_reason"]) == ["too_small"]


def flanked(count):
    """Coal every 0.3 m, and now and then a lump between two close neighbours."""
    stream = [block(1 + 0.43 * n, 0.72, width=0.1, coal=True) for n in range(count * 6)]
    for time in 4.0 + 2.2 * np.arange(count):
        stream += [block(time + step, coal=bool(step)) for step in (0, -0.27, 0.27)]
    return stream


@pytest.mark.parametrize("error", [-0.03, 0.01])
def test_the_camera_corrects_an_encoder_that_miscounts(error):
    bench = Bench(solid_config(mock={"belt": {"encoder_error": error}}), flanked(4))
    summary = bench.sort_all()
    # The first lump passed the camera before the error was known, so its place may not be.
    assert set(summary["missed_by_reason"]) <= {"disturbed"} and summary["sorted"] >= 3
    assert not any(summary[key] for key in HARMS)
    assert bench.supervisor.belt.scale == pytest.approx(1 / (1 + error), abs=0.002)


def test_an_encoder_that_is_far_off_raises_an_alarm_that_names_its_wheel():
    bench = Bench(solid_config(mock={"belt": {"encoder_error": 0.08}}), flanked(2))
    assert bench.sort_all()["crashes"] == 0
    assert "too much" in bench.seen.faults[0].cause and "wheel" in bench.seen.faults[0].cause


@pytest.mark.parametrize("duration", [0.15, 0.3, 1.0])
@pytest.mark.parametrize("moment", [5.9, 6.5])
def test_a_sudden_slip_causes_no_crash(moment, duration):
    bench = Bench(solid_config(), flanked(3))
    bench.until(lambda: bench.run_time > moment)
    bench.world.slip_encoder(0.1, duration)
    assert bench.sort_all()["crashes"] == 0 and bench.broken_rules(faults=True) == {}
