"""Live runs on the user's own drives: real frames between processes, on fakes from the factory."""

import pytest
import yaml
from live_run import LiveRun

from gangue_sorting.cell.resources import share_dir

CONFIGS = share_dir() / "config"


@pytest.mark.parametrize(
    ("bus", "note"), [("canopen", "plays CiA 402"), ("modbus", "cannot show that the profile")]
)
def test_a_lump_is_sorted(tmp_path, one_arm, stream_of, bus, note):
    overlay = CONFIGS / "canopen.yaml"
    if bus == "modbus":
        (tmp_path / "own.yaml").write_text("base: blv-r\nfake: null")
        overlay = tmp_path / "cell.yaml"
        overlay.write_text(yaml.safe_dump({"hardware": {"drives": {"profile": "own.yaml"}}}))
    options = ["--config", one_arm, "--config", overlay, "--stream", stream_of(30, 2.0)]
    with LiveRun(tmp_path / "run", *options) as run:
        run.wait_for_a_placed_lump()
    assert note in run.output
    assert run.summary()["faults"] == 0, run.output
    assert run.violations(faults=True) == {}
