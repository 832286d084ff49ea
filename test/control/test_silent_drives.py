"""The last command that a drive hears is safe by itself."""

import pytest
from sim.bench_run import lump, unattended

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.model.geometry import Y, Z, axis_limits

DRIVES = {
    "blv-r": ([], {}),
    "blv-r-geared": ([], {"hardware": {"drives": {"profile": "blv-r-geared"}}}),
    "kinco": ([share_dir() / "config/kinco.yaml"], {}),
}
each_drive = pytest.mark.parametrize("drive", DRIVES)
each_strength = pytest.mark.parametrize("acceleration", [4.0, 3.72], ids=["true", "weak"])


def one_pick(drive, acceleration, y=0.2):
    files, keys = DRIVES[drive]
    mock = {"drives": {"max_acceleration": acceleration}}
    config = load_config(files, {"arms": {"count": 1}, "mock": mock, **keys})
    return unattended(config, [lump(0.0, y)])


def silence(bench, axis):
    assert abs(bench.motor(0, axis).velocity) > 0.03
    bench.inject("silent-drive", 0, axis)
    bench.wait(0.9)
    assert bench.status.fault.code == "drive-silent" and not bench.moving
    assert bench.broken_rules(faults=True) == {}


@each_drive
@each_strength
@pytest.mark.parametrize("height", [0.2, 0.12, 0.05, 0.015])
def test_a_z_that_goes_silent_in_a_descent_stays_above_the_belt(drive, acceleration, height):
    bench = one_pick(drive, acceleration)
    bench.until(lambda: bench.pose(0)[Z] < height)
    silence(bench, Z)
    assert bench.column(5).min() > -bench.config.gripper.tip_clearance


@each_drive
@each_strength
@pytest.mark.parametrize("place", [0.15, -0.05])
def test_a_y_that_goes_silent_on_its_way_to_the_strip_stays_in_its_travel(
    drive, acceleration, place
):
    bench = one_pick(drive, acceleration, y=0.39)
    bench.until(lambda: bench.world.arms[0].holding and bench.pose(0)[Y] < place)
    silence(bench, Y)
    assert bench.column(4).min() > axis_limits(bench.config)[Y].low
