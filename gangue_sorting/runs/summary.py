"""The paper's indices, counted in constant memory, and their short printed form."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gangue_sorting.model.truth import TrueFate
from gangue_sorting.runs.picks import LumpRecord, Reason
from gangue_sorting.schema.config import Config

MODE_NAMES = {
    "simulate": "simulated",
    "mock": "live on mock hardware",
    "plant": "real plant",
    "rehearsal": "rehearsal on mock hardware",
}


@dataclass
class _Statistic:
    count: int = 0
    total: float = 0.0
    largest: float = 0.0

    def add(self, value: float) -> None:
        if math.isfinite(value):
            self.count += 1
            self.total += value
            self.largest = max(self.largest, value)


def _ratio(numerator: float, denominator: float, decimals: int = 2) -> float | None:
    return round(numerator / denominator, decimals) if denominator > 0 else None


class Tally:
    """Adds up lumps. One that was still on its way when the run ended counts for nothing."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._lumps: Counter[str] = Counter()
        self._mass = dict.fromkeys(("sorted", "missed", "unfinished"), 0.0)
        self._missed: Counter[Reason] = Counter()
        self._missed_mass = dict.fromkeys(Reason, 0.0)
        self._by_arm = [0] * config.arms.count
        self._error, self._slip = _Statistic(), _Statistic()
        self._last_arrival = 0.0
        self._coal = self._coal_lost = 0.0
        self._spilled = 0

    def add_fate(self, fate: TrueFate) -> None:
        self._spilled += fate.left_belt and fate.outcome == "dropped"
        if fate.lump.coal and not fate.lump.tramp and fate.outcome != "unfinished":
            self._coal += fate.lump.mass
            self._coal_lost += fate.left_belt * fate.lump.mass

    def losses(self) -> dict[str, Any]:
        """What only a simulated solid cell can know."""
        lost = _ratio(100 * self._coal_lost, self._coal)
        return {"spilled": self._spilled, "coal_lost_percent": lost}

    def add(self, record: LumpRecord) -> None:
        self._lumps[record.outcome] += 1
        self._mass[record.outcome] += record.lump.mass
        self._last_arrival = max(self._last_arrival, record.lump.time)
        if record.reason:
            self._missed[record.reason] += 1
            self._missed_mass[record.reason] += record.lump.mass
        if record.outcome == "sorted":
            if 0 <= record.arm < len(self._by_arm):
                self._by_arm[record.arm] += 1
            self._error.add(1000 * record.grasp_error)
            self._slip.add(1000 * record.grasp_slip)

    def indices(self, sorting_time: float) -> dict[str, Any]:
        """An index is None where it would divide by zero."""
        lumps, mass, error, slip = self._lumps, self._mass, self._error, self._slip
        treated = mass["sorted"] + mass["missed"]
        raw_coal = self._config.belt.feed_rate / 3.6 * self._last_arrival
        if self._coal:  # a simulated belt says what it carries
            raw_coal = self._coal + treated + mass["unfinished"] * (1 + self._coal / (treated or 1))
        return {
            "sorting_rate_percent": _ratio(100 * mass["sorted"], treated),
            "gangue_content_percent": _ratio(100 * sum(mass.values()), raw_coal),
            "mean_time_per_lump_s": _ratio(sorting_time * len(self._by_arm), lumps["sorted"], 3),
            "capacity_kg_per_min": _ratio(60 * mass["sorted"], sorting_time),
            "picks_per_min": _ratio(60 * lumps["sorted"], sorting_time),
            "lumps": lumps.total(),
            "sorted": lumps["sorted"],
            "missed": lumps["missed"],
            "unfinished": lumps["unfinished"],
            "sorted_by_arm": list(self._by_arm),
            "sorted_mass_kg": round(mass["sorted"], 3),
            "missed_mass_kg": round(mass["missed"], 3),
            "unfinished_mass_kg": round(mass["unfinished"], 3),
            "missed_by_reason": {
                reason.value: {"lumps": count, "mass_kg": round(self._missed_mass[reason], 3)}
                for reason, count in self._missed.most_common()
            },
            "grasp_error_mm_mean": _ratio(error.total, error.count),
            "grasp_error_mm_max": round(error.largest, 2) if error.count else None,
            "grasp_slip_mm_s_mean": _ratio(slip.total, slip.count),
            "dropped": self._missed[Reason.DROPPED],
        }


def shown(value: float | None, unit: str = "", decimals: int = 1) -> str:
    return "n/a" if value is None else f"{value:.{decimals}f}{unit}"


def describe_run(summary: Mapping[str, Any]) -> str:
    arms = f"{summary['arms']} arm{'s' * (summary['arms'] != 1)}"
    return (
        f"{summary['strategy']}, {arms}, belt at {shown(summary['belt_speed_mean'], ' m/s', 2)}, "
        f"{summary['duration_s']:.0f} s, {MODE_NAMES[summary['mode']]}"
        + (f" in MuJoCo, with {summary['physics']}" if summary.get("physics") else "")
    )


def format_summary(summary: Mapping[str, Any]) -> str:
    """A few lines for the terminal."""
    s = summary
    rows = {
        "Run": describe_run(s),
        "Strategy": s.get("strategy_failure") and f"GIVEN UP: {s['strategy_failure']}",
        "Sorting rate": f"{shown(s['sorting_rate_percent'], '%')} by mass: {s['sorted']} of "
        f"{s['sorted'] + s['missed']} lumps, {s['sorted_mass_kg']:.1f} of "
        f"{s['sorted_mass_kg'] + s['missed_mass_kg']:.1f} kg",
        "Gangue content": shown(s["gangue_content_percent"], "%"),
        "Throughput": f"{shown(s['picks_per_min'])} picks/min, {shown(s['capacity_kg_per_min'])} "
        f"kg/min, {shown(s['mean_time_per_lump_s'], ' s', 2)} per lump and arm",
        "Grasps": f"mean error {shown(s['grasp_error_mm_mean'], ' mm')}, mean slip "
        f"{shown(s['grasp_slip_mm_s_mean'], ' mm/s')}, {s['failed_grasps']} failed, "
        f"{s['dropped']} dropped",
        "Contacts": "crashes" in s
        and f"{s['crashes']} crashes, {s['spilled']} lumps spilled, "
        f"{shown(s['coal_lost_percent'], '%', 2)} of the coal lost",
        "Missed": ", ".join(
            f"{missed['lumps']} {reason.replace('_', ' ')} ({missed['mass_kg']:.1f} kg)"
            for reason, missed in s["missed_by_reason"].items()
        ),
        "Tramp": ", ".join(
            f"{count} {label} {outcome}"
            for label, outcomes in s.get("tramp", {}).items()
            for outcome, count in outcomes.items()
        ),
        "Not counted": s["unfinished"] and f"{s['unfinished']} still on their way at the end",
        "Faults": s["faults"] and f"{s['faults']}, the last being {s['last_fault']}",
        "Pauses": s.get("pauses") and f"{s['pauses']}, for stalls of the computer or restarts",
        "Record": s["record_problem"] and f"INCOMPLETE: {s['record_problem']}",
    }
    return "\n".join(f"{name:<15}{text}" for name, text in rows.items() if text)
