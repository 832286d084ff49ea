"""Reading and writing configuration files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from gangue_sorting.cell.config import Config
from gangue_sorting.cell.errors import InputError


def merged(base: Mapping[str, Any], overlay: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `overlay` laid over it key by key."""
    result = dict(base)
    for key, value in overlay.items():
        both_sections = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_sections else value
    return result


def load_config(files: Sequence[Path] = (), overrides: Mapping[str, Any] | None = None) -> Config:
    """The defaults, then each file in turn, then `overrides`."""
    values: dict[str, Any] = {}
    for file in files:
        values = merged(values, yaml.safe_load(file.read_text()) or {})
    try:
        return Config.model_validate(merged(values, overrides or {}))
    except ValidationError as error:
        raise InputError(str(error)) from None


def dump_config(config: Config) -> str:
    """YAML that loads back to the same configuration."""
    return yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
