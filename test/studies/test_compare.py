import csv
import math

import pytest
from planning.plugins import own_strategies as own

from gangue_sorting.cli.main import main
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.compare import CompareStudy
from gangue_sorting.studies.feeds import LOAD, Feed
from gangue_sorting.studies.stretches import stretch_columns
from gangue_sorting.studies.trials import run_trial

COMMON = {**dict.fromkeys(LOAD, 1.0), "bound_percent": 99.0, "strategy_failure": ""}


def concluded(folder, feed, seeds, figures):
    study = CompareStudy(Config(), [feed], ["hungarian", "fifo"], seeds)
    rows = [
        {**each.labels, **COMMON, "seed": each.seed, **figures(each.labels["strategy"], each.seed)}
        for each in study.trials
    ]
    text = study.conclude(rows, folder)
    with (folder / "compare.csv").open(newline="") as file:
        return text, list(csv.DictReader(file))[1]


def test_differences_are_taken_stream_by_stream(tmp_path):
    rates = {"hungarian": [50, 70, 90], "fifo": [47, 68, 89]}
    text, row = concluded(
        tmp_path,
        Feed.generated("lab", 5, 60),
        3,
        lambda name, seed: {"sorting_rate_percent": rates[name][seed]},
    )
    assert float(row["difference_points"]) == -2
    assert float(row["difference_points_ci95"]) == pytest.approx(4.303 / math.sqrt(3), abs=1e-3)
    assert row["verdict"] == "no clear difference"
    assert "over 3 made-up streams of 60 s" in text and "99.0" in text


def test_a_files_interval_covers_how_its_feed_varies(tmp_path):
    lumps = tuple(StreamLump(str(n), n, 0.4, 0.1, 1.0, 0.0) for n in range(40))
    left = {"hungarian": (), "fifo": (0, 1, 2, 10, 11, 20, 21, 22, 30, 31)}

    def figures(name, _):
        sorted_ones = [LumpRecord(each, "sorted") for each in lumps if each.time not in left[name]]
        return stretch_columns(lumps, sorted_ones)

    text, row = concluded(tmp_path, Feed("shift", seconds=40, recorded=lumps), 1, figures)
    # The stretches lose 30, 20, 30 and 20 points.
    assert (row["samples"], float(row["difference_points"]), row["verdict"]) == ("4", -25, "worse")
    assert float(row["difference_points_ci95"]) == pytest.approx(3.182 * 5.774 / 2, abs=0.01)
    assert "stretches of the file" in text


@pytest.mark.slow
def test_a_strategy_that_fails_is_left_out_and_the_others_are_compared(
    tmp_path, capsys, monkeypatch
):
    in_turn = lambda trials, *_: [run_trial(trial) for trial in trials]  # noqa: E731
    monkeypatch.setattr("gangue_sorting.cli.study.run_trials", in_turn)  # spares starting workers
    (cell := tmp_path / "cell.yaml").write_text("rail: {x_min: 1.0, x_max: 3.0}")
    (file := tmp_path / "one.csv").write_text("time_s,y_m,size_m,mass_kg\n0.5,0.2,0.1,3\n")
    bad, options = f"{own.__name__}:Raises", ["--config", cell, "--stream", file, "--arms", 1]
    words = ["study", "compare", bad, "fifo", *options, "--out", tmp_path / "out"]
    assert main([str(word) for word in words]) == 1
    said = capsys.readouterr().out
    assert f"On one with seed 0, strategy {bad} raised ZeroDivisionError" in said
    assert "| `fifo`   | 100.0 " in said and f"`{bad}`" not in said
