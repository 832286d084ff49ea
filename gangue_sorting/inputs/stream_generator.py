"""Made-up gangue streams."""

import math
import random
from collections import deque
from typing import Literal

from gangue_sorting.cell.errors import InputError
from gangue_sorting.inputs.block_layer import BlockLayer
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config

Kind = Literal["lab", "mine"]

# Smallest and largest size, m, and how far the arrival rate swings about its mean.
KINDS: dict[Kind, tuple[float, float, float]] = {
    "lab": (0.12, 0.20, 0.0),
    "mine": (0.05, 0.30, 0.8),
}
MASS_PER_CUBE = 1000.0  # kg/m³: rock of 2500 kg/m³ that fills 40% of the cube around it
SURGE_PERIOD = 20.0  # s
FIRST_ARRIVAL = 1.0  # s
SLOWEST_BELT = 0.6  # m/s: lumps are spaced for this, so one seed is one stream at any usual speed
MAX_LUMPS = 1_000_000
PLACES_TRIED = 40
COAL_COVER = 15.0  # percent of the belt


def generate_stream(
    config: Config,
    kind: Kind,
    content_percent: float,
    seconds: float,
    seed: int,
    cover_percent: float = COAL_COVER,
) -> list[StreamLump]:
    """Gangue that is, on average, `content_percent` of `belt.feed_rate`.

    Sizes are log-uniform. `lab` lumps arrive at random, `mine` lumps in surges. None overlap.
    In a solid cell they are blocks, and coal covers `cover_percent` of the belt.
    """
    smallest, largest, swing = KINDS[kind]
    width, speed = config.belt.width, min(config.belt.speed, SLOWEST_BELT)
    if not 0 < content_percent <= 100:
        raise InputError(f"a gangue content of {content_percent:g}% is not between 0 and 100")
    if width < largest:
        raise InputError(f"belt.width ({width:g}) is too narrow for {kind} lumps of {largest:g} m")
    log_range = math.log(largest / smallest)
    mean_mass = MASS_PER_CUBE * (largest**3 - smallest**3) / (3 * log_range)
    rate = config.belt.feed_rate / 3.6 * content_percent / 100 / mean_mass
    if rate * seconds > MAX_LUMPS:
        raise InputError(f"{seconds:g} s of this feed is over the limit of {MAX_LUMPS:,} lumps")

    rng = random.Random(f"{kind} {seed}")
    lumps: list[StreamLump] = []
    nearby: deque[StreamLump] = deque()
    crowded_out = 0
    # Arrivals are even in a warped time, in which surges are long and lulls short.
    warped = _warp(FIRST_ARRIVAL, swing)
    while (time := _unwarp(warped := warped + rng.expovariate(rate), swing)) < seconds:
        size = round(smallest * math.exp(log_range * rng.random()), 4)
        while nearby and speed * (time - nearby[0].time) > largest:
            nearby.popleft()
        for _ in range(PLACES_TRIED):
            y = round(size / 2 + (width - size) * rng.random(), 4)
            if not any(
                math.hypot(speed * (time - other.time), y - other.y) < (size + other.size) / 2
                for other in nearby
            ):
                mass, angle = MASS_PER_CUBE * size**3, math.pi * (rng.random() - 0.5)
                name = str(len(lumps) + 1)
                lumps.append(StreamLump(name, time, y, size, round(mass, 4), round(angle, 4)))
                nearby.append(lumps[-1])
                break
        else:
            crowded_out += 1
    if crowded_out > max(5, 0.1 * len(lumps)):
        raise InputError(
            f"{content_percent:g}% of belt.feed_rate {config.belt.feed_rate:g} t/h does not fit in "
            f"one layer on a belt {width:g} m wide at {speed:g} m/s"
        )
    if not config.solid:
        return lumps
    belt = BlockLayer(width, speed, rng)
    belt.add_gangue(lumps)
    belt.add_coal(cover_percent, (smallest, largest), (FIRST_ARRIVAL, seconds))
    return belt.stream()


def _warp(time: float, swing: float) -> float:
    """The integral of the relative arrival rate, 1 + swing * sin(2π time / SURGE_PERIOD)."""
    turn = math.tau / SURGE_PERIOD
    return time - swing * math.cos(turn * time) / turn


def _unwarp(warped: float, swing: float) -> float:
    low, high = warped - swing * SURGE_PERIOD, warped + swing * SURGE_PERIOD
    while high - low > 1e-5:
        middle = (low + high) / 2
        low, high = (middle, high) if _warp(middle, swing) < warped else (low, middle)
    return round(low, 4)
