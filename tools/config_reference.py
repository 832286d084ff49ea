"""Writes docs/configuration.md from the schema: ./run python tools/config_reference.py"""

import inspect
import json
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from gangue_sorting.schema.config import Config

PAGE = Path(__file__).resolve().parents[1] / "docs" / "configuration.md"

INTRODUCTION = """\
# Configuration

One YAML file describes the cell. It overrides the defaults below key by key, so it needs only
what differs:

```yaml
belt:
  speed: 0.9
arms:
  count: 3
```

Pass it as `--config FILE`, or as `config:=FILE` to the launch file. Repeat `--config` to lay one
file over another; a list is replaced whole. `--arms`, `--belt-speed` and `--strategy` override
the files. An unknown key or an impossible cell stops start-up with a message. Each run's folder
holds the resolved `config.yaml`, which loads as it is.

Units are SI unless stated. x runs with the belt, y across it from one edge, z up from grasp
height. Write None as `null`.

This page is generated: edit the schema in `gangue_sorting/schema/`, then run
`./run python tools/config_reference.py`.
"""

NAMES = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    Path: "path",
    NoneType: "`null`",
}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
LENGTHS = {"min_length": "length ≥", "max_length": "length ≤"}


def is_section(annotation: Any) -> bool:
    is_class = isinstance(annotation, type) and get_origin(annotation) is None
    return is_class and issubclass(annotation, BaseModel)


def kind(annotation: Any) -> str:
    """What a key accepts, in words."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return kind(parts[0]) + bounds(FieldInfo.from_annotation(annotation))
    if origin is Literal:
        return " or ".join(f"`{choice}`" for choice in parts)
    if origin in (Union, UnionType):
        return " or ".join(map(kind, parts))
    if origin is dict:
        return f"{{{kind(parts[0])}: {kind(parts[1])}}}"
    if origin is list or parts[-1:] == (...,):
        return f"[{kind(parts[0])}, …]"
    if origin is tuple:
        alike = len(set(parts)) == 1
        return f"[{len(parts)} × {kind(parts[0])}]" if alike else f"[{', '.join(map(kind, parts))}]"
    if is_section(annotation):
        return "section"
    if issubclass(annotation, Enum):
        return " or ".join(f"`{member.value}`" for member in annotation)
    return NAMES[annotation]


def bounds(field: FieldInfo) -> str:
    return "".join(
        f", {sign} {getattr(rule, name):.10g}"
        for name, sign in (BOUNDS | LENGTHS).items()
        for rule in field.metadata
        if getattr(rule, name, None) is not None
    )


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    value = to_jsonable_python(value)
    plain = isinstance(value, str) and value
    return f"`{value if plain else json.dumps(value, ensure_ascii=False)}`"


def sections_in(annotation: Any, path: str) -> Iterator[tuple[type[BaseModel], str]]:
    """The sections that a key holds: directly, optionally, or in a list or a mapping."""
    if is_section(annotation):
        yield annotation, path
    origin = get_origin(annotation)
    suffix = "[]" if origin in (tuple, list) else ".*" if origin is dict else ""
    for part in get_args(annotation):
        yield from sections_in(part, path + suffix)


def find_sections(model: type[BaseModel], path: str = "") -> Iterator[tuple[type[BaseModel], str]]:
    yield model, path
    for name, field in model.model_fields.items():
        key = f"{path}.{field.alias or name}".lstrip(".")
        for section, place in sections_in(field.annotation, key):
            yield from find_sections(section, place)


def rows(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        if not field.description:
            if is_section(field.annotation):
                continue  # its own heading says what it is
            raise ValueError(f"{model.__name__}.{name} has no description")
        accepts = kind(field.annotation) + bounds(field)
        cells = (f"`{field.alias or name}`", default(field), accepts, field.description)
        yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def reference(root: type[BaseModel] = Config) -> str:
    """A table for each kind of section, headed by every place where it occurs."""
    places: dict[type[BaseModel], list[str]] = {}
    for model, path in dict.fromkeys(find_sections(root)):
        places.setdefault(model, []).append(f"`{path}`" if path else "Top level")
    blocks = [INTRODUCTION.rstrip()]
    for model, paths in places.items():
        blocks += [f"## {', '.join(paths)}", inspect.cleandoc(model.__doc__ or "")]
        if table := list(rows(model)):
            head = ["| Key | Default | Accepts | Meaning |", "|---|---|---|---|"]
            blocks.append("\n".join(head + table))
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
