"""A live run on the user's own drives: real frames between processes, on fakes from the factory."""

from live_run import LiveRun

from gangue_sorting.cell.resources import share_dir

# One run serves for both buses: x and z stay on CANopen.
ON_MODBUS = """
hardware:
  overrides:
    y: &own {profile: own.yaml, port: "rtu+tcp://{axis}.localhost", baud_rate: 230400}
    yaw: *own
"""


def test_a_lump_is_sorted_on_canopen_and_on_a_profile_with_no_fake(tmp_path, one_arm, stream_of):
    (tmp_path / "own.yaml").write_text("base: blv-r\nfake: null")
    (tmp_path / "cell.yaml").write_text(ON_MODBUS)
    files = (one_arm, share_dir() / "config" / "canopen.yaml", tmp_path / "cell.yaml")
    options = [word for file in files for word in ("--config", file)]
    with LiveRun(tmp_path / "run", *options, "--stream", stream_of(30, 2.0)) as run:
        run.wait_for_a_placed_lump()
    assert "arm_1_x and 1 more plays CiA 402" in run.output
    assert "arm_1_y and 1 more plays its profile, so it cannot show" in run.output
    assert run.summary()["faults"] == 0, run.output
    assert run.violations(faults=True) == {}
