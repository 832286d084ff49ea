"""The options of `gangue-sorting study` that describe a made-up feed, and `study stream`."""

import argparse
import sys

from gangue_sorting.api.arguments import make_feed
from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.options import positive_number
from gangue_sorting.inputs.belt_load import BeltLoad
from gangue_sorting.inputs.stone_generator import SIEVE, generate_stones
from gangue_sorting.inputs.stone_stream import mesh_folder, stone_lumps, write_stones
from gangue_sorting.inputs.stream_generator import COAL_COVER, KINDS, generate_stream
from gangue_sorting.inputs.streams import describe_stream, write_stream
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.feeds import CONTENT, Feed


def add_feed_options(parser: argparse.ArgumentParser, kind: str | None, content: bool) -> None:
    add = parser.add_argument
    kinds = (
        "lab: 120 to 200 mm, at random; mine: 50 to 300 mm, in surges; stones: irregular, and "
        f"true to the feed rate and content (default: {kind or 'the fixed streams'})"
    )
    add("--kind", choices=(*KINDS, "stones"), default=kind, help=kinds)
    if content:
        share = "gangue as a share of belt.feed_rate (default %(default)g)"
        add("--content", type=percent, default=CONTENT, metavar="PERCENT", help=share)
    add("--feed-rate", type=positive_number, metavar="T", help="t/h, in place of belt.feed_rate")
    widths = "the least and greatest width of stones, m (default {:g} {:g})".format(*SIEVE)
    add("--sieve", type=positive_number, nargs=2, metavar="M", help=widths)
    on_others = "of the stones that lean or lie on others (default 0)"
    add("--stacked", type=float, metavar="PERCENT", help=on_others)


def percent(text: str) -> float:
    if (value := positive_number(text)) > 100:
        raise argparse.ArgumentTypeError(f"{text!r} is more than 100 percent")
    return value


def check_feed_options(arguments: argparse.Namespace) -> None:
    stones = arguments.kind == "stones"
    if not stones and (arguments.sieve or arguments.stacked):
        raise InputError("--sieve and --stacked describe stones; add --kind stones")
    if stones and getattr(arguments, "stream", None):
        raise InputError("give either --stream or --kind stones")
    if stones and getattr(arguments, "cover", COAL_COVER) != COAL_COVER:
        raise InputError("--cover: that of stones follows from --feed-rate and --content")


def made_up_feed(arguments: argparse.Namespace, content: float, seconds: float) -> Feed:
    stones = {"sieve": arguments.sieve, "stacked": arguments.stacked or 0.0}
    return make_feed(arguments.kind, content=content, seconds=seconds, **stones)


def write_made_up_stream(arguments: argparse.Namespace, config: Config) -> None:
    out, seconds, seed, stones = arguments.out, arguments.seconds, arguments.seed, []
    feed = made_up_feed(arguments, arguments.content, seconds)
    if feed.stones:
        if out.name and mesh_folder(out).exists():
            raise InputError(f"{mesh_folder(out)}: already exists, and the meshes would go there")
        stones = generate_stones(config, feed.stones, seconds, seed)
        lumps = stone_lumps(stones, config.belt.speed)
    else:
        lumps = generate_stream(config, feed.kind, feed.content, seconds, seed, arguments.cover)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.touch(exist_ok=False)
        if feed.stones:
            write_stones(out, stones, config.belt.speed)
        else:
            write_stream(out, lumps)
    except OSError as error:
        raise InputError(f"{out}: cannot write a new file here: {error.strerror}") from None
    load = BeltLoad.of(lumps, config.belt, seconds)
    print(f"{out}: {describe_stream(lumps)}\nAt {config.belt.speed:g} m/s that is {load}")
    if warning := feed.warning(config, load):
        print(warning, file=sys.stderr)
