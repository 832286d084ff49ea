"""`lookahead` beside the paper's method on irregular stones: the project's headline figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.stone_generator import StoneFeed
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.estimates import estimate_in, matching, over_seeds
from gangue_sorting.studies.feeds import LOAD, Feed, load_words
from gangue_sorting.studies.output import Row, markdown, write_csv
from gangue_sorting.studies.trials import Trial, varied

SECONDS = 150.0
STRATEGIES = ("lookahead", "hungarian")
KEYS = ("feed", "belt_speed", "arms", "strategy")
RATE, BOUND = "sorting_rate_percent", "bound_percent"


@dataclass(frozen=True)
class StoneCase:
    cell_files: tuple[str, ...]  # in config/
    feed_rate: float  # t/h
    stones: StoneFeed

    def cell(self, laid_over: Sequence[Path] = ()) -> Config:
        files = [*(share_dir() / "config" / name for name in self.cell_files), *laid_over]
        return load_config(files, {"belt": {"feed_rate": self.feed_rate}})


CASES = {
    "lab": StoneCase(("solid.yaml",), 36, StoneFeed(33, (0.11, 0.19))),
    "mine": StoneCase(("mine.yaml",), 90, StoneFeed(33, (0.08, 0.30))),
    "trough": StoneCase(("mine.yaml", "trough.yaml"), 82, StoneFeed(24, (0.08, 0.30))),
    "crowded": StoneCase(("mine.yaml", "picking.yaml"), 66, StoneFeed(30, (0.10, 0.30))),
    "stacked": StoneCase(("mine.yaml", "picking.yaml"), 66, StoneFeed(30, (0.10, 0.30), 10)),
}


class StoneStudy:
    """`cells` has the cell of each case to be run."""

    def __init__(self, cells: dict[str, Config], seconds: float, seeds: int, physics: bool) -> None:
        self._judge = "in the physics twin" if physics else "without physics"
        self.trials: list[Trial] = []
        for name, cell in cells.items():
            feed = Feed.of_stones(CASES[name].stones, seconds, name)
            for strategy in STRATEGIES:
                values = name, cell.belt.speed, cell.arms.count, strategy
                labels = dict(zip(KEYS, values, strict=True))
                planned = varied(cell, planning={"strategy": strategy})
                self.trials += [
                    Trial(labels, planned, feed, seed, "blocks" if physics else "")
                    for seed in range(seeds)
                ]

    def conclude(self, rows: Sequence[Row], folder: Path) -> str:
        table = over_seeds(rows, KEYS, (*LOAD, RATE, BOUND, "coal_lost_percent"))
        for row in table:
            runs = matching(rows, feed=row["feed"], strategy=row["strategy"])
            row |= {key: sum(run[key] for run in runs) for key in ("crashes", "spilled")}
            row["broken_rules"] = sum(
                len(run["violations"].split("; ")) for run in runs if run["violations"]
            )
        write_csv(folder / "stones.csv", table)
        words = [
            {
                "Feed": row["feed"],
                "Belt, m/s": f"{row['belt_speed']:g}",
                "Arms": row["arms"],
                **load_words(row),
                "Strategy": f"`{row['strategy']}`",
                "Sorted, %": estimate_in(row, RATE).text(),
                "Crashes": row["crashes"],
                "Spilled": row["spilled"],
                "Coal lost, %": f"{row['coal_lost_percent']:.2f}",
                "Broken rules": row["broken_rules"],
            }
            for row in table
        ]
        seeds = table[0]["seeds"]
        counts = f" Counts are totals over {seeds} seeds." if seeds > 1 else ""
        return (
            f"Made-up stones, simulated {self._judge}. `hungarian` is the paper's method. "
            f"Percentages sorted and lost are by mass.{counts}\n\n{markdown(words)}"
        )
