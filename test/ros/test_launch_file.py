import shutil
import subprocess
from importlib.util import find_spec

import pytest
from live_run import LiveRun, unique_namespace

# Not imported: that would change how every later logger in this process behaves.
if not find_spec("launch_ros"):
    pytest.skip(
        "launch_ros is not installed, so the launch file is untried", allow_module_level=True
    )
pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed"
)

LAUNCH = ("ros2", "launch", "gangue_sorting", "plant.launch.py")


def test_the_launch_file_sorts_a_stream_and_ends_by_itself(tmp_path, patient, stream_of):
    folder, namespace = tmp_path / "run", unique_namespace()
    given = {"config": patient, "stream": stream_of(3, 1.4), "out": folder, "namespace": namespace}
    command = [*LAUNCH, "use_mock_hardware:=true", "strategy:=fifo"]
    command += [f"{name}:={value}" for name, value in given.items()]
    with LiveRun(folder, command=command, namespace=namespace) as run:
        assert run.wait() == 0, run.output
    assert (run.summary()["strategy"], run.summary()["sorted"] > 0) == ("fifo", True)
    assert run.violations(faults=True) == {}
    assert "Sorting rate" in run.output
    assert not run.survivors()


def test_bad_input_stops_the_launch_before_any_process(tmp_path):
    (tmp_path / "bad.yaml").write_text("belt: {sped: 1}")
    command = [*LAUNCH, "use_mock_hardware:=true", f"config:={tmp_path}/bad.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    said = done.stdout + done.stderr
    assert done.returncode != 0
    assert "sped" in said
    assert "process started" not in said
    assert "Traceback" not in said
