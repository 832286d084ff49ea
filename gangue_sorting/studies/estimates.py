"""Means over seeds, with their confidence intervals."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from scipy.special import stdtrit

from gangue_sorting.studies.output import Row


@dataclass(frozen=True)
class Estimate:
    mean: float  # NaN with no values
    margin: float  # half of Student's 95% interval; NaN with fewer than two

    @staticmethod
    def of(values: Iterable[float | None]) -> "Estimate":
        known = [value for value in values if value is not None and math.isfinite(value)]
        if len(known) < 2:
            return Estimate(known[0] if known else math.nan, math.nan)
        error = statistics.stdev(known) / math.sqrt(len(known))
        return Estimate(statistics.fmean(known), float(stdtrit(len(known) - 1, 0.975)) * error)

    def text(self, style: str = ".1f") -> str:
        if math.isnan(self.mean):
            return "n/a"
        margin = "" if math.isnan(self.margin) else f" ± {self.margin:{style.lstrip('+')}}"
        return f"{self.mean:{style}}{margin}"


def matching(rows: Iterable[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def over_seeds(rows: Iterable[Row], keys: Sequence[str], figures: Sequence[str]) -> list[Row]:
    """A row for each combination of `keys`, with each figure's mean and `<figure>_ci95`."""
    groups: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    table = []
    for labels, group in groups.items():
        means: Row = {**dict(zip(keys, labels, strict=True)), "seeds": len(group)}
        for figure in figures:
            estimate = Estimate.of(row[figure] for row in group)
            means[figure] = round(estimate.mean, 3)
            means[f"{figure}_ci95"] = round(estimate.margin, 3)
        table.append(means)
    return table


def estimate_in(row: Row, figure: str) -> Estimate:
    """From a row of `over_seeds`."""
    return Estimate(row[figure], row[f"{figure}_ci95"])
