"""The names that a strategy may be given by. Nothing here imports a strategy."""

import difflib
import re
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from gangue_sorting.schema.motion import STRATEGIES

GROUP = "gangue_sorting.strategies"
BUILT_IN_PACKAGE = "gangue_sorting.planning.strategies"
IN_PAPER_MODULE = ("hungarian", "fixed-zones", "fixed-point", "fifo")
_DOTTED = r"[^\W\d]\w*(\.[^\W\d]\w*)*"


def built_in(name: str) -> EntryPoint:
    """As pyproject.toml registers it. A checkout or a colcon build has no metadata to say so."""
    module = "paper" if name in IN_PAPER_MODULE else name.replace("-", "_")
    return EntryPoint(name, f"{BUILT_IN_PACKAGE}.{module}:{name.title().replace('-', '')}", GROUP)


@cache
def _plug_ins() -> dict[str, list[EntryPoint]]:
    """No package can replace a built-in strategy by taking its name."""
    found: dict[str, list[EntryPoint]] = {}
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        if entry.name not in STRATEGIES and not is_class_path(entry.name):
            found.setdefault(entry.name, []).append(entry)
    return found


def registered_strategies() -> tuple[str, ...]:
    """The built-in ones, then those of the installed packages."""
    return (*STRATEGIES, *_plug_ins())


def is_class_path(name: str) -> bool:
    return bool(re.fullmatch(f"{_DOTTED}:{_DOTTED}", name))


def why_unknown(name: str) -> str:
    """Empty for `module:Class`, and for a name that one package has registered."""
    if name in STRATEGIES or is_class_path(name):
        return ""
    if entries := _plug_ins().get(name):
        classes = sorted({entry.value for entry in entries})
        if len(classes) == 1:
            return ""
        return f"several packages register that name; give {' or '.join(classes)}"
    if near := difflib.get_close_matches(name, registered_strategies(), 1):
        return f"no such strategy is installed; did you mean {near[0]}?"
    choices = ", ".join(registered_strategies())
    return f"no such strategy is installed; choose from {choices}, or give module:Class"


def entry_point(name: str) -> EntryPoint:
    """Of a name that is known."""
    if name in STRATEGIES:
        return built_in(name)
    return EntryPoint(name, name, GROUP) if is_class_path(name) else _plug_ins()[name][0]
