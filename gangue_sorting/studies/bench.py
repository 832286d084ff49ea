"""Every strategy on the fixed streams of the bench."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gangue_sorting.cell.resources import share_dir
from gangue_sorting.report.plotting import COLOURS, INK, new_figure, save, tidy
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import STRATEGIES
from gangue_sorting.studies.estimates import estimate_in, matching, over_seeds
from gangue_sorting.studies.feeds import LOAD, Feed, load_words
from gangue_sorting.studies.output import Row, markdown, write_csv
from gangue_sorting.studies.trials import Trial, varied

# stream, belt speed, arms
ROWS = (
    ("lab-3.37", 0.7, 2),
    ("lab-5.79", 0.7, 2),
    ("lab-5.79", 1.1, 2),
    ("lab-9.69", 0.7, 2),
    ("lab-20.62", 0.7, 2),
    ("mine-5.79", 1.1, 2),
    ("mine-9.69", 0.7, 2),
    ("mine-20.62", 0.7, 2),
    ("lab-20.62", 0.7, 3),
    ("lab-20.62", 0.7, 4),
)
SOLID_ROWS = (
    ("solid-lab-5.79", 0.7, 2),
    ("solid-lab-5.79", 1.1, 2),
    ("solid-lab-20.62", 0.7, 2),
    ("solid-mine-9.69", 0.7, 2),
    ("solid-mine-9.69-dense", 0.7, 2),
    ("solid-mine-20.62", 0.7, 2),
)
KEYS = ("stream", "belt_speed", "arms")
RATE, BOUND = "sorting_rate_percent", "bound_percent"

Case = tuple[Feed, float, int]


def bench_cases(config: Config, seconds: float | None) -> list[Case]:
    streams = share_dir() / "config" / "streams"
    return [
        (Feed.from_file(streams / f"{name}.csv", config, seconds), speed, arms)
        for name, speed, arms in (SOLID_ROWS if config.solid else ROWS)
    ]


class BenchStudy:
    def __init__(self, config: Config, cases: Sequence[Case], seeds: int) -> None:
        self.trials: list[Trial] = []
        for feed, speed, arms in cases:
            cell = varied(config, belt={"speed": speed}, arms={"count": arms})
            for strategy in STRATEGIES:
                labels = dict(zip(KEYS, (feed.name, speed, arms), strict=True), strategy=strategy)
                planned = varied(cell, planning={"strategy": strategy})
                self.trials += [Trial(labels, planned, feed, seed) for seed in range(seeds)]

    def conclude(self, rows: Sequence[Row], folder: Path) -> str:
        table = over_seeds(rows, (*KEYS, "strategy"), (RATE, BOUND, *LOAD))
        write_csv(folder / "bench.csv", table)
        columns = {strategy: matching(table, strategy=strategy) for strategy in STRATEGIES}
        _plot(columns, folder / "bench.png")
        words = [
            {
                "Stream": case[0]["stream"],
                "Belt, m/s": case[0]["belt_speed"],
                "Arms": case[0]["arms"],
                **load_words(case[0]),
                **{f"`{row['strategy']}`": estimate_in(row, RATE).text() for row in case},
                "Bound": f"{case[0][BOUND]:.1f}",
            }
            for case in zip(*columns.values(), strict=True)
        ]
        return "Simulated sorting rate, percent of the gangue's mass.\n\n" + markdown(words)


def _plot(columns: dict[str, list[Row]], path: Path) -> None:
    cases = columns[STRATEGIES[0]]
    figure = new_figure("Share of the gangue sorted, by strategy (simulated)", 11, 4.4)
    axes, places, width = figure.subplots(), np.arange(len(cases)), 0.8 / len(columns)
    for index, (strategy, rows) in enumerate(columns.items()):
        rates, margins = ([row[key] for row in rows] for key in (RATE, f"{RATE}_ci95"))
        x = places - 0.4 + (index + 0.5) * width
        axes.bar(x, rates, 0.9 * width, color=COLOURS[index], label=strategy)
        axes.errorbar(x, rates, margins, fmt="none", color=INK, elinewidth=0.8)
    bounds = [row[BOUND] for row in cases]
    axes.hlines(bounds, places - 0.4, places + 0.4, INK, "dashed", label="upper bound", lw=1)
    names = [f"{row['stream']}\n{row['belt_speed']:g} m/s\n{row['arms']} arms" for row in cases]
    axes.set_xticks(places, names, parse_math=False)
    axes.set(ylim=(0, 103), xlim=(-0.55, len(cases) - 0.45))
    tidy(axes, "", "sorting rate, % by mass")
    axes.legend(ncols=len(columns) + 1, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    save(figure, path)
