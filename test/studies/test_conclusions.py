"""What a study makes of its runs, from made-up results."""

import csv
import math

import pytest

from gangue_sorting.schema.config import Config
from gangue_sorting.studies.claims import Claim
from gangue_sorting.studies.estimates import Estimate
from gangue_sorting.studies.feeds import Feed
from gangue_sorting.studies.paper import CONTENTS, METHODS, PaperStudy
from gangue_sorting.studies.sizing import Grid, SizingStudy
from gangue_sorting.studies.stones import CASES, StoneStudy

LOAD = {"gangue_t_h": 12, "coal_t_h": 36, "true_content_percent": 25, "cover_percent": 9.5}


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_an_interval_is_students():
    estimate = Estimate.of([1.0, 2.0, 3.0, None])
    assert (estimate.mean, estimate.margin) == pytest.approx((2, 4.303 / math.sqrt(3)), abs=1e-3)
    assert (Estimate.of([5.0]).text(), Estimate.of([]).text()) == ("5.0", "n/a")


@pytest.mark.parametrize(
    ("mean", "margin", "verdict"),
    [
        (-1.1, 0.1, "agrees"),
        (-0.4, 0.1, "smaller here"),
        (-2.0, 0.1, "larger here"),
        (-0.7, 0.2, "within the interval"),
        (-1.1, 1.5, "no clear difference"),
        (0.5, 0.1, "the opposite"),
        (-1.1, math.nan, "needs more seeds"),
    ],
)
def test_a_verdict_weighs_sign_size_and_spread(mean, margin, verdict):
    assert Claim("", "", "", -1.6, -0.8, "", Estimate(mean, margin)).verdict == verdict


def test_the_paper_study_pairs_strategies_by_seed(tmp_path):
    feeds = [Feed.generated("lab", content, 60) for content in CONTENTS]
    study = PaperStudy(Config(), feeds, feeds[1], seeds=3)
    assert len(study.trials) == (8 + 5) * len(METHODS) * 3
    rows = []
    for trial in study.trials:
        planning = trial.config.planning
        lead = {"hungarian": 30, "fixed-zones": 20}.get(planning.strategy, 0)
        figure = 10 * trial.seed + lead + 40 * (1.1 - trial.config.belt.speed)
        figure /= 2 if planning.trajectory == "chase" else 1
        names = "sorting_rate_percent mean_time_per_lump_s picks_per_min capacity_kg_per_min"
        figures = dict.fromkeys(names.split(), figure)
        rows.append({**trial.labels, "seed": trial.seed, **figures, **LOAD})
    text = study.conclude(rows, tmp_path)
    claims = [(float(row["measured"]), row["verdict"]) for row in table(tmp_path / "claims.csv")]
    assert claims[2] == (-20, "larger here")
    assert claims[4:7] == [(10, "agrees"), (20, "agrees"), (20, "larger here")]
    assert claims[7] == (10, "the opposite")
    assert "+10.0 ± 0.0 points" in text  # though the seeds themselves lie far apart
    assert len(table(tmp_path / "figure-17.csv")) == 6 * len(METHODS)
    assert len(table(tmp_path / "figure-21.csv")) == 8 * len(METHODS)
    assert len(list(tmp_path.glob("figure-*.png"))) == 5


def test_sizing_names_the_smallest_cell_that_is_sure_to_do(tmp_path):
    grid = Grid(arms=(1, 2, 3, 4, 5), rail_lengths=(0.15, 4), belt_speeds=(0.7,))
    study = SizingStudy(Config(), Feed.generated("lab", 9, 60), grid, target=90, seeds=2)
    results = {1: (50, 60), 2: (80, 95), 3: (91, 100), 4: (97, 100), 5: (99, 100)}
    rows = []
    for trial in study.trials:
        rate, bound = results[trial.config.arms.count]
        figures = {"sorting_rate_percent": rate + 0.5 * trial.seed, "bound_percent": bound}
        rows.append({**trial.labels, **figures, **LOAD})
    text = study.conclude(rows, tmp_path)
    verdicts = [row["verdict"] for row in table(tmp_path / "arms.csv")]
    assert verdicts == ["out of reach", "falls short", "borderline", "reaches", "reaches"]
    assert "lookahead: 4 arms, 4 m of rail" in text.splitlines()[-1]
    assert "Left out: 2 arms, 0.15 m of rail" in text
    assert "|12.0|36.0|25.0|9.5|" in text.replace(" ", "")


def test_sizing_leaves_out_a_belt_too_slow_for_the_stones():
    config = CASES["lab"].cell()
    grid = Grid(arms=(2,), rail_lengths=(4,), belt_speeds=(0.1, 0.7))
    study = SizingStudy(config, Feed.of_stones(CASES["lab"].stones, 60), grid, target=90, seeds=1)
    assert [trial.config.belt.speed for trial in study.trials] == [0.7]


def test_the_stone_study_totals_what_went_wrong_for_each_strategy(tmp_path):
    study = StoneStudy({"mine": CASES["mine"].cell()}, seconds=60, seeds=2, physics=False)
    rows = []
    for trial in study.trials:
        bad = trial.config.planning.strategy == "hungarian"
        figures = {"sorting_rate_percent": 90 - 20 * bad + 2 * trial.seed, "bound_percent": 100}
        flaws = {"crashes": bad, "spilled": 3 * bad, "coal_lost_percent": bad * trial.seed}
        rows.append(trial.labels | LOAD | figures | flaws | {"violations": "gap; braking" * bad})
    ours, papers = study.conclude(rows, tmp_path).replace(" ", "").splitlines()[-2:]
    assert ours == "|mine|0.7|3|12.0|36.0|25.0|9.5|`lookahead`|91.0±12.7|0|0|0.00|0|"
    assert papers.endswith("|`hungarian`|71.0±12.7|2|6|0.50|4|")


def test_the_sizing_page_gives_tonnes_and_causes_and_advises_no_cell_that_crashed(tmp_path):
    feed = Feed("<b>shift</b>", seconds=60, recorded=(None,))
    study = SizingStudy(CASES["trough"].cell(), feed, Grid((2, 3), (7,), (0.7,)), 85, seeds=1)
    figures = {"sorting_rate_percent": 90, "bound_percent": 100, "missed_no_hold_percent": 10}
    rows = [t.labels | LOAD | figures | {"crashes": t.labels["arms"] == 2} for t in study.trials]
    study.conclude(rows, tmp_path)
    page = (tmp_path / "arms.html").read_text()
    assert "Advised: 3 arms, 7 m of rail" in page and "<td>unsafe</td>" in page
    assert "<b>10.8 t/h</b>" in page and "<b>3.2%</b>" in page  # 1.2 t/h is left in 36 of coal
    assert "no safe grip" in page and "<td>1.20</td>" in page and "A fault ended" not in page
    assert "on the right from 6.1 to 9.8 m" in page and "&lt;b&gt;shift" in page
