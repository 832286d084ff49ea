"""What a study puts on the belt, and how its tables say so."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.inputs.belt_load import BeltLoad
from gangue_sorting.inputs.stone_generator import StoneFeed, check_stone_feed, generate_stones
from gangue_sorting.inputs.stone_stream import stone_lumps
from gangue_sorting.inputs.stream_generator import Kind, generate_stream
from gangue_sorting.inputs.streams import gangue_mass, read_stream
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.output import Row

LOAD = BeltLoad._fields
LOAD_HEADINGS = ("Gangue, t/h", "Coal, t/h", "Content, %", "Cover, %")
CONTENT = 9.69  # percent, unless told
SECONDS = 120.0  # of each made-up stream, unless told
AS_ASKED = 0.1  # a feed within this share of its tonnages is what was asked for


@dataclass(frozen=True)
class Feed:
    """A stream for each seed: a made-up one, or always the same file."""

    name: str
    kind: Kind = "lab"
    content: float = 0.0  # gangue, in percent of belt.feed_rate
    seconds: float = 0.0
    recorded: tuple[StreamLump, ...] = field(default=(), repr=False, compare=False)
    stones: StoneFeed | None = None  # in place of `kind`

    @staticmethod
    def generated(kind: Kind, content: float, seconds: float) -> "Feed":
        return Feed(f"{kind}-{content:g}", kind, content, seconds)

    @staticmethod
    def of_stones(stones: StoneFeed, seconds: float, name: str = "") -> "Feed":
        name = name or f"stones-{stones.content:g}"
        return Feed(name, content=stones.content, seconds=seconds, stones=stones)

    @staticmethod
    def from_file(path: Path, config: Config, seconds: float | None) -> "Feed":
        lumps = [lump for lump in read_stream(path, config) if not seconds or lump.time < seconds]
        if not gangue_mass(lumps):
            raise InputError(
                f"{path}: no lumps" + (f" in the first {seconds:g} s" if seconds else "")
            )
        span = max(lumps[-1].time, 1.0)
        content = 100 * gangue_mass(lumps) / (config.belt.feed_rate / 3.6 * span)
        return Feed(path.stem, content=round(content, 2), seconds=span, recorded=tuple(lumps))

    def check_fits(self, config: Config) -> None:
        """Raises InputError for stones that this cell's belt cannot carry, whatever the seed."""
        if self.stones:
            check_stone_feed(config, self.stones, self.seconds)

    def stream(self, config: Config, seed: int) -> list[StreamLump]:
        lumps: Sequence[StreamLump] = self.recorded
        if self.stones:
            stones = generate_stones(config, self.stones, self.seconds, seed)
            lumps = stone_lumps(stones, config.belt.speed)
        elif not lumps:
            lumps = generate_stream(config, self.kind, self.content, self.seconds, seed)
        if not gangue_mass(lumps):
            raise InputError(
                f"{self.seconds:g} s of {self.name} holds no lump; give more --seconds"
            )
        return list(lumps)

    def warning(self, config: Config, load: BeltLoad) -> str:
        """Empty unless a made-up stream is not what was asked for."""
        rate = config.belt.feed_rate
        gangue = rate * self.content / 100
        wrong = abs(load.gangue_t_h - gangue) > AS_ASKED * gangue
        if config.solid:  # other cells simulate no coal
            wrong |= abs(load.gangue_t_h + load.coal_t_h - rate) > AS_ASKED * rate
        if self.recorded or not wrong:
            return ""
        remedy = "Only --kind stones is true to both figures"
        if self.stones or not config.solid:
            remedy = "A longer stream comes nearer"
        return (
            f"Warning: {self.name} was to be {rate:g} t/h with {self.content:g}% gangue, "
            f"but lays {load}. {remedy}."
        )


def load_words(row: Row) -> Row:
    """The columns of a printed table that say what was on the belt."""
    return {heading: f"{row[key]:.1f}" for heading, key in zip(LOAD_HEADINGS, LOAD, strict=True)}
