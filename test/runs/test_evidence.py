"""The evidence of simulated runs, against the stream and the true record."""

import ast
import base64
import io
import json
import re
import shutil
from contextlib import closing
from importlib.resources import files

import numpy as np
import pytest
from matplotlib.image import imread
from runs.scripted import plant_run

from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cli.main import main
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.values import BeltState, Lump
from gangue_sorting.report.evidence import evidence_html
from gangue_sorting.report.page_data import run_data
from gangue_sorting.report.shifts import shift_html
from gangue_sorting.runs.evidence import EvidenceFolder, evidence_files, read_evidence
from gangue_sorting.runs.evidence_collector import EvidenceCollector
from gangue_sorting.runs.history import History
from gangue_sorting.runs.history_writer import HistoryWriter
from gangue_sorting.runs.reader import open_run
from gangue_sorting.schema.config import Config

STREAM = """id,time_s,y_m,size_m,mass_kg,angle_rad,width_m,height_m,label
rock,0.5,0.3,0.16,4,0.4,0.1,0.09,gangue
coal,0.7,0.62,0.1,1,0,0.1,0.05,coal
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, configs = tmp_path_factory.mktemp("evidence"), share_dir() / "config"
    (folder / "stream.csv").write_text(STREAM)
    words = ["--config", configs / "solid.yaml", "--stream", folder / "stream.csv", "--arms", 1]
    words += ["--strategy", "fifo", "--fault", "dropped-lump@1", "--fault", "lost-air@6"]
    assert main(["simulate", *map(str, words), "--out", str(folder / "run")]) == 0
    return open_run(folder / "run")


def test_a_dropped_lump_has_its_map_its_grasp_and_its_trace(run):
    (pick,) = run.picks()
    *lost, fault = map(read_evidence, evidence_files(run.folder))
    assert (pick.reason, len(lost), fault.code) == ("dropped", 1, "air")
    dropped, heights = lost[0], lost[0].heights
    assert (dropped.kind, dropped.arm, dropped.lump.id) == ("dropped", 1, pick.track)

    def height_at(x, y):
        row, column = round((x - heights.x) / heights.step), round((y - heights.y) / heights.step)
        return heights.values()[row, column] / 1000

    places = [(0, 0.3), (-0.2 * 0.7, 0.62), (0.3, 0.3)]
    assert [height_at(*place) for place in places] == pytest.approx([0.09, 0.05, 0], abs=0.015)
    assert (dropped.grasp.x, dropped.grasp.y) == pytest.approx((0, 0.3), abs=0.03)
    rows = np.array(dropped.traces[0].rows)
    assert rows[0, 0] < dropped.grasp.time - 1.5 and rows[-1, 0] > 1
    closing_at = rows[rows[:, 9].argmax()]
    assert closing_at[2:4] == pytest.approx([dropped.grasp.y, dropped.grasp.z], abs=0.01)

    shown = run_data(run)["evidence"]
    assert [piece["time"] for piece in shown] == pytest.approx([pick.end_time, 6], abs=0.3)
    png = re.search(r"image/png;base64,([^\"]+)", shown[0]["html"])[1]
    lightness = imread(io.BytesIO(base64.b64decode(png)))[..., :3].sum(axis=2)
    rows, columns = np.nonzero(lightness > 0.9 * lightness.max())
    assert heights.y + heights.step * rows.mean() == pytest.approx(0.3, abs=0.02)
    assert heights.x + heights.step * columns.mean() == pytest.approx(0, abs=0.02)


def test_the_history_lists_it_and_the_pages_show_it_as_text(run, tmp_path):
    script = plant_run(tmp_path, "run")
    script.close()
    folder = EvidenceFolder(script.folder, sync=False)
    for path in evidence_files(run.folder):
        folder.write(read_evidence(path).model_copy(update={"at": 1.8e9, "text": "<script>"}))
    with closing(HistoryWriter(tmp_path / "history.sqlite")) as writer:
        writer.catch_up()
        writer.catch_up()
    history = History(writer.path)
    period = history.calendar.period("shift", 1.8e9)
    fault, dropped = history.evidence(period)
    assert (fault.code, dropped.kind) == ("air", "dropped")
    for page in (evidence_html(history, dropped.id), shift_html(history, period)):
        assert "Dropped lump, arm 1" in page and 'class="jaws"' in page
        assert "&lt;script&gt;" in page and "<script" not in page
    assert "矸石掉落" in evidence_html(history, dropped.id, "zh")
    assert main(["report", str(first := evidence_files(script.folder)[0])]) == 0
    assert "2027-01-15 08:00:00" in first.with_suffix(".html").read_text("utf-8")
    shutil.rmtree(script.folder / "evidence")
    assert evidence_html(history, dropped.id) is evidence_html(history, 10**30) is None


@pytest.mark.parametrize(
    ("outcome", "reason", "kinds"),
    [
        (Outcome.DROPPED, "dropped", ["dropped"]),
        (Outcome.EMPTY, "failed_grasp", ["empty"]),
        (Outcome.PLACED, "dropped", ["dropped"]),  # the arm did not notice
        (Outcome.PLACED, "failed_grasp", ["empty"]),
        (Outcome.ABANDONED, "out_of_tolerance", []),
    ],
)
def test_a_bad_pick_is_kept_once_with_the_picture_of_its_lump(outcome, reason, kinds):
    kept, config = [], Config()
    collector, lump = EvidenceCollector(config, kept.append), Lump(7, -0.7, 0.4, 0.1, 20.0, 0.0)
    for step in range(100):
        collector.on_belt(BeltState(step / 10, 0.07 * step, 0.7))
        collector.on_picture(step / 10, bytes([step]))
        if step == 30:
            collector.on_plan(Plan(0, 1, 0, 0, 0, 0, 0, (), (Pick(0, lump, 5.0, 0),)))
        elif step == 60:
            collector.on_pick_event(PickEvent(6.0, 0, 7, outcome))
        elif step == 90:
            collector.on_miss(6.0, reason, 0, 7)
    assert [evidence.kind for evidence in kept] == kinds
    for evidence in kept:
        x = lump.position + 0.07 * base64.b64decode(evidence.picture.jpeg)[0]
        assert x == pytest.approx((config.camera.x_min + config.camera.x_max) / 2, abs=0.035)


def test_every_text_of_the_pages_is_translated_with_the_same_blanks():
    report = files("gangue_sorting.report")
    chinese = json.loads((report / "page" / "record_words.json").read_text("utf-8"))["zh"]
    for name in ("shifts.py", "evidence.py", "static_page.py"):
        for node in ast.walk(ast.parse((report / name).read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "say":
                assert getattr(node.args[0], "value", "Time") in chinese or isinstance(
                    node.args[0], ast.Subscript
                )
    for english, text in chinese.items():
        assert sorted(re.findall(r"{.*?}", english)) == sorted(re.findall(r"{.*?}", text))
