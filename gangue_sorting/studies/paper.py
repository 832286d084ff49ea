"""The paper's five comparisons, its Figures 17 to 21, for every strategy."""

import statistics
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np

from gangue_sorting.report.plotting import COLOURS, new_figure, save, tidy
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import STRATEGIES
from gangue_sorting.studies.claims import judge_claims
from gangue_sorting.studies.estimates import matching, over_seeds
from gangue_sorting.studies.feeds import LOAD, Feed, load_words
from gangue_sorting.studies.output import Row, markdown, write_csv
from gangue_sorting.studies.trials import Trial, varied

CONTENTS = (3.37, 5.79, 7.62, 9.69, 11.29, 14.02, 15.93, 20.62)
SPEEDS = (0.6, 0.7, 0.8, 0.9, 1.0, 1.1)
SPEED_SWEEP_CONTENT = 5.79
METHODS = {name: {"strategy": name, "trajectory": "time-optimal"} for name in STRATEGIES} | {
    "hungarian (chase)": {"strategy": "hungarian", "trajectory": "chase"}
}
# The paper's figure number: what it plots
AGAINST_CONTENT = {
    18: ("sorting_rate_percent", "sorting rate, %"),
    19: ("mean_time_per_lump_s", "mean time per lump, s"),
    20: ("picks_per_min", "picks a minute"),
    21: ("capacity_kg_per_min", "capacity, kg/min"),
}


class PaperStudy:
    """Every feed at the cell's belt speed, and the `swept` one at each of the paper's speeds."""

    def __init__(self, config: Config, feeds: Sequence[Feed], swept: Feed, seeds: int) -> None:
        self._speed, self._swept = config.belt.speed, swept
        points = [(swept, speed) for speed in SPEEDS] + [(feed, self._speed) for feed in feeds]
        self.trials = []
        for feed, speed in dict.fromkeys(points):
            for method, planning in METHODS.items():
                cell = varied(config, belt={"speed": speed}, planning=planning)
                labels = {
                    "stream": feed.name,
                    "content_percent": feed.content,
                    "belt_speed": speed,
                    "method": method,
                }
                self.trials += [Trial(labels, cell, feed, seed) for seed in range(seeds)]

    def conclude(self, rows: Sequence[Row], folder: Path) -> str:
        swept = matching(rows, stream=self._swept.name)
        by_speed = [row for row in swept if row["belt_speed"] in SPEEDS]
        by_content = matching(rows, belt_speed=self._speed)
        title = f"{statistics.fmean(row['gangue_t_h'] for row in swept):.1f} t/h of gangue"
        x_axis = ("belt_speed", "belt speed, m/s")
        _figure(folder / "figure-17", title, by_speed, x_axis, AGAINST_CONTENT[18])
        for number, y_axis in AGAINST_CONTENT.items():
            title = f"belt at {self._speed:g} m/s"
            x_axis = ("content_percent", "gangue, % of belt.feed_rate")
            _figure(folder / f"figure-{number}", title, by_content, x_axis, y_axis)
        claims = judge_claims(by_speed, by_content)
        write_csv(folder / "claims.csv", [claim.numbers() for claim in claims])
        feeds = [
            {"Stream": row["stream"], "Belt, m/s": f"{row['belt_speed']:g}", **load_words(row)}
            for row in over_seeds(rows, ("stream", "belt_speed"), LOAD)
        ]
        words = [claim.words() for claim in claims]
        return f"{markdown(words)}\n\nWhat was on the belt:\n\n{markdown(feeds)}"


def _figure(
    stem: Path, setting: str, rows: Sequence[Row], x_axis: tuple[str, str], y_axis: tuple[str, str]
) -> None:
    (x, x_label), (y, y_label) = x_axis, y_axis
    table = sorted(over_seeds(rows, (x, "stream", "method"), (y,)), key=lambda row: row[x])
    write_csv(stem.with_suffix(".csv"), table)
    seeds = table[0]["seeds"]
    spread = f"mean of {seeds} seeds, 95% intervals" if seeds > 1 else "one seed"
    figure = new_figure(f"Simulated, {setting}; {spread}")
    axes = figure.subplots()
    for method, colour, marker in zip(METHODS, cycle(COLOURS), cycle("osD^vx")):
        line = matching(table, method=method)
        xs, means, margins = (np.array([row[key] for row in line]) for key in (x, y, f"{y}_ci95"))
        axes.errorbar(
            xs, means, margins, fmt=f"{marker}-", color=colour, label=method, elinewidth=0.8
        )
    tidy(axes, x_label, y_label)
    axes.set_ylim(0, 103 if y == "sorting_rate_percent" else None)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    save(figure, stem.with_suffix(".png"))
