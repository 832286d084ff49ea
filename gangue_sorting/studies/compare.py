"""Any strategies on the same streams, each beside the first."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from gangue_sorting.report.plotting import COLOURS, INK, new_figure, save, tidy
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.estimates import Estimate, estimate_in, matching
from gangue_sorting.studies.feeds import LOAD, Feed, load_words
from gangue_sorting.studies.output import Row, markdown, write_csv
from gangue_sorting.studies.stretches import LEAST_LUMPS, STRETCHES, stretch_rates
from gangue_sorting.studies.trials import Trial, varied

RATE, BOUND, DIFFERENCE = "sorting_rate_percent", "bound_percent", "difference_points"
SEEDS = 5  # of a made-up feed, unless told; a file gets one


class CompareStudy:
    def __init__(
        self, config: Config, feeds: Sequence[Feed], strategies: Sequence[str], seeds: int
    ) -> None:
        self._feeds, self._strategies, self._seeds = feeds, strategies, seeds
        cells = {name: varied(config, planning={"strategy": name}) for name in strategies}
        # Seed by seed, so that a study which is stopped leaves whole pairs.
        self.trials = [
            Trial({"stream": feed.name, "strategy": name}, cell, feed, seed, compared=True)
            for feed in feeds
            for seed in range(seeds)
            for name, cell in cells.items()
        ]

    def conclude(self, rows: Sequence[Row], folder: Path) -> str:
        failures: dict[str, str] = {}
        for row in (row for row in rows if row["strategy_failure"]):
            where = f"On {row['stream']} with seed {row['seed']}"
            failures.setdefault(row["strategy"], f"{where}, {row['strategy_failure']}.")
        parts = [f"**Left out.** {failure}" for failure in failures.values()]
        if not (names := [name for name in self._strategies if name not in failures]):
            return "\n\n".join(parts)
        table = [row for feed in self._feeds for row in _compared(rows, feed, names)]
        write_csv(folder / "compare.csv", table)
        _plot(table, folder / "compare.png")
        words = [
            {
                "Stream": row["stream"],
                **load_words(row),
                "Strategy": f"`{row['strategy']}`",
                "Sorted, %": estimate_in(row, RATE).text(),
                f"Less `{names[0]}`, points": estimate_in(row, DIFFERENCE).text("+.1f")
                * (row["strategy"] != names[0]),
                "Verdict": row["verdict"],
                "Bound, %": f"{row[BOUND]:.1f}",
            }
            for row in table
        ]
        heading = "Simulated sorting rate, percent of the gangue's mass. No plan beats the bound."
        return "\n\n".join([heading, markdown(words), self._coverage(table), *parts])

    def _coverage(self, table: Sequence[Row]) -> str:
        """What the intervals say, and what they do not."""
        same = "None covers another kind of feed, another cell, or the simulator's own error."
        if self._feeds[0].recorded:
            text = (
                f"± is a 95% interval over up to {STRETCHES} consecutive stretches of the file. "
                "Differences are taken stretch by stretch. It covers more of the same feed, if the "
                f"stretches are independent. {same}"
            )
            if any(row["samples"] < 2 for row in table):
                text += f" A file with fewer than {2 * LEAST_LUMPS} lumps of gangue gets none."
            return text
        if self._seeds < 2:
            return "One seed gives no interval: give --seeds 5 or more."
        return (
            f"± is a 95% interval over {self._seeds} made-up streams of {self._feeds[0].seconds:g} "
            "s, each with its own noise. Every strategy sorted the same ones, and differences are "
            f"taken stream by stream. It covers other streams of this kind and length. {same}"
        )


def _compared(rows: Sequence[Row], feed: Feed, names: Sequence[str]) -> list[Row]:
    runs = {name: matching(rows, stream=feed.name, strategy=name) for name in names}
    samples = {
        name: stretch_rates(own) if feed.recorded else [run[RATE] for run in own]
        for name, own in runs.items()
    }
    table = []
    for name, own in samples.items():
        pairs = zip(own, samples[names[0]], strict=True)
        difference = Estimate.of(ours - theirs for ours, theirs in pairs)
        row: Row = {"stream": feed.name, "strategy": name, "baseline": names[0]}
        row |= {"samples": len(own), "samples_are": "stretches" if feed.recorded else "streams"}
        for key, estimate in ((RATE, Estimate.of(own)), (DIFFERENCE, difference)):
            row |= {key: round(estimate.mean, 3), f"{key}_ci95": round(estimate.margin, 3)}
        row["verdict"] = "baseline" if name == names[0] else _verdict(difference)
        means = {key: round(fmean(run[key] for run in runs[name]), 3) for key in (BOUND, *LOAD)}
        table.append(row | means)
    return table


def _verdict(difference: Estimate) -> str:
    if math.isnan(difference.margin):
        return "too few samples"
    if abs(difference.mean) <= difference.margin:
        return "no clear difference"
    return "better" if difference.mean > 0 else "worse"


def _plot(table: Sequence[Row], path: Path) -> None:
    figure = new_figure("Difference from the baseline (simulated)", 9, 1.8 + 0.4 * len(table))
    axes, places = figure.subplots(), range(len(table))
    differences = [row[DIFFERENCE] for row in table]
    margins = [row[f"{DIFFERENCE}_ci95"] for row in table]
    axes.errorbar(
        differences, places, xerr=margins, fmt="o", color=COLOURS[0], label="95% interval"
    )
    bounds = [row[BOUND] - row[RATE] + row[DIFFERENCE] for row in table]
    axes.plot(bounds, places, "|", color=INK, markersize=14, label="upper bound")
    axes.axvline(0, color=INK, linewidth=0.8)
    names = [f"{row['strategy']} on {row['stream']}" for row in table]
    axes.set_yticks(places, names, parse_math=False)
    axes.set_ylim(len(table) - 0.5, -0.5)
    tidy(axes, "sorting rate less the baseline's, points", "")
    axes.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    save(figure, path)
