"""A live run on the user's own drives: real frames between processes, on fakes from the factory."""

import os
import signal

from live_run import LiveRun

from gangue_sorting.cell.resources import share_dir
from gangue_sorting.ros.client import wait_until

# One run serves for both buses: x and z stay on CANopen.
ON_MODBUS = """
hardware:
  overrides:
    y: &own {profile: own.yaml, port: "rtu+tcp://{axis}.localhost", baud_rate: 230400}
    yaw: *own
"""


def assert_no_node_outlives_a_killed_launcher_even_if_frozen(run):
    run.wait_for(lambda: max(run.x_speeds()) > 0.6, "a move")
    os.kill(run.pids["vision"], signal.SIGSTOP)
    run.process.kill()
    assert wait_until(lambda: not run.survivors(), 60), run.survivors()
    assert run.summary()["closed"]
    assert run.ends_at_rest()


def test_canopen_and_a_profile_with_no_fake_sort_until_the_launcher_is_killed(
    tmp_path, one_arm, stream_of
):
    (tmp_path / "own.yaml").write_text("base: blv-r\nfake: null")
    (tmp_path / "cell.yaml").write_text(ON_MODBUS)
    files = (one_arm, share_dir() / "config" / "canopen.yaml", tmp_path / "cell.yaml")
    options = [word for file in files for word in ("--config", file)]
    with LiveRun(tmp_path / "run", *options, "--stream", stream_of(30, 2.0)) as run:
        run.wait_for_a_placed_lump()
        assert run.statuses.newest().stop_number == 0, run.output
        assert_no_node_outlives_a_killed_launcher_even_if_frozen(run)
    assert "arm_1_x and 1 more plays CiA 402" in run.output
    assert "arm_1_y and 1 more plays its profile, so it cannot show" in run.output
    assert run.violations(faults=True) == {}
