import pytest

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.tuning_overlay import write_tuning
from gangue_sorting.schema.motion import Gains


def test_results_are_gathered_and_the_slowest_drive_sets_what_is_shared(tmp_path):
    path = tmp_path / "tuned.yaml"
    for drive, p, lag in (
        ("1_x", 5, 0.05),
        ("2_x", 12, 0.01),
        ("1_z", 20, 0.004),
        ("1_x", 15, 0.006),
    ):
        write_tuning(path, f"arm_{drive}", Gains(position_p=p, position_i=1.5), lag)
    config = load_config([path])
    assert (config.control.x.position_p, config.control.z.position_p) == (12, 20)
    assert config.drives.velocity_lag == 0.01


@pytest.mark.parametrize("by_tune", [False, True])
def test_a_file_with_the_users_own_keys_is_refused_before_anything_moves(
    make_rig, command, tmp_path, by_tune
):
    rig, path = make_rig(), tmp_path / "mine.yaml"
    if by_tune:
        write_tuning(path, "arm_1_x", Gains(), 0.01)
    with path.open("a") as file:
        file.write("belt: {speed: 1}\n")
    before = path.read_text()
    code, text = command(rig, f"tune --arm 1 --axis x --out {tmp_path}/x.png --overlay {path}")
    assert (code, "would be lost" in text, path.read_text()) == (2, True, before)
    assert not any(motor.enabled for motor in rig.motors)
