"""A file of JSON objects: one to a line, or as editors and tools lay them out."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import LONGEST_LINE, read_text

SUFFIXES = (".json", ".jsonl", ".ndjson")
HEAD = 20_000  # bytes by which the format is told
# What may lie between two objects: an array's punctuation, and comments.
_BETWEEN = re.compile(r"[\s,]+|(?:#|//).*|/\*(?s:.*?)\*/|[\[\]]")
_OPENS_OBJECT = re.compile(rb"^[\s\[]{0,200}\{", re.MULTILINE)
_TABLE_HEADER = re.compile(rb"^[^\n{#/]*[,;\t]", re.MULTILINE)
_DECODER = json.JSONDecoder(parse_int=float)


def is_json(path: Path) -> bool:
    """By how it begins, in any encoding. A pipe is not read twice, so by its name."""
    named = path.suffix.lower() in SUFFIXES
    try:
        if not path.is_file():
            return named
        with path.open("rb") as file:
            head = file.read(HEAD).translate(None, b"\0\xef\xbb\xbf\xff\xfe").replace(b"\r", b"\n")
    except OSError:
        return named
    return bool(_OPENS_OBJECT.search(head) or (named and not _TABLE_HEADER.search(head)))


def read_objects(path: Path, limit: int) -> Iterator[tuple[int, Any]]:
    """Each with the line that it starts on. Every number is a float."""
    text, position, line, depth = read_text(path, limit), 0, 1, 0
    while position < len(text):
        if between := _BETWEEN.match(text, position):
            end, depth = between.end(), depth + (between[0] == "[") - (between[0] == "]")
            if not 0 <= depth <= 1:
                raise InputError(f"{path}, line {line}: only one JSON array may hold the frames")
        else:
            value, end = _decoded(path, text, position, line)
            yield line, value
        position, line = end, line + text.count("\n", position, end)


def _decoded(path: Path, text: str, start: int, line: int) -> tuple[Any, int]:
    """The value there, and its end. The decoder is shown little more than it needs."""
    length = 2048
    while True:
        try:
            value, end = _DECODER.raw_decode(part := text[start : start + length])
            return value, start + end
        except RecursionError:
            raise InputError(f"{path}, line {line}: this JSON is nested too deeply") from None
        except json.JSONDecodeError as error:
            if len(part) == length < LONGEST_LINE:
                length = min(4 * length, LONGEST_LINE)
                continue
            cause = f"line {line + error.lineno - 1}: not JSON: {error.msg.removesuffix(' at')}"
            if len(part) == length and "\n" not in part[error.pos :]:
                cause = f"line {line}: a frame may have at most {LONGEST_LINE:,} characters"
            raise InputError(
                f'{path}, {cause}. A frame is an object such as {{"time_s": 1.5, "detections": []}}'
            ) from None
