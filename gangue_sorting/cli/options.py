"""Options that several commands share."""

import argparse
from pathlib import Path
from typing import Any

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.strategy_names import registered_strategies, why_unknown
from gangue_sorting.schema.config import Config

# option: the section and key that it overrides
OVERRIDES = {
    "strategy": ("planning", "strategy"),
    "belt_speed": ("belt", "speed"),
    "arms": ("arms", "count"),
}


def whole_number(text: str) -> int:
    """`2` and `2.0` mean the same."""
    try:
        if (value := float(text)).is_integer():
            return int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def positive_number(text: str) -> float:
    try:
        if 0 < (value := float(text)) < float("inf"):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="YAML that overrides the defaults key by key; repeat it to lay one file over another",
    )


class _StrategyChoices(tuple[str, ...]):
    """It lists the registered names, and `_strategy` admits `module:Class` beside them."""

    def __contains__(self, name: object) -> bool:
        return True


def _strategy(name: str) -> str:
    if cause := why_unknown(name):
        raise argparse.ArgumentTypeError(f"{name!r}: {cause}")
    return name


def add_strategy_argument(parser: argparse.ArgumentParser, flag: str, **more: Any) -> None:
    names = _StrategyChoices(registered_strategies())
    listed = ", ".join(names).replace("%", "%%") + ", or module:Class"
    parser.add_argument(flag, type=_strategy, choices=names, metavar="NAME", help=listed, **more)


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """The options of `up` and `simulate`."""
    add_config_option(parser)
    add = parser.add_argument
    add("--stream", type=Path, metavar="FILE", help="CSV of the lumps on the simulated belt")
    add_strategy_argument(parser, "--strategy")
    add("--belt-speed", type=positive_number, metavar="V", help="m/s")
    add("--belt-profile", type=Path, metavar="FILE", help="CSV of time_s,speed_m_s")
    add("--arms", type=whole_number, metavar="N", help="number of arms, 1 to 8")
    add("--seed", type=whole_number, default=0, metavar="K", help="seeds the simulated noise")
    add("--out", type=Path, metavar="DIR", help="the run's folder (default: a new one in runs/)")
    add(
        "--duration",
        type=positive_number,
        metavar="S",
        help="request a stop after S seconds of sorting; committed picks then finish",
    )
    add(
        "--fault",
        action="append",
        default=[],
        metavar="KIND@TIME[:ARM[:AXIS]]",
        help="inject a fault into the simulated machine; may be repeated",
    )


def overrides_from(arguments: argparse.Namespace) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for option, (section, key) in OVERRIDES.items():
        if (value := getattr(arguments, option, None)) is not None:
            overrides.setdefault(section, {})[key] = value
    return overrides


def config_from(arguments: argparse.Namespace) -> Config:
    """The defaults, under the --config files, under the options."""
    return load_config(arguments.config, overrides_from(arguments))
