"""Files written for or by release 0.1.0 open whole and keep their meaning.

That release made everything in files/, and values.json is what it read from them. Never edit them.
"""

import base64
import gzip
import json
import re
import shutil

import numpy as np
import pytest
from released.surface import FILES, broken, listing, run_contents

from gangue_sorting.cell.loading import load_config, merged
from gangue_sorting.cli.main import main
from gangue_sorting.hardware.drives.profile import load_profile
from gangue_sorting.runs.reader import open_run
from gangue_sorting.runs.rules import violations

READ = listing("values")
RUN = FILES / "run"


def command(*words):
    assert main([str(word) for word in words]) == 0


def outcomes(folder):
    return [pick.outcome for pick in open_run(folder).picks()]


@pytest.mark.parametrize("names", READ["configs"])
def test_a_config_or_overlay_gives_the_same_values(names):
    config = load_config([FILES / name for name in names.split(",")])
    expected = merged(READ["defaults"], READ["configs"][names])
    assert not broken(expected, config.model_dump(mode="json"))


@pytest.mark.parametrize("name", READ["profiles"])
def test_a_copy_of_a_drive_profile_gives_the_same_values(name):
    profile = load_profile(str(FILES / "drives" / f"my-{name}.yaml"))
    assert not broken(READ["profiles"][name], profile.model_dump(mode="json"))


@pytest.mark.parametrize("name", READ["profiles"])
def test_a_cell_sorts_with_a_copy_of_a_drive_profile(name, tmp_path):
    config = FILES / "drives" / f"uses-{name}.yaml"
    assert load_config([config]).hardware.drives.profile == str(config.with_name(f"my-{name}.yaml"))
    command("simulate", "--config", config, "--stream", FILES / "stream.csv", "--out", tmp_path)
    assert outcomes(tmp_path) == ["sorted", "sorted", "missed"]  # the last is over the payload
    assert open_run(tmp_path).summary["faults"] == 0


def test_a_run_folder_reads_the_same():
    assert not broken(READ["run"], run_contents(open_run(RUN)))


def test_its_trace_is_judged_the_same():
    run = open_run(RUN)
    trace = np.concatenate(list(run.numbers("trace.csv")))
    assert violations(run.config, trace, faults=True) == READ["violations"]
    slower = load_config([RUN / "config.yaml"], {"arms": {"max_speed": 1.0, "gap": 1.5}})
    assert not broken(READ["violations_of_a_slower_cell"], violations(slower, trace))


def test_its_report_shows_the_fault(tmp_path):
    folder = shutil.copytree(RUN, tmp_path / "run")
    command("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    packed = re.search(r'"data": "(H4sI[^"]+)"', page)[1]
    assert b"the air pressure is low" in gzip.decompress(base64.b64decode(packed))


def test_its_shift_replays_into_a_folder_with_the_same_files_columns_and_keys(tmp_path):
    tracked, out = tmp_path / "tracked.csv", tmp_path / "run"
    same_cell = ("--config", RUN / "config.yaml", "--belt-profile", RUN / "belt.csv")
    command("track", RUN / "detections.csv", *same_cell, "--out", tracked)
    assert len(tracked.read_text().splitlines()) == 1 + 3
    command("simulate", *same_cell, "--stream", RUN / "stream.csv", "--out", out)
    assert outcomes(out)[:2] == ["sorted", "sorted"]

    for old in RUN.glob("*.csv"):
        before, now = (
            file.read_text().splitlines()[0].split(",") for file in (old, out / old.name)
        )
        assert now[: len(before)] == before, old.name
    assert json.loads((out / "summary.json").read_text()).keys() >= READ["run"]["summary"].keys()
