"""How many arms, how long a rail and what belt speed reach a wanted sorting rate."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from matplotlib.ticker import MaxNLocator

from gangue_sorting.cell.errors import InputError
from gangue_sorting.inputs.belt_load import BeltLoad
from gangue_sorting.report.plotting import COLOURS, INK, new_figure, save, tidy
from gangue_sorting.runs.picks import Reason
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.estimates import estimate_in, matching, over_seeds
from gangue_sorting.studies.feeds import LOAD, Feed, load_words
from gangue_sorting.studies.output import Row, markdown, write_csv, write_text
from gangue_sorting.studies.sizing_page import missed_key, sizing_page, tonnages
from gangue_sorting.studies.trials import Trial, varied

KEYS = ("arms", "rail_length_m", "belt_speed")
RATE, BOUND = "sorting_rate_percent", "bound_percent"


@dataclass(frozen=True)
class Grid:
    arms: Sequence[int]
    rail_lengths: Sequence[float]
    belt_speeds: Sequence[float]


def verdict(row: Row, target: float) -> str:
    rate = estimate_in(row, RATE)
    margin = 0.0 if math.isnan(rate.margin) else rate.margin
    if row.get("unsafe_runs"):
        return "unsafe"
    if rate.mean - margin >= target:
        return "reaches"
    if row[BOUND] < target:
        return "out of reach"
    return "borderline" if rate.mean + margin >= target else "falls short"


class SizingStudy:
    """The rail keeps its upstream end. A cell is named and left out if it cannot be built, or
    if the feed does not fit on its belt.
    """

    def __init__(self, config: Config, feed: Feed, grid: Grid, target: float, seeds: int) -> None:
        self._feed, self._target, self._config = feed, target, config
        self._impossible: list[str] = []
        self.trials: list[Trial] = []
        axes = (grid.arms, grid.rail_lengths, grid.belt_speeds)
        for point in itertools.product(*(sorted(set(values)) for values in axes)):
            arms, length, speed = point
            rail = {"x_max": config.rail.x_min + length}
            try:
                cell = varied(config, arms={"count": arms}, rail=rail, belt={"speed": speed})
                feed.check_fits(cell)
            except InputError as error:
                self._impossible.append(f"{_describe(*point)}: {error}")
                continue
            labels = dict(zip(KEYS, point, strict=True))
            self.trials += [Trial(labels, cell, feed, seed) for seed in range(seeds)]
        if not self.trials:
            raise InputError(f"none of these cells can be built. {self._impossible[0]}")

    def conclude(self, rows: Sequence[Row], folder: Path) -> str:
        table = over_seeds(rows, KEYS, (RATE, BOUND))
        for row, load in zip(table, over_seeds(rows, KEYS, LOAD), strict=True):
            runs = matching(rows, **{key: row[key] for key in KEYS})
            unsafe = sum(bool(run.get("crashes") or run.get("violations")) for run in runs)
            row |= {"verdict": verdict(row | {"unsafe_runs": unsafe}, self._target), **load}
            for key in ("coal_lost_percent", *map(missed_key, Reason)):
                row[key] = round(fmean(run.get(key) or 0.0 for run in runs), 3)
            row |= {"unsafe_runs": unsafe, **tonnages(row, self._config)}
        write_csv(folder / "arms.csv", table)
        self._plot(table, folder / "arms.png")
        words = [
            {
                "Arms": row["arms"],
                "Rail, m": f"{row['rail_length_m']:g}",
                "Belt, m/s": f"{row['belt_speed']:g}",
                **load_words(row),
                "Sorting rate, %": estimate_in(row, RATE).text(),
                "Bound, %": f"{row[BOUND]:.1f}",
                f"For {self._target:g}%": row["verdict"],
            }
            for row in table
        ]
        left_out = [f"Left out: {reason}" for reason in self._impossible]
        best, answer = self._answer(table)
        laid = BeltLoad(*(best[key] for key in LOAD))
        notices = filter(None, [self._feed.warning(self._config, laid), *left_out])
        page = sizing_page(
            self._config,
            self._feed,
            table,
            best,
            self._advice(best),
            [*notices],
            folder / "arms.png",
        )
        write_text(folder / "arms.html", page)
        return "\n\n".join([markdown(words), *left_out, answer])

    def _advice(self, best: Row) -> str:
        cell, wanted = _describe(*(best[key] for key in KEYS)), f"{self._target:g}% of the gangue"
        if best["verdict"] == "reaches":
            return f"Advised: {cell}. It is the smallest cell tried that removes {wanted}."
        if best["verdict"] == "unsafe":
            return f"No cell is advised: each crashed or broke a rule. The figures are for {cell}."
        return f"No cell tried is sure to remove {wanted}. The nearest is {cell}."

    def _answer(self, table: Sequence[Row]) -> tuple[Row, str]:
        wanted = f"{self._target:g}% of {self._feed.name} with {self._config.planning.strategy}"
        if enough := matching(table, verdict="reaches"):
            best = min(enough, key=lambda row: (row["arms"], row["rail_length_m"], -row[RATE]))
            opening = f"The smallest cell that sorts {wanted}"
        else:
            best = max(table, key=lambda row: (not row["unsafe_runs"], row[RATE]))
            opening = f"No cell tried is sure to sort {wanted}. The nearest"
        cell = _describe(*(best[key] for key in KEYS))
        return best, f"{opening}: {cell}, at {estimate_in(best, RATE).text()}%."

    def _plot(self, table: Sequence[Row], path: Path) -> None:
        speeds, lengths = (sorted({row[key] for row in table}) for key in KEYS[:0:-1])
        figure = new_figure(
            f"Simulated: {self._config.planning.strategy} on {self._feed.name}. "
            f"Dashed: upper bound. Dotted: {self._target:g}%",
            width=max(8, 3.3 * len(speeds)),
        )
        panels = figure.subplots(1, len(speeds), sharex=True, sharey=True, squeeze=False)[0]
        key = {}
        for axes, speed in zip(panels, speeds, strict=True):
            for length, colour in zip(lengths, itertools.cycle(COLOURS)):
                if line := matching(table, belt_speed=speed, rail_length_m=length):
                    arms, rates, margins, bounds = (
                        [row[name] for row in line]
                        for name in ("arms", RATE, f"{RATE}_ci95", BOUND)
                    )
                    bars = axes.errorbar(
                        arms, rates, margins, fmt="o-", color=colour, elinewidth=0.8
                    )
                    axes.plot(arms, bounds, "_--", color=colour, linewidth=1)
                    key[f"{length:g} m of rail"] = bars
            axes.axhline(self._target, color=INK, linewidth=1, linestyle=":")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.set(title=f"belt at {speed:g} m/s", ylim=(0, 103))
            tidy(axes, "arms", "sorting rate, %" if speed == speeds[0] else "")
        panels[-1].legend(key.values(), key.keys(), loc="lower right", frameon=False)
        save(figure, path)


def _describe(arms: float, length: float, speed: float) -> str:
    return f"{arms:g} arm{'s' * (arms != 1)}, {length:g} m of rail, belt at {speed:g} m/s"
