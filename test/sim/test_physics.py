import json
import subprocess
import sys

import numpy as np
import pytest
from sim.bench_run import Bench, block, solid_config
from sim.shapes import frustum, pebble

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.inputs.streams import write_stream
from gangue_sorting.sim.physics.setup import Physics
from gangue_sorting.sim.physics.shapes import rock_corners
from gangue_sorting.sim.world import World


def in_twin(config, stream, rocks=False):
    return Bench(config, stream, make_jaws=Physics(config, rocks, 0).make_jaws).sort_all()


def test_the_twin_and_the_geometric_mock_agree():
    config = solid_config()
    stream = generate_stream(config, "mine", 12, 12, seed=1)
    twin, mock = in_twin(config, stream), Bench(config, stream).sort_all()
    assert twin["sorted"] >= 6 and twin["crashes"] == twin["spilled"] == 0
    assert twin["sorting_rate_percent"] == pytest.approx(mock["sorting_rate_percent"], abs=3)


def test_a_finger_on_unseen_coal_is_a_crash():
    config = solid_config(mock={"camera": {"unseen_coal": 1, "gives_depth": False}})
    assert in_twin(config, [block(2.0), block(2.0, 0.46, coal=True)])["crashes"] == 1


def test_a_lump_slips_from_jaws_that_are_smoother_than_configured():
    summary = in_twin(solid_config(mock={"gripper": {"friction": 0.01}}), [block(2.0)])
    assert (summary["sorted"], summary["dropped"]) == (0, 1)


def test_a_rock_has_the_measured_extent_and_can_be_sorted():
    corners = rock_corners(block(2.0), seed=0)
    assert np.ptp(corners, axis=0) == pytest.approx([0.16, 0.12, 0.08])
    assert in_twin(solid_config(), [block(2.0)], rocks=True)["sorted"] == 1


def test_the_twin_takes_a_stones_own_shape():
    """The camera gives only boxes, so the planner tries both."""
    config = solid_config(mock={"camera": {"gives_depth": False, "gives_outlines": False}})
    stream = [pebble(time=2.0), frustum(45, time=4.0)]
    for summary in (in_twin(config, stream), Bench(config, stream).sort_all()):
        assert (summary["lumps"], summary["sorted"], summary["crashes"]) == (2, 1, 0)


def test_the_camera_sees_the_rocks_that_the_twin_makes():
    config = solid_config()
    world = World(config, 0.0, [block(0.0)], make_jaws=Physics(config, True, 0).make_jaws)
    world.begin()
    world.advance(0.1)
    ((rock, _),) = world.lumps_between(0, 1)
    assert len(rock.outline) > 8 and max(rock.corners[2::3]) == pytest.approx(0.08)


def test_a_cell_of_points_has_no_twin():
    with pytest.raises(InputError, match=r"set gripper\.opening"):
        Physics(load_config(), False, 0)


def film(tmp_path, name, program=("gangue-sorting",), **environment):
    """In a process of its own, as MuJoCo picks its renderer on import."""
    write_stream(tmp_path / "stream.csv", [block(0.1)])
    settings = [f"{key}={value}" for key, value in environment.items()]
    command = ["env", "-u", "MUJOCO_GL", *settings, *program, "simulate", "--video", name]
    options = ["--config", share_dir() / "config/solid.yaml", "--stream", "stream.csv"]
    return subprocess.run(
        [*command, *options, "--duration", "0.2"], cwd=tmp_path, capture_output=True, text=True
    )


def test_the_video_is_as_long_as_the_run(tmp_path):
    few_frames = (
        "from gangue_sorting.sim.physics import video; video.FRAME_RATE = 2; "
        "from gangue_sorting.cli.main import main; raise SystemExit(main())"
    )
    program = sys.executable, "-c", few_frames
    assert film(tmp_path, "run.mp4", program, MUJOCO_GL="osmesa").returncode == 0
    (summary,) = tmp_path.glob("runs/*/summary.json")
    probe = "ffprobe -v error -show_entries format=duration -of csv=p=0 run.mp4"
    seconds = float(subprocess.check_output(probe.split(), cwd=tmp_path))
    assert seconds == pytest.approx(json.loads(summary.read_text())["duration_s"], abs=0.5)


@pytest.mark.parametrize(
    ("name", "environment", "advice"),
    [
        ("run.mp4", {"MUJOCO_GL": "disable"}, "apt-get install libosmesa6"),
        ("run.mp4", {"MUJOCO_GL": "nonsense"}, "apt-get install libosmesa6"),
        ("run.avi", {}, "must end in .mp4"),
        ("stream.csv/run.mp4", {}, "not a folder"),
    ],
)
def test_a_video_that_cannot_be_made_is_refused_before_the_run(tmp_path, name, environment, advice):
    result = film(tmp_path, name, **environment)
    assert result.returncode == 2 and advice in result.stderr and "Traceback" not in result.stderr
    assert not (tmp_path / "runs").exists()
