"""Made-up feeds of irregular stones, true to a tonnage and a gangue content."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.inputs.belt_load import polygon_area
from gangue_sorting.inputs.block_layer import GANGUE_DENSITY
from gangue_sorting.inputs.stone_layer import EDGE_SPACE, Stone, StoneLayer
from gangue_sorting.inputs.stone_shapes import StoneShape, make_shape
from gangue_sorting.inputs.stone_stacking import StoneStacker
from gangue_sorting.inputs.stream_generator import FIRST_ARRIVAL, SURGE_PERIOD
from gangue_sorting.model.bodies import COAL_DENSITY
from gangue_sorting.model.conveyor import cross_section
from gangue_sorting.model.geometry import X, axis_limits
from gangue_sorting.model.profile import Floats
from gangue_sorting.schema.config import Config

SIEVE = (0.10, 0.20)  # m
SMALLEST_SIEVE = 0.03  # m
SHAPES = 48  # in one stream, each at many sizes and in many poses
LONGEST = 0.55  # m; a longer stone has been broken before it reaches a picking belt
HEADROOM = 0.01  # m under gripper.clear_height
SURGE = 0.6  # by which the gangue's flow swings about its mean
MOST_COVER = 55.0  # percent of a wide belt; stones that fall at random jam soon after
MOST_STACKED = 20.0  # percent of the stones
MAX_STONES = 100_000
FREE_TRIES = 30  # at bare belt, before a stone may land on another and slide off it
TRIES = 1000
STACKING_TRIES = 40
SAMPLE = 400  # stones, from which a feed's cover is predicted


@dataclass(frozen=True)
class StoneFeed:
    """What is asked for. The tonnage of coal and gangue together is `belt.feed_rate`."""

    content: float  # percent of the mass that is gangue
    sieve: tuple[float, float] = SIEVE  # least and greatest width
    stacked: float = 0.0  # percent of the stones that lean or lie on others


def generate_stones(config: Config, feed: StoneFeed, seconds: float, seed: int) -> list[Stone]:
    """In order of arrival, on a belt at `belt.speed`. Sizes are log-uniform."""
    check_stone_feed(config, feed, seconds)
    rng = np.random.default_rng([abs(seed), seed < 0])
    quarry = _Quarry(config, feed.sieve, _shapes(seed), rng)
    mass = config.belt.feed_rate / 3.6 * seconds
    stones = quarry.load(mass * feed.content / 100, coal=False)
    stones += quarry.load(mass * (1 - feed.content / 100), coal=True)
    laid = _Feeder(config, seconds, rng).lay(stones, round(len(stones) * feed.stacked / 100))
    return sorted(laid, key=lambda stone: -stone.centre[0])


def check_stone_feed(config: Config, feed: StoneFeed, seconds: float) -> None:
    """Raises InputError for a feed that cannot be laid on this cell's belt."""
    belt, (least, most) = config.belt, feed.sieve
    if not config.solid:
        raise InputError("stones need a cell with bodies, such as --config config/solid.yaml")
    if not 0 < feed.content <= 100:
        raise InputError(f"a gangue content of {feed.content:g}% is not between 0 and 100")
    if not SMALLEST_SIEVE <= least <= most <= LONGEST:
        raise InputError(
            f"a sieve of {least:g} to {most:g} m: give the least size, then the greatest, "
            f"in metres, from {SMALLEST_SIEVE:g} to {LONGEST:g}"
        )
    if not 0 <= feed.stacked <= MOST_STACKED:
        raise InputError(f"at most {MOST_STACKED:g}% of the stones can be laid on others")
    if seconds <= 2 * FIRST_ARRIVAL:
        raise InputError(f"{seconds:g} s is too short for a stream of stones; give more --seconds")
    quarry = _Quarry(config, feed.sieve, _shapes(0), np.random.default_rng(0))
    sample = [quarry.stone(coal=False) for _ in range(SAMPLE)]
    # Coal is lighter, so a tonne of it is more stones than a tonne of gangue.
    bulk = (feed.content + (100 - feed.content) * GANGUE_DENSITY / COAL_DENSITY) / 100
    samples = belt.feed_rate / 3.6 * seconds * bulk / sum(stone.mass for stone in sample)
    areas = np.array([polygon_area(stone.outline) for stone in sample])
    cover = 100 * samples * areas.sum() / (belt.width * belt.speed * (seconds - FIRST_ARRIVAL))
    # Along the edges, a strip that grows with the stones stays bare.
    limit = MOST_COVER * (1 - 0.5 * np.average(np.sqrt(areas), weights=areas) / belt.width)
    if (excess := cover / limit) > 1:
        speed = math.ceil(100 * belt.speed * excess) / 100
        faster = f", or this feed at {speed:g} m/s" if speed < axis_limits(config)[X].speed else ""
        raise InputError(
            f"{belt.feed_rate:g} t/h of stones of {least:g} to {most:g} m, with {feed.content:g}% "
            f"gangue, does not fit on a belt {belt.width:g} m wide at {belt.speed:g} m/s: it would "
            f"cover {cover:.0f}% of the belt, and one layer covers {limit:.0f}% at most. "
            f"What fits is {math.floor(10 * belt.feed_rate / excess) / 10:g} t/h (--feed-rate)"
            + faster
        )
    if samples * SAMPLE > MAX_STONES:
        raise InputError(f"{seconds:g} s of this feed is over the limit of {MAX_STONES:,} stones")


@lru_cache(maxsize=8)
def _shapes(seed: int) -> list[StoneShape]:
    rng = np.random.default_rng([abs(seed), seed < 0, SHAPES])
    return [make_shape(rng) for _ in range(SHAPES)]


class _Quarry:
    """Draws stones, each at rest, that are low and narrow enough for the cell."""

    def __init__(
        self,
        config: Config,
        sieve: tuple[float, float],
        shapes: list[StoneShape],
        rng: np.random.Generator,
    ) -> None:
        self._config, self._sieve, self._shapes, self._rng = config, sieve, shapes, rng

    def load(self, mass: float, coal: bool) -> list[Stone]:
        """Stones of this mass in all. The last few are chosen to make up the weight."""
        stones, too_heavy = [], 0
        while mass > 0 and too_heavy < 50:
            if (stone := self.stone(coal)).mass > mass + self._lightest(stone) / 2:
                too_heavy += 1
            else:
                stones.append(stone)
                mass -= stone.mass
        return stones

    def stone(self, coal: bool) -> Stone:
        rng, (least, most) = self._rng, self._sieve
        width, clear = self._config.belt.width, self._config.gripper.clear_height
        for _ in range(TRIES):
            shape = self._shapes[rng.integers(len(self._shapes))]
            size = round(least * (most / least) ** rng.random(), 4)
            rest = shape.rests[rng.choice(len(shape.rests), p=shape.rest_chances)]
            rotation = _yawed(rest, rng)
            corners = size * shape.corners @ rotation.T
            _, across, height = np.ptp(corners, axis=0)
            short = size * np.ptp(shape.corners[:, 0]) <= LONGEST
            if short and height <= clear - HEADROOM and across <= width - 2 * EDGE_SPACE:
                mass = (COAL_DENSITY if coal else GANGUE_DENSITY) * shape.volume * size**3
                centre = np.array([0, 0, -corners[:, 2].min()])
                return Stone(shape, size, mass, coal, rotation, centre)
        raise InputError(
            f"stones of {least:g} to {most:g} m are too large for this cell: they must lie under "
            f"gripper.clear_height ({clear:g} m), within belt.width ({width:g} m), "
            f"and be no longer than {LONGEST:g} m"
        )

    def _lightest(self, stone: Stone) -> float:
        return stone.mass * (self._sieve[0] / stone.size) ** 3


class _Feeder:
    """Puts stones on the belt: the coal at a steady rate, and the gangue in surges."""

    def __init__(self, config: Config, seconds: float, rng: np.random.Generator) -> None:
        self._speed, self._seconds, self._rng = config.belt.speed, seconds, rng
        ends = -self._speed * seconds, -self._speed * FIRST_ARRIVAL
        self._layer = StoneLayer(cross_section(config), ends)
        self._stacker = StoneStacker(self._layer, config.gripper.clear_height - HEADROOM)

    def lay(self, stones: list[Stone], stacked: int) -> list[Stone]:
        """Stones for the top are drawn from the lower half, as a spreader lets only those ride."""
        low = sorted(stones, key=lambda stone: stone.top)[: len(stones) // 2] if stacked else []
        spare = [low[index] for index in self._rng.permutation(len(low))[: 2 * stacked]]
        held_back = set(spare)
        self._spread([stone for stone in stones if stone not in held_back])
        bases, left = list(self._layer.stones), []
        for stone in spare:
            if len(self._stacker.on_top) == stacked or not self._stack(stone, bases):
                left.append(stone)
        if (reached := len(self._stacker.on_top)) < stacked:
            raise InputError(
                f"only {math.floor(100 * reached / len(stones))}% of these stones came to rest on "
                "others under gripper.clear_height; ask for fewer with --stacked"
            )
        self._spread(left)
        return self._layer.stones

    def _spread(self, stones: list[Stone]) -> None:
        """The largest go first, as the small ones can fill the gaps."""
        for stone in sorted(stones, key=lambda stone: -polygon_area(stone.outline)):
            if not any(self._try(stone, tries >= FREE_TRIES) for tries in range(TRIES)):
                raise InputError(
                    f"this feed does not fit on the belt: a stone of {stone.size:g} m found no "
                    "room. Lower the feed rate, or give more --seconds"
                )

    def _try(self, stone: Stone, may_slide: bool) -> bool:
        over = self._layer.over(stone, self._place(stone), self._rng.random())
        rested = self._stacker.on_belt(over)
        return rested is not None and self._layer.lay(rested, may_slide)

    def _place(self, stone: Stone) -> float:
        while True:
            time = self._rng.uniform(FIRST_ARRIVAL, self._seconds)
            flow = 1 + SURGE * math.sin(math.tau * time / SURGE_PERIOD)
            if stone.coal or self._rng.uniform(0, 1 + SURGE) < flow:
                return -self._speed * time

    def _stack(self, stone: Stone, bases: list[Stone]) -> bool:
        rng = self._rng
        for _ in range(STACKING_TRIES):
            base = bases[rng.integers(len(bases))]
            x, y = base.centre[:2] + rng.normal(0, (base.size + stone.size) / 4, 2)
            if self._stacker.stack(replace(stone.at(x, y), rotation=_yawed(stone.rotation, rng))):
                return True
        return False


def _yawed(rotation: Floats, rng: np.random.Generator) -> Floats:
    turn = rng.uniform(0, math.tau)
    cos, sin = math.cos(turn), math.sin(turn)
    return np.asarray(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ rotation)
