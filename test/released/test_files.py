"""Files written for or by a release open whole and keep their meaning.

Each release made everything in its folder, and values.json is what it read there. Never edit them.
"""

import base64
import gzip
import json
import re
import shutil

import numpy as np
import pytest
from released.surface import FILES, RELEASES, SECOND_FILES, broken, listing, run_contents

from gangue_sorting.cell.loading import load_config, merged
from gangue_sorting.cli.main import main
from gangue_sorting.hardware.drives.profile import load_profile
from gangue_sorting.runs.reader import open_run
from gangue_sorting.runs.rules import violations

READ = listing("values")
RUN = FILES / "run"

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def command(*words):
    assert main([str(word) for word in words]) == 0


def outcomes(folder):
    return [pick.outcome for pick in open_run(folder).picks()]


@each_release
def test_each_config_or_overlay_gives_the_same_values(release):
    read = listing("values", release)
    for names, changes in read["configs"].items():
        config = load_config([release / name for name in names.split(",")])
        now = json.loads(config.model_dump_json().replace(f"{release}/", ""))
        assert not broken(merged(read["defaults"], changes), now, names)


@each_release
def test_each_copy_of_a_drive_profile_gives_the_same_values(release):
    for name, values in listing("values", release)["profiles"].items():
        profile = load_profile(str(release / "drives" / f"my-{name}.yaml"))
        assert not broken(values, profile.model_dump(mode="json"), name)


@pytest.mark.parametrize("name", READ["profiles"])
def test_a_cell_sorts_with_a_copy_of_a_drive_profile(name, tmp_path):
    config = FILES / "drives" / f"uses-{name}.yaml"
    assert load_config([config]).hardware.drives.profile == str(config.with_name(f"my-{name}.yaml"))
    command("simulate", "--config", config, "--stream", FILES / "stream.csv", "--out", tmp_path)
    assert outcomes(tmp_path) == ["sorted", "sorted", "missed"]  # the last is over the payload
    assert open_run(tmp_path).summary["faults"] == 0


@each_release
def test_a_run_folder_reads_the_same(release):
    assert not broken(listing("values", release)["run"], run_contents(open_run(release / "run")))


def test_its_trace_is_judged_the_same():
    run = open_run(RUN)
    trace = np.concatenate(list(run.numbers("trace.csv")))
    assert violations(run.config, trace, faults=True) == READ["violations"]
    slower = load_config([RUN / "config.yaml"], {"arms": {"max_speed": 1.0, "gap": 1.5}})
    assert not broken(READ["violations_of_a_slower_cell"], violations(slower, trace))


@each_release
def test_its_report_shows_the_fault(release, tmp_path):
    folder = shutil.copytree(release / "run", tmp_path / "run")
    command("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    packed = re.search(r'"data": "(H4sI[^"]+)"', page)[1]
    assert b"the air pressure is low" in gzip.decompress(base64.b64decode(packed))


@pytest.mark.parametrize(
    ("release", "bodies"), [(FILES, 3), (SECOND_FILES, 4)], ids=["points", "solid"]
)
def test_its_shift_replays_into_a_folder_with_the_same_files_columns_and_keys(
    release, bodies, tmp_path
):
    tracked, out, run = tmp_path / "tracked.csv", tmp_path / "run", release / "run"
    same_cell = ("--config", run / "config.yaml", "--belt-profile", run / "belt.csv")
    command("track", run / "detections.csv", *same_cell, "--out", tracked)
    assert len(tracked.read_text().splitlines()) == 1 + bodies
    command("simulate", *same_cell, "--stream", run / "stream.csv", "--out", out)
    assert outcomes(out)[:2] == ["sorted", "sorted"]

    for old in run.glob("*.csv"):
        before, now = (
            file.read_text().splitlines()[0].split(",") for file in (old, out / old.name)
        )
        assert now[: len(before)] == before, old.name
    assert json.loads((out / "summary.json").read_text()).keys() >= open_run(run).summary.keys()
