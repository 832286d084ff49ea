"""Which faults a campaign draws, and what its results add up to."""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gangue_sorting.hardware.wiring import all_axes
from gangue_sorting.model.geometry import X, axis_limits
from gangue_sorting.model.truth import CAMERA_FAULTS
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.fault_injection import DURATIONS, FRAME_FAULTS
from gangue_sorting.studies.output import Row
from gangue_sorting.studies.trials import varied

# No software can make these harmless, so they get runs of their own and fail nothing.
NEEDS_HARDWARE = {
    "dead-stop": "buffers between the carriages",
    "freewheel": "a brake on each axis, a regeneration clamp, and buffers at every end",
    "drive-reboot": "the same, as a drive that restarts has no current meanwhile",
}
STALLS = ("short-stall", "long-stall", "frozen-node")  # the first is half the reaction time
SOLID_KINDS = ("encoder-slip",)  # a tool without a body has nothing to hit
KINDS = (*(kind for kind in DURATIONS if kind not in (*NEEDS_HARDWARE, *SOLID_KINDS)), *STALLS)
RIDDEN_THROUGH = (*FRAME_FAULTS, *CAMERA_FAULTS, "dropped-lump", "short-stall")
PAIR_SHARE = 0.3
REQUEST_SHARE = 0.3  # of the faults: an operator makes requests at odd moments around them
HARDWARE_SHARE = 0.01  # further faults of each such kind
ENCODER_ERROR, CREEP_TIME = 0.03, 120.0  # the most, either way; s
LAGS, WEAKEST, MOST_LATENCY = (0.002, 0.02), 0.93, 0.005


@dataclass(frozen=True)
class Trial:
    """One run, which takes several faults in turn."""

    number: int
    config: Config
    faults: tuple[tuple[str, ...], ...]  # each is one kind, or a pair
    seed: int
    folder: Path | None  # keeps the run, for an outside judge
    with_requests: frozenset[int] = frozenset()  # indices into `faults`
    stream: Sequence[StreamLump] = ()  # repeated as need be; empty: one is generated
    stream_speed: float = 0.0  # of the belt for which `stream` is timed


def plan_trials(
    config: Config,
    faults: int,
    arms: Sequence[int],
    seed: int,
    keep_in: Path | None,
    stream: Sequence[StreamLump] = (),
) -> list[Trial]:
    """Each takes every kind once, with its own stream, arm count, belt speed and model error."""
    rng, trials = random.Random(seed), []
    kinds = KINDS + SOLID_KINDS * config.solid
    batches = [
        [
            (kind, rng.choice(kinds)) if rng.random() < PAIR_SHARE else (kind,)
            for kind in rng.sample(kinds, min(len(kinds), faults - first))
        ]
        for first in range(0, faults, len(kinds))
    ]
    batches += [[(kind,)] for kind in NEEDS_HARDWARE for _ in range(int(HARDWARE_SHARE * faults))]
    for number, batch in enumerate(batches, start=1):
        speed = min(config.belt.speed * rng.uniform(0.85, 1.55), 0.6 * axis_limits(config)[X].speed)
        cell = varied(
            config,
            arms={"count": arms[number % len(arms)]},
            belt={"speed": round(speed, 2)},
            safety={"auto_resume": True},
            mock={
                "drives": _model_error(config, rng) if rng.random() < 0.5 else {},
                "belt": _encoder_error(config, rng),
            },
        )
        name = "hardware" if batch[0][0] in NEEDS_HARDWARE else "run"
        folder = keep_in / f"{name}-{number:03}" if keep_in else None
        busy = frozenset(index for index in range(len(batch)) if rng.random() < REQUEST_SHARE)
        own_seed, lumps = rng.randrange(2**31), (stream, config.belt.speed)
        trials.append(Trial(number, cell, tuple(batch), own_seed, folder, busy, *lumps))
    return trials


def _model_error(config: Config, rng: random.Random) -> dict[str, float]:
    """A value that the config gives the mock stays."""
    latency = max(axis.device.latency for axis in all_axes(config))
    drawn = {
        "velocity_lag": rng.uniform(*LAGS),
        "max_acceleration": config.arms.max_acceleration * rng.uniform(WEAKEST, 1),
        "latency": latency + rng.uniform(0, MOST_LATENCY),
    }
    return {
        key: round(v, 4) for key, v in drawn.items() if getattr(config.mock.drives, key) is None
    }


def _encoder_error(config: Config, rng: random.Random) -> dict[str, float]:
    """There from the start, or creeping in. An error that the config gives the mock stays."""
    if not config.solid or config.mock.belt.encoder_error:
        return {}
    return {
        "encoder_error": round(rng.uniform(-ENCODER_ERROR, ENCODER_ERROR), 4),
        "encoder_error_time": rng.choice((0.0, CREEP_TIME)),
    }


def failed(row: Row) -> bool:
    return row["kind"] not in NEEDS_HARDWARE and bool(row["violations"] or not row["resumed"])


def by_kind(rows: Sequence[Row]) -> list[Row]:
    """Pairs are counted together."""
    table = []
    for kind in (*KINDS, *SOLID_KINDS, "pair", *NEEDS_HARDWARE):
        if own := [row for row in rows if ("pair" if row["second_kind"] else row["kind"]) == kind]:
            causes = Counter(row["stopped_by"].partition(" ")[0] or "no stop" for row in own)
            gaps = [row["least_gap_m"] for row in own if row["least_gap_m"] is not None]
            table.append(
                {
                    "kind": kind,
                    "faults": len(own),
                    "violations": sum(bool(row["violations"]) for row in own),
                    "resumed": sum(row["resumed"] for row in own),
                    "least_gap_m": min(gaps, default=None),
                    "lowest_z_m": min(row["lowest_z_m"] for row in own),
                    "drag_m": max(row["drag_m"] for row in own),
                    "reported_as": ", ".join(f"{code} {n}" for code, n in causes.most_common(3)),
                }
            )
    return table


def crash_summary(rows: Sequence[Row]) -> str:
    """Of a solid cell. A tool that stays down on a moving belt is hit by what the belt brings."""
    counted = [row for row in rows if row["kind"] not in NEEDS_HARDWARE]
    obeyed, others = (
        [bool(row["crashes"]) for row in counted if row["x_and_z_obey"] is obey]
        for obey in (True, False)
    )
    return (
        f"A tool or its load hit a lump in {sum(obeyed)} of {len(obeyed)} faults where x and z "
        f"obeyed, and in {sum(others)} of the other {len(others)}."
    )


def drag_summary(rows: Sequence[Row]) -> str:
    drags = np.array([r["drag_m"] for r in rows if r["stopped_by"] and r["x_and_z_obey"]])
    if not len(drags):
        return "There was no stop in which every x and z obeyed."
    return (
        f"Where x and z obeyed, the drag was under 0.1 m in {100 * (drags < 0.1).mean():.1f}% "
        f"of {len(drags)} stops, and {drags.max():.2f} m at most."
    )
