"""Sets each of the paper's claims beside what the study measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gangue_sorting.studies.estimates import Estimate, matching
from gangue_sorting.studies.output import Row

GLOBAL, ZONES, POINT = "hungarian", "fixed-zones", "fixed-point"
RATE, TIME = "sorting_rate_percent", "mean_time_per_lump_s"
PICKS, CAPACITY = "picks_per_min", "capacity_kg_per_min"
UNITS = {RATE: "points", TIME: "s", PICKS: "picks/min", CAPACITY: "kg/min"}
ABOUT = 1 / 3  # the paper's "about" is read as within this share
LITTLE = 5.0  # and its "little" and "small" as within this many points
LIGHTEST = 3.37  # % of gangue, which the paper sets apart


@dataclass(frozen=True)
class Claim:
    """The paper has a difference between `low` and `high`."""

    place: str
    statement: str
    paper: str
    low: float
    high: float
    figure: str
    measured: Estimate

    @property
    def verdict(self) -> str:
        mean, margin = self.measured.mean, self.measured.margin
        if math.isnan(margin):
            return "not measured" if math.isnan(mean) else "needs more seeds"
        has_a_side = self.low >= 0 or self.high <= 0
        if has_a_side and abs(mean) <= margin:
            return "no clear difference"
        if self.low <= mean <= self.high:
            return "agrees"
        if has_a_side and mean * (self.low + self.high) < 0:
            return "the opposite"
        if mean - margin <= self.high and mean + margin >= self.low:
            return "within the interval"
        return "larger here" if abs(mean) > max(-self.low, self.high) else "smaller here"

    def words(self) -> Row:
        measured = self.measured.text("+.2f" if self.figure == TIME else "+.1f")
        return {
            "Place": self.place,
            "Comparison": self.statement,
            "Paper": self.paper,
            "Simulated": measured if measured == "n/a" else f"{measured} {UNITS[self.figure]}",
            "Verdict": self.verdict,
        }

    def numbers(self) -> Row:
        return {
            "place": self.place,
            "comparison": self.statement,
            "paper": self.paper,
            "unit": UNITS[self.figure],
            "measured": round(self.measured.mean, 3),
            "measured_ci95": round(self.measured.margin, 3),
            "verdict": self.verdict,
        }


def paired_difference(first: Sequence[Row], second: Sequence[Row], figure: str) -> Estimate:
    """First less second. The rows pair off in order; each seed's pairs are averaged first."""
    by_seed: dict[int, list[float]] = {}
    for one, other in zip(first, second, strict=True):
        if one[figure] is not None and other[figure] is not None:
            by_seed.setdefault(one["seed"], []).append(one[figure] - other[figure])
    return Estimate.of(sum(values) / len(values) for values in by_seed.values())


def judge_claims(by_speed: Sequence[Row], by_content: Sequence[Row]) -> list[Claim]:
    light = matching(by_content, content_percent=LIGHTEST)
    loaded = [row for row in by_content if row["content_percent"] != LIGHTEST]

    def lead(rows: Sequence[Row], figure: str, first: str, second: str) -> Estimate:
        return paired_difference(
            matching(rows, method=first), matching(rows, method=second), figure
        )

    def least_lead(rows: Sequence[Row], key: str, figure: str, second: str) -> Estimate:
        points = sorted({row[key] for row in rows})
        leads = (lead(matching(rows, **{key: point}), figure, GLOBAL, second) for point in points)
        return min(leads, key=lambda estimate: estimate.mean)

    def trend(rows: Sequence[Row], key: str, figure: str) -> Estimate:
        rows = matching(rows, method=GLOBAL)
        ends = max(rows, key=lambda row: row[key]), min(rows, key=lambda row: row[key])
        if ends[0] is ends[1]:
            return Estimate.of([])
        last, first = (matching(rows, stream=end["stream"], **{key: end[key]}) for end in ends)
        return paired_difference(last, first, figure)

    def about(place: str, what: str, size: float, figure: str, pair: tuple[str, str]) -> Claim:
        low, high = sorted((size * (1 - ABOUT), size * (1 + ABOUT)))
        measured = lead(loaded if figure == RATE else by_content, figure, *pair)
        statement = f"{what}: {pair[0]} less {pair[1]}"
        return Claim(place, statement, f"about {size:+g}", low, high, figure, measured)

    def above(place: str, statement: str, figure: str, measured: Estimate) -> Claim:
        return Claim(place, statement, "above 0", 0, math.inf, figure, measured)

    def small(place: str, statement: str, measured: Estimate) -> Claim:
        return Claim(place, statement, "small", -LITTLE, LITTLE, RATE, measured)

    return [
        *(
            above(
                "Figure 17",
                f"Rate: {GLOBAL} less {other}, at its worst speed",
                RATE,
                least_lead(by_speed, "belt_speed", RATE, other),
            )
            for other in (ZONES, POINT)
        ),
        small(
            "Figure 17",
            f"Rate of {GLOBAL}: fastest belt less slowest",
            trend(by_speed, "belt_speed", RATE),
        ),
        small(
            "Figure 18",
            f"Rate at {LIGHTEST}%: {GLOBAL} less {POINT}",
            lead(light, RATE, GLOBAL, POINT),
        ),
        about("Figure 18", "Rate", 10, RATE, (GLOBAL, ZONES)),
        about("Figure 18", "Rate", 20, RATE, (ZONES, POINT)),
        about("Section 6", "Rate", 10, RATE, (ZONES, POINT)),
        about("Figure 19", "Time per lump", -0.3, TIME, (GLOBAL, ZONES)),
        about("Figure 19", "Time per lump", -1.2, TIME, (GLOBAL, POINT)),
        about("Figure 20", "Picks", 15, PICKS, (GLOBAL, ZONES)),
        about("Figure 20", "Picks", 30, PICKS, (GLOBAL, POINT)),
        *(
            above(
                "Figure 21",
                f"Capacity: {GLOBAL} less {other}, at its worst content",
                CAPACITY,
                least_lead(by_content, "content_percent", CAPACITY, other),
            )
            for other in (ZONES, POINT)
        ),
        above(
            "Figure 21",
            f"Capacity of {GLOBAL}: most gangue less least",
            CAPACITY,
            trend(by_content, "content_percent", CAPACITY),
        ),
    ]
