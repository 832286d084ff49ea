"""Reading and writing configuration files."""

import difflib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.feasibility import why_infeasible
from gangue_sorting.cell.key_matching import conform, warn_of_blanks
from gangue_sorting.cell.strategy_names import why_unknown
from gangue_sorting.cell.yaml_file import KeyPath, YamlFile, dotted, read_yaml
from gangue_sorting.schema.config import Config

FORMAT_VERSION = 1
PATH_KEYS = ("replay_file", "calibration_file", "password_file", "video", "folder")
COMMAND_LINE = "the command line"

_CAUSES = {
    "float_parsing": "should be a number, in SI units and with no unit after it",
    "float_type": "should be a number",
    "finite_number": "should be a finite number",
    "int_parsing": "should be a whole number",
    "int_type": "should be a whole number",
    "int_from_float": "should be a whole number",
    "bool_parsing": "should be true or false",
    "bool_type": "should be true or false",
    "string_type": "should be text; put it in quotes",
    "tuple_type": "should be a list, such as [1, 2]",
    "model_type": "should be a section, with its keys indented under it",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "literal_error": "should be {expected}",
    "too_short": "needs at least {min_length} entries",
    "too_long": "may have at most {max_length} entries",
}


def merged(base: Mapping[str, Any], overlay: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `overlay` laid over it key by key."""
    result = dict(base)
    for key, value in overlay.items():
        both_sections = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_sections else value
    return result


def load_config(
    files: Sequence[Path] = (), overrides: Mapping[str, Any] | None = None, to_run: bool = True
) -> Config:
    """The defaults, then each file in turn, then `overrides`.

    Unless it is `to_run`, its strategy need not be installed here.
    """
    sources = [_read(Path(file)) for file in files]
    values: dict[str, Any] = {}
    for source in sources:
        values = merged(values, source.values)
    overrides = overrides or {}
    try:
        config = Config.model_validate(merged(values, overrides))
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], sources, overrides)) from None
    if to_run and (cause := why_unknown(strategy := config.planning.strategy)):
        where = _nearest_place(("planning", "strategy"), sources, overrides)
        raise InputError(f"{where}: planning.strategy is {strategy[:60]!r}, but {cause}")
    if cause := why_infeasible(config):
        raise InputError(_explain_rule(cause, (), sources, overrides))
    return config


def dump_config(config: Config) -> str:
    """YAML that loads back to the same configuration."""
    values = config.model_dump(mode="json")
    return yaml.dump(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**6)


class _Dumper(yaml.SafeDumper):
    """Quotes any text that is not a plain word, so that it can only be read back as it was."""

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, str) and not re.fullmatch(r"[A-Za-z_/][\w/.-]*", data):
            return self.represent_scalar("tag:yaml.org,2002:str", data, style='"')
        if isinstance(data, list) and not any(isinstance(item, dict | list) for item in data):
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)
        return super().represent_data(data)

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _read(path: Path) -> YamlFile:
    file = read_yaml(path)
    # Before the keys are checked: a newer file's new keys are not the user's mistake.
    for key, version in file.values.items():
        newer = isinstance(version, int | float) and version > FORMAT_VERSION
        if newer and key.lower() == "format_version":
            raise InputError(
                f"{file.place((key,))}: format_version {version:g} is newer than this program "
                f"reads ({FORMAT_VERSION}); upgrade gangue_sorting"
            )
    file = conform(file, Config)
    warn_of_blanks(file, Config)
    _anchor_paths(file.values, path.absolute().parent)
    return file


def _anchor_paths(section: dict[str, Any], folder: Path) -> None:
    """A relative path counts from the folder of the file that gives it."""
    for key, value in section.items():
        if isinstance(value, dict):
            _anchor_paths(value, folder)
        elif isinstance(value, str) and (
            key in PATH_KEYS
            or (key == "model" and "." in value)
            or (key == "profile" and re.search(r"[/.]", value))
        ):
            section[key] = str(folder / os.path.expanduser(value))


def _explain(
    problem: Mapping[str, Any], sources: Sequence[YamlFile], overrides: Mapping[str, Any]
) -> str:
    keys: KeyPath = tuple(key for key in problem["loc"] if re.fullmatch(r"\w+", str(key)))
    kind, value, context = problem["type"], problem["input"], problem.get("ctx", {})
    cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if kind in _CAUSES:
        cause = _CAUSES[kind].format(**context)

    if kind == "value_error" and isinstance(value, Mapping):
        return _explain_rule(cause, keys, sources, overrides)

    where, name = _nearest_place(keys, sources, overrides), dotted(keys)
    if kind == "missing":
        return f"{where}: {name} is missing"
    if kind == "extra_forbidden":
        return f"{where}: unknown key {name}"
    shown = "empty" if value is None else str(value).lower() if isinstance(value, bool) else None
    return f"{where}: {name} is {shown or repr(value)[:60]}, but {cause}{_hint(problem)}"


def _explain_rule(
    cause: str, keys: KeyPath, sources: Sequence[YamlFile], overrides: Mapping[str, Any]
) -> str:
    """A rule that spans keys names them. Point to those that the user set."""
    named = [tuple(name.split(".")) for name in re.findall(r"[a-z_]+(?:\.[a-z_]+)*", cause)]
    paths = [path for name in named for path in (name, (*keys, *name)) if len(path) > 1]
    places = [_place(path, sources, overrides) for path in paths]
    places = list(dict.fromkeys(filter(None, places)))
    where = " and ".join(places[:3]) or _nearest_place(keys, sources, overrides)
    return f"{where}: {dotted(keys)}: {cause}" if keys else f"{where}: {cause}"


def _hint(problem: Mapping[str, Any]) -> str:
    kind, value, context = problem["type"], problem["input"], problem.get("ctx", {})
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        near = difflib.get_close_matches(str(value), choices, 1)
        return f"; did you mean {near[0]}?" if near else ""
    if (
        kind == "less_than_equal"
        and isinstance(value, int | float)
        and type(context["le"]) is float
    ):
        return ". Values are in SI units: m, s, kg, rad" if value >= 10 * context["le"] else ""
    if kind.endswith("_parsing") and "," in str(value):
        return ". A comma here could mark decimals or thousands; write a point, or no mark"
    return ""


def _place(keys: KeyPath, sources: Sequence[YamlFile], overrides: Mapping[str, Any]) -> str:
    """Where the value in force was given, if the user gave it."""
    level: Any = overrides
    for key in keys:
        level = level.get(key) if isinstance(level, Mapping) else None
    if keys and level is not None:
        return COMMAND_LINE
    return next((file.place(keys) for file in reversed(sources) if keys in file.lines), "")


def _nearest_place(keys: KeyPath, sources: Sequence[YamlFile], overrides: Mapping[str, Any]) -> str:
    places = (_place(keys[:length], sources, overrides) for length in range(len(keys), 0, -1))
    return next(filter(None, places), ", ".join(str(f.path) for f in sources) or COMMAND_LINE)
