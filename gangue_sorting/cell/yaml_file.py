"""YAML as people type it, read so that every key remembers its line.

Reading takes time in proportion to the size, so no pattern here may scan a stretch twice.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import line_at, read_text, warn_once

KeyPath = tuple[str | int, ...]

SIZE_LIMIT = 200_000  # bytes
LONGEST_LINE = 50_000  # characters
MOST_VALUES, DEEPEST = 20_000, 20
_TAG = "tag:yaml.org,2002:"
# YAML 1.1 reads 010 as 8 and 1:30 as 90, and does not know 1e-3.
_WHOLE = re.compile(r"[-+]?\d{1,30}")
_REAL = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_FULL_WIDTH_COLON = re.compile(r"^([ -]*\w+) *： *", re.MULTILINE)
_ODD_SPACES = {"\u3000": "  ", "\xa0": " ", "\u200b": ""}
_QUOTED_OR_ODD_SPACE = re.compile(r'"(?:[^"\\\n]|\\.)*"?|[\u3000\xa0\u200b]')
_OPENING = {"[": "[", "{": "{", "【": "[", "［": "[", "｛": "{"}
_CLOSING = {"]": "]", "}": "}", "】": "]", "］": "]", "｝": "}"}
_SEPARATORS = {"，": ", ", "、": ", ", "；": ", ", "：": ": "}
_PUNCTUATION = re.compile(
    r"""(?<![^\s\[{,:])(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')|“[^“”\n]*”|‘[^‘’\n]*’|(?<!\S)[#＃].*"""
    r"|[\[\]{}【】［］｛｝，、；：－]"
)
_WITH_EQUALS = re.compile(r"\s*([A-Za-z_][\w.]*)\s*[=＝]([^#]*)(#.*)?")
_WITH_SPACE = re.compile(r"\s*([a-z_]+(?:\.\w+)+|[a-z_]+(?= +[-\d.]+ *$)) +(\S+)\s*")
_TITLE = re.compile(r"[^:#{\[\-%]+")
_OPENCV_HEADER = re.compile(r"^%YAML:.*", re.MULTILINE)  # which is not YAML


@dataclass
class YamlFile:
    """A file's values, and the line of each."""

    path: Path
    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[KeyPath, int] = field(default_factory=dict)
    blanks: set[KeyPath] = field(default_factory=set)  # keys with nothing after the colon
    # Of the text that it stands for, which aliases can make far more than the file's.
    expanded_size: int = 0

    def place(self, keys: KeyPath) -> str:
        return f"{self.path}, line {self.lines[keys]}"


class _BoundedLoader(yaml.SafeLoader):
    """Stops at a limit, where PyYAML would first parse the whole file."""

    def __init__(self, path: Path, text: str) -> None:
        super().__init__(text)
        self._path, self._depth, self._nodes = path, 0, 0

    def documents(self) -> list[yaml.Node]:
        """Those that are not empty."""
        found = []
        while self.check_node():
            if (node := self.get_node()) and node.value:
                found.append(node)
        return found

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        self._depth, self._nodes = self._depth + 1, self._nodes + 1
        if self._depth > DEEPEST + 1 or self._nodes > MOST_VALUES:
            raise _too_much(self._path, self.line + 1)
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


def _too_much(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: nested too deeply, or too many values. The limits are {DEEPEST} "
        f"levels and {MOST_VALUES:,} values"
    )


def read_yaml(path: Path) -> YamlFile:
    text = _tidy(path, _OPENCV_HEADER.sub("", read_text(path, SIZE_LIMIT, LONGEST_LINE)))
    file = YamlFile(path)
    try:
        documents = _BoundedLoader(path, text).documents()
    except yaml.MarkedYAMLError as error:
        marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
        unclosed = "flow" in (error.context or "") or "scanning" in (error.context or "")
        line = marks[-1 if unclosed else 0].line + 1
        if "'\\t'" in str(error.problem):
            raise InputError(
                f"{path}, line {line}: a tab, where other lines have spaces; use spaces"
            ) from None
        raise InputError(
            f"{path}, line {line}: not valid YAML: {error.problem}. Check the indentation, the "
            "brackets and the space after each colon"
        ) from None
    except yaml.reader.ReaderError as error:
        line = line_at(text, error.position)
        raise InputError(f"{path}, line {line}: a control character; remove it") from None
    if len(documents) > 1:
        line = documents[1].start_mark.line + 1
        raise InputError(f"{path}, line {line}: a second document; remove the --- before it")
    for root in documents:
        if not isinstance(root, yaml.MappingNode):
            raise InputError(
                f"{path}, line {root.start_mark.line + 1}: expected sections of keys and values, "
                "such as `belt: {speed: 0.7}`"
            )
        file.values = _value(file, root, ())
    return file


def _tidy(path: Path, text: str) -> str:
    """Undo what a Chinese input method, a word processor or the Tab key did, line for line."""
    text = _QUOTED_OR_ODD_SPACE.sub(lambda found: _ODD_SPACES.get(found[0], found[0]), text)
    lines = _plain_punctuation(_FULL_WIDTH_COLON.sub(r"\1: ", text)).split("\n")
    indents = {char for line in lines if line.strip() for char in line[: -len(line.lstrip())]}
    if indents != {" ", "\t"}:  # with both, a tab's width would be a guess
        lines = [line.replace("\t", "  ") for line in lines]
    filled = [n for n, line in enumerate(lines) if line.strip() and line.lstrip()[0] != "#"]
    for number in filled:
        first = number == filled[0]
        if typed := _WITH_EQUALS.fullmatch(lines[number]) or (
            first and _WITH_SPACE.fullmatch(lines[number])
        ):
            *sections, key = typed[1].split(".")
            right = "".join(f"{each}: {{" for each in sections) + f"{key}: {typed[2].strip()}"
            raise InputError(
                f"{path}, line {number + 1}: a setting takes a colon; write "
                f"`{right}{'}' * len(sections)}`" + first * ", or put # before a title"
            )
    if len(filled) > 1 and _TITLE.fullmatch(lines[filled[0]]) and lines[filled[1]][0] not in " \t":
        title, lines[filled[0]] = lines[filled[0]].strip()[:60], ""
        warn_once(f"{path}, line {filled[0] + 1}: {title!r} is taken for a title; put # before it")
    return "\n".join(line.rstrip() for line in lines)


def _plain_punctuation(text: str) -> str:
    """Only where it can be nothing but YAML's own: a name or a path may hold any of these."""
    depth = 0

    def plain(found: re.Match[str]) -> str:
        nonlocal depth
        token, (before, place) = found[0], _previous_character(text, found.start())
        is_item = before == "-" and _previous_character(text, place)[0] == "\n"
        starts_value = before in "\n:：" or is_item
        if token[0] in "#＃":
            return "#" + token[1:]
        if token[0] in "“‘" and (depth or starts_value):
            return "'" + token[1:-1].replace("'", "''") + "'"
        if token in _OPENING and (depth or starts_value):
            depth += 1
            return _OPENING[token]
        if token in _CLOSING and depth:
            depth -= 1
            return _CLOSING[token]
        if token == "－" and before == "\n":
            return "-"
        return _SEPARATORS.get(token, token) if depth else token

    return _PUNCTUATION.sub(plain, text)


def _previous_character(text: str, position: int) -> tuple[str, int]:
    """The one before that position which is no space or tab, and its own position."""
    position -= 1
    while position >= 0 and text[position] in " \t":
        position -= 1
    return text[position] if position >= 0 else "\n", position


def _value(file: YamlFile, node: yaml.Node, keys: KeyPath) -> Any:
    line = file.lines.setdefault(keys, node.start_mark.line + 1)
    file.expanded_size += _size(node)
    if len(keys) > DEEPEST or file.expanded_size > 3 * SIZE_LIMIT:
        raise _too_much(file.path, line)
    if not node.tag.startswith(_TAG) or "python" in node.tag:
        raise InputError(f"{file.path}, line {line}: the tag {node.tag} is not supported")
    if isinstance(node, yaml.MappingNode):
        return _mapping(file, node, keys)
    if isinstance(node, yaml.SequenceNode):
        return [_value(file, item, (*keys, index)) for index, item in enumerate(node.value)]
    assert isinstance(node, yaml.ScalarNode)
    if not (node.style or node.value):
        file.blanks.add(keys)
    elif not node.style and node.end_mark.line > node.start_mark.line and not _is_row(node, keys):
        raise InputError(
            f"{file.path}, line {node.start_mark.line + 2}: this would be read as more of the "
            "line above. Give it a key and a colon, or put # before it"
        )
    return _scalar(node)


def _size(node: yaml.Node) -> int:
    return SIZE_LIMIT // MOST_VALUES + len(node.value) * isinstance(node, yaml.ScalarNode)


def _is_row(node: yaml.ScalarNode, keys: KeyPath) -> bool:
    """Numbers in a list with no commas between them, as old calibrators wrote matrices."""
    return isinstance(keys[-1], int) and all(map(_REAL.fullmatch, node.value.split()))


def _mapping(file: YamlFile, node: yaml.MappingNode, keys: KeyPath) -> dict[str, Any]:
    values: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise InputError(f"{file.path}, line {line}: a key must be a plain name")
        key = key_node.value
        file.expanded_size += len(key)
        if type(number := _scalar(key_node)) is int:
            key = str(number)  # so that 0x10 and 16 are one key
        if key in values:
            name, first = dotted((*keys, key)), file.lines[(*keys, key)]
            raise InputError(
                f"{file.path}, line {line}: {name} is already given on line {first}; join the two"
            )
        file.lines[(*keys, key)] = line
        value = _value(file, value_node, (*keys, key))
        if key != "<<":
            values[key] = value
            continue
        for parent in value if isinstance(value, list) else [value]:
            if not isinstance(parent, dict):
                raise InputError(f"{file.path}, line {line}: << needs a section to copy")
            inherited = parent | inherited
    return inherited | values


def _scalar(node: yaml.ScalarNode) -> Any:
    text = str(node.value)
    if node.style:  # quoted
        return text
    if _WHOLE.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    if re.fullmatch(r"[-+]?0([xX](_?[0-9a-fA-F]){1,16}|b(_?[01]){1,64})", text):
        return int(text, 0)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(_\d{3}){1,9}", text):
        return int(text)
    if node.tag == _TAG + "null":
        return None
    if node.tag == _TAG + "bool":
        return text.lower() in ("true", "yes", "on")
    return text


def dotted(keys: KeyPath) -> str:
    """`arms.count`, or `mock.start_x[0]`."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
