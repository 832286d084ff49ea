"""Turns what a caller of the API gives into a config, a stream and a strategy."""

import math
import operator
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import COMMAND_LINE, load_config, merged
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.stone_generator import SIEVE, StoneFeed
from gangue_sorting.inputs.stream_generator import KINDS
from gangue_sorting.inputs.streams import read_stream, sample_stream
from gangue_sorting.model.values import StreamLump
from gangue_sorting.planning.plugins.base import Strategy
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.feeds import CONTENT, SECONDS, Feed

File = str | PathLike[str]
ConfigLayers = File | Mapping[str, Any] | Sequence[File | Mapping[str, Any]]
Stream = File | Feed | None
AnyStrategy = str | type | Strategy


def shipped_file(name: str) -> Path:
    """A file from the package's `config` folder, such as `solid.yaml` or `streams/short.csv`."""
    path = share_dir() / "config" / name
    if not path.is_file():
        raise InputError(f"no file {name} ships with the package; see {share_dir() / 'config'}")
    return path


def make_feed(
    kind: Literal["lab", "mine", "stones"] = "mine",
    *,
    content: float = CONTENT,
    seconds: float = SECONDS,
    sieve: tuple[float, float] | None = None,
    stacked: float = 0.0,
) -> Feed:
    """A made-up feed, as the studies use. A cell and a seed turn it into a stream.

    `content` is the gangue's percentage of `belt.feed_rate`. `sieve`, the least and greatest width
    in metres, and `stacked`, the percentage that lie on others, describe stones.
    """
    if kind != "stones" and kind not in KINDS:
        raise InputError(f"make_feed: kind is {kind!r}; choose from {', '.join(KINDS)}, stones")
    if not 0 < seconds < math.inf:
        raise InputError(f"make_feed: seconds is {seconds!r}, but must be above 0")
    if not 0 < content <= 100:
        raise InputError(f"make_feed: content is {content!r}, but must be above 0 and at most 100")
    if kind == "stones":
        least, most = sieve or SIEVE
        return Feed.of_stones(StoneFeed(content, (least, most), stacked), seconds)
    if sieve or stacked:
        raise InputError('make_feed: sieve and stacked describe stones; give the kind "stones"')
    return Feed.generated(kind, content, seconds)


def config_of(layers: ConfigLayers, strategy: AnyStrategy | None = None) -> Config:
    files: list[Path] = []
    overrides: dict[str, Any] = {}
    for layer in layers if isinstance(layers, list | tuple) else [layers]:
        if isinstance(layer, Mapping):
            overrides = merged(overrides, layer)
        elif not isinstance(layer, str | PathLike):
            raise InputError(f"config: {layer!r:.60} is neither a file's path nor a dictionary")
        elif overrides:
            raise InputError(f"config: dictionaries lie over the files, so give {layer} first")
        else:
            files.append(Path(layer))
    if strategy is not None:
        overrides = merged(overrides, {"planning": {"strategy": name_of(strategy)}})
    try:
        return load_config(files, overrides)
    except InputError as error:
        raise InputError(str(error).replace(COMMAND_LINE, "the arguments")) from None


def name_of(strategy: AnyStrategy) -> str:
    if isinstance(strategy, str):
        return strategy
    if not isinstance(strategy, type | Strategy):
        raise InputError(
            f"strategy: {strategy!r:.60} is not a name, module:Class, or a Strategy or its class"
        )
    kind = strategy if isinstance(strategy, type) else type(strategy)
    return re.sub(r"[^\w.:]|\b(?=\d)", "_", f"{kind.__module__}:{kind.__name__}")


def seed_of(seed: int) -> int:
    try:
        return operator.index(seed)
    except TypeError:
        raise InputError(f"seed: {seed!r} is not a whole number") from None


def lumps_of(stream: Stream, config: Config, seed: int) -> list[StreamLump]:
    if isinstance(stream, Feed):
        return stream.stream(config, seed)
    if not isinstance(stream, str | PathLike | None):
        raise InputError(f"stream: {stream!r:.60} is neither a file's path nor from make_feed")
    return read_stream(sample_stream(config) if stream is None else Path(stream), config)
