"""A tool that moves sideways below the clear height, and lumps that are thrown."""

import numpy as np
import pytest
from sim.bench_run import Bench, block, solid_config, unattended

from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.model.geometry import Z
from gangue_sorting.runs.rules import drag

ONE_ARM = {"arms": {"count": 1}}
# The second lump is reached at full speed, with tall coal a few centimetres from the fingers.
HEMMED_IN = [
    block(1.0),
    block(2.4, angle=np.pi / 2),
    block(2.4 - 0.38, height=0.17, length=0.1, coal=True),
    block(2.4 + 0.38, height=0.17, length=0.1, coal=True),
    block(2.4, 0.07, height=0.15, width=0.1, coal=True),
    block(3.9),
]


def sorted_stream(**sections):
    config = solid_config(**sections)
    bench = Bench(config, generate_stream(config, "lab", 20, 14, seed=1))
    summary = bench.sort_all()
    assert [summary[key] for key in ("crashes", "spilled", "dropped", "faults")] == [0, 0, 0, 0]
    return summary["sorted"], drag(config, bench.seen.rows)


def test_only_a_detector_that_sees_all_lumps_lets_the_tool_move_among_them():
    quick, slip = sorted_stream()
    careful, no_slip = sorted_stream(detector={"sees_all_lumps": False})
    assert quick > careful
    assert no_slip < 0.005 < 0.03 < slip < 0.1


def test_velocity_only_drives_track_the_belt_up_to_the_clear_height():
    assert sorted_stream(hardware={"drives": {"profile": "blv-r-geared"}})[1] < 0.005


def second_pick(bench):
    def picks():
        return [pick for pick in bench.coordinator.coordinator.plan.picks if pick.lump.id == 2]

    bench.until(picks)
    return picks()[0]


@pytest.mark.parametrize("moment", np.arange(-0.5, 0.4, 0.1).round(1))
@pytest.mark.parametrize("trouble", ["stall", "abort"])
def test_trouble_at_any_moment_of_a_pick_touches_no_neighbour(trouble, moment):
    bench = unattended(solid_config(**ONE_ARM), HEMMED_IN)
    grasp_time = second_pick(bench).grasp_time
    bench.wait(grasp_time + moment - bench.now)
    if trouble == "stall":
        bench.stall(0.05)
    else:
        bench.ask("abort")
    bench.wait(1.5)
    summary = bench.close()
    assert (summary["crashes"], summary["faults"]) == (0, trouble == "abort")
    assert drag(bench.config, bench.seen.rows) < 0.1


@pytest.mark.parametrize("moment", [-0.45, -0.42, -0.39, -0.36])
def test_a_tool_that_cannot_stop_above_the_coal_still_comes_down_on_its_lump(moment):
    bench = unattended(solid_config(**ONE_ARM), [block(1.0), block(2.4, 0.1)])
    bench.wait(second_pick(bench).grasp_time + moment - bench.now)
    bench.ask("abort")
    bench.until(lambda: bench.motor(0, Z).velocity > 0)
    x, y, z, _ = bench.pose(0)
    assert z < bench.config.gripper.clear_height
    assert (x - bench.world.belt.travel, y) == pytest.approx(
        (bench.world.rocks[0].position, 0.1), abs=0.006
    )


def releases(bench):
    """y and its speed as each opening of the valve takes effect, and how far out y then goes."""
    y, grip = bench.column(4)[:, 0], bench.column(7)[:, 0]
    return [
        (y[at], (y[at] - y[at - 1]) / 0.01, y[at : at + 60].min())
        for at in np.flatnonzero(np.diff(grip) < 0) + 1
    ]


def test_a_lump_is_let_go_on_the_move_and_y_turns_round_near_the_edge():
    bench = Bench(solid_config(**ONE_ARM), [block(1.0)])
    assert bench.sort_all()["sorted"] == 1
    ((_, speed, furthest),) = releases(bench)
    assert speed < -0.7 and -0.1 < furthest < -0.04


def test_the_valve_scatters_and_a_slower_one_than_declared_still_drops_in_the_chute():
    stream = [block(1.0 + 3 * n) for n in range(4)]
    bench = Bench(solid_config(mock={"gripper": {"open_scatter": 0.1}}, **ONE_ARM), stream)
    assert bench.sort_all()["sorted"] == 4
    assert np.ptp([speed for _, speed, _ in releases(bench)]) > 0.1


@pytest.mark.parametrize(("depth", "lowest"), [(1.0, 0.0), (0.5, 0.04)])
def test_the_fingers_go_as_deep_as_the_config_asks(depth, lowest):
    """The search tries z in steps, so 0.045 becomes the next step down."""
    bench = Bench(solid_config(gripper={"grip_depth": depth}), [block(1.0, height=0.12)])
    assert bench.sort_all()["sorted"] == 1
    assert bench.column(3 + Z).min() == pytest.approx(lowest, abs=0.004)
