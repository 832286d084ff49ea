"""Matching what people write to the configuration's keys and types."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import warn_once
from gangue_sorting.cell.yaml_file import KeyPath, YamlFile, dotted

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_WITH_UNIT = re.compile(r"(\w+?)_(mm|cm|m|ms|s|g|kg|deg|rad|hz|m_s|mm_s)")


def conform(file: YamlFile, model: type[BaseModel]) -> YamlFile:
    """The file with its keys and choices in the model's spelling. An unknown key is an error."""
    result = YamlFile(file.path)

    def visit(value: Any, kinds: list[Any], written: KeyPath, keys: KeyPath, line: int) -> Any:
        line = result.lines[keys] = file.lines.get(written, line)
        if written in file.blanks:
            result.blanks.add(keys)
        if isinstance(value, list):
            items = [item for kind in kinds for item in _item_kinds(kind)]
            return [visit(v, items, (*written, n), (*keys, n), line) for n, v in enumerate(value)]
        if not isinstance(value, dict):
            return _conform_scalar(value, kinds)
        fields = _fields(kinds)
        conformed: dict[str, Any] = {}
        for key, item in value.items():
            name = _spelling(key) if fields and key not in fields else key
            at = file.lines.get((*written, key), line)
            place = f"{file.path}, line {at}"
            if fields and name not in fields:
                raise InputError(f"{place}: {_unknown(model, keys, key, item, fields)}")
            if name in conformed:
                first = result.lines[(*keys, name)]
                raise InputError(f"{place}: {dotted((*keys, name))} is also given on line {first}")
            inner = fields[name] if fields else [k for kind in kinds for k in _item_kinds(kind)]
            if item is None and _fields(inner) and type(None) not in inner:
                item = {}  # a section whose keys are all commented out
            conformed[name] = visit(item, inner, (*written, key), (*keys, name), line)
        return conformed

    result.values = visit(file.values, [model], (), (), 1)
    return result


def warn_of_blanks(file: YamlFile, model: type[BaseModel]) -> None:
    """YAML reads a forgotten value as None, which often switches something off."""
    for keys in sorted(file.blanks, key=lambda keys: file.lines[keys]):
        kinds: list[Any] = [model]
        for key in keys[:-1]:
            kinds = _fields(kinds).get(str(key)) or [k for kind in kinds for k in _item_kinds(kind)]
        for section in filter(_is_section, kinds):
            field = section.model_fields.get(keys[-1])
            if field and type(None) in _alternatives(field.annotation):
                meaning = (field.description or "").partition("None: ")[2].partition(". ")[0]
                warn_once(
                    f"{file.place(keys)}: {dotted(keys)} has no value, which means: "
                    f"{meaning.rstrip('.') or 'it is not used'}. "
                    "Give it one, or write null if that is meant"
                )


def _is_section(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _alternatives(annotation: Any) -> list[Any]:
    if get_origin(annotation) in (Union, UnionType):
        return [each for option in get_args(annotation) for each in _alternatives(option)]
    if hasattr(annotation, "__metadata__"):
        return _alternatives(annotation.__origin__)
    return [annotation]


def _item_kinds(kind: Any) -> list[Any]:
    arguments = get_args(kind) if get_origin(kind) is not Literal else ()
    if get_origin(kind) in (dict, Mapping):
        arguments = arguments[1:]
    return [each for argument in arguments if argument != ... for each in _alternatives(argument)]


def _fields(kinds: list[Any]) -> dict[str, list[Any]]:
    """The keys of whichever of `kinds` are sections, each with what it may hold."""
    return {
        name: _alternatives(field.annotation)
        for kind in filter(_is_section, kinds)
        for name, field in kind.model_fields.items()
    }


def _spelling(key: str) -> str:
    return re.sub(r"[ -]+", "_", unicodedata.normalize("NFKC", key).strip().lower())


def _conform_scalar(value: Any, kinds: list[Any]) -> Any:
    choices = [each for kind in kinds if get_origin(kind) is Literal for each in get_args(kind)]
    if isinstance(value, float) and value.is_integer() and int(value) in choices:
        return int(value)
    if not isinstance(value, str):
        return value
    text = unicodedata.normalize("NFKC", value).replace("\u2212", "-").replace("。", ".")
    text = text.strip(" “”‘’")
    for choice in choices:
        if _spelling(str(choice)) == _spelling(text):
            return choice
    if str in kinds:
        return value
    if type(None) in kinds and text.lower() in ("none", "null"):
        return None
    if _DECIMAL_COMMA.fullmatch(text) and not _MAYBE_THOUSANDS.fullmatch(text):
        return text.replace(",", ".") if float in kinds else text
    return text


def _all_keys(fields: Mapping[str, list[Any]], keys: KeyPath = ()) -> Iterator[KeyPath]:
    for name, kinds in fields.items():
        yield (*keys, name)
        yield from _all_keys(_fields(kinds), (*keys, name))


def _unknown(
    model: type[BaseModel], keys: KeyPath, key: str, value: Any, fields: Mapping[str, Any]
) -> str:
    name, complaint = _spelling(key), f"unknown key {dotted((*keys, key[:60]))}"
    if key.isdigit() and value is None:
        return f"a decimal comma splits a number in {dotted(keys)}; inside brackets write a point"
    if ":" in key:
        return f"{complaint}; put a space after the colon"
    if (unit := _WITH_UNIT.fullmatch(name)) and unit[1] in fields:
        return f"{complaint}; did you mean {dotted((*keys, unit[1]))}? Its value is in SI units"
    everything = list(_all_keys(_fields([model])))
    if any(dotted(path) == dotted((*keys, name)) for path in everything):
        section, _, rest = name.partition(".")
        return f"{complaint}; write it as a section: `{section}: {{{rest}: …}}`"
    near = difflib.get_close_matches(name, fields, 1, 0.75)
    elsewhere = [dotted(path) for path in everything if path[-1] == name]
    if elsewhere and not near:
        return f"{complaint}; did you mean {' or '.join(elsewhere[:3])}? Check the indentation"
    if near := near or difflib.get_close_matches(name, fields, 1):
        return f"{complaint}; did you mean {dotted((*keys, near[0]))}?"
    return f"{complaint}; {dotted(keys) or 'the file'} may have {', '.join(fields)}"
