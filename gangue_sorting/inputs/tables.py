"""CSV tables as Excel and Notepad save them. Every reader of users' tables goes through here."""

import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import read_text
from gangue_sorting.inputs.table_header import Column, Found, find_columns

Numbers = NDArray[np.float64]

SEPARATORS = (",", ";", "\t", "|", "\uff0c", " ")
TITLE_LINES = 50  # the header must be among this many first lines that hold anything
CHUNK = 1000  # rows held as text at a time
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_GROUPED = {  # by decimal mark
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or over a thousand


@dataclass(frozen=True)
class Table:
    """The wanted columns that a file has, in SI units. A blank number is NaN."""

    path: Path
    lines: NDArray[np.int64]
    found: dict[str, Found]
    numbers: dict[str, Numbers]
    texts: dict[str, list[str]]
    renamable: bool = True  # whether a heading may name another unit

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, name: str) -> Numbers:
        """All NaN for an optional column that is not there."""
        return self.numbers[name] if name in self.numbers else np.full(len(self), math.nan)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def refuse(self, name: str, wrong: NDArray[np.bool_], cause: str) -> None:
        """Stop at the first row that is `wrong`, quoting its value in the file's own unit."""
        if wrong.any():
            row, found = int(wrong.argmax()), self.found[name]
            value = self.numbers[name][row] / found.scale
            shown = "blank or NaN" if math.isnan(value) else f"{value:.10g}"
            raise self.error(row, f"{found.heading} is {shown}, {cause}")

    def require_values(self, *names: str) -> None:
        for name in names:
            self.refuse(name, ~np.isfinite(self.numbers[name]), "but a number is needed")

    def unit_hint(self, name: str, limit: float, unit: str) -> str:
        """Advice, if the column as a whole would fit under `limit` in a smaller unit."""
        values = np.abs(self.column(name))
        values = values[np.isfinite(values)]
        if not len(values) or self.found[name].scale != 1 or values.max() / 1000 > limit:
            return ""
        if math.isfinite(limit) and np.mean(values > limit) < 0.3:
            return ""  # one odd row, such as a total
        if not self.renamable:
            return f". It seems to be in {_UNIT_NAMES[unit]}; convert it"
        return f". If the column is in {_UNIT_NAMES[unit]}, call it {name}_{unit}"


_UNIT_NAMES = {"mm": "millimetres", "g": "grams", "deg": "degrees", "mm_s": "millimetres a second"}


def read_table(path: Path, columns: Sequence[Column], limit: int) -> Table:
    """Read a file of at most `limit` bytes."""
    lines = read_text(path, limit).split("\n")
    header_line, separator, width, found = _find_header(path, lines, columns)
    numeric = [column.name for column in columns if column.units and column.name in found]
    parser = _NumberParser(path, separator)
    numbers: dict[str, list[Numbers]] = {name: [np.empty(0)] for name in numeric}
    texts: dict[str, list[str]] = {name: [] for name in found if name not in numeric}
    line_numbers = [np.empty(0, np.int64)]
    shared: dict[str, str] = {}  # one copy of each label
    rows = _rows(path, lines, header_line, separator, width, found)
    while chunk := list(itertools.islice(rows, CHUNK)):
        places = [line for line, _ in chunk]
        line_numbers.append(np.array(places))
        for name, where in found.items():
            cells = [row[where.index] for _, row in chunk]
            if name in texts:
                texts[name] += [shared.setdefault(cell, cell.strip()) for cell in cells]
            else:
                numbers[name].append(parser.parse(cells, places, where.heading) * where.scale)
    parser.refuse_ambiguity()
    joined = {name: np.concatenate(parts) for name, parts in numbers.items()}
    return Table(path, np.concatenate(line_numbers), found, joined, texts)


def _split(lines: Iterator[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_header(
    path: Path, lines: Sequence[str], columns: Sequence[Column]
) -> tuple[int, str, int, dict[str, Found]]:
    """The header's line, the separator, the number of columns, and the wanted ones."""
    required = [column for column in columns if column.required]
    expected = ",".join(column.heading for column in required)
    filled = ((n, line) for n, line in enumerate(lines, start=1) if line.strip(' ,;\t"'))
    best: tuple[int, int, str] = (0, 0, "")
    for number, line in itertools.islice(filled, TITLE_LINES):
        for separator in SEPARATORS if len(line) < 100_000 else ():
            cells = next(_split(iter([line]), separator))
            found, problems = find_columns(cells, columns)
            missing = [column.heading for column in required if column.name not in found]
            if found and not missing and not problems:
                return number, separator, len(cells), found
            if len(found) + len(problems) > best[0]:
                cause = problems[0] if problems else f"the header has no column {missing[0]}"
                best = (len(found) + len(problems), number, cause)
    if best[0]:
        raise InputError(f"{path}, line {best[1]}: {best[2]} (needed: {expected})")
    what = "no header row" if any(line.strip() for line in lines) else "the file is empty"
    raise InputError(f"{path}: {what}; the table must start with a line such as {expected}")


def _rows(
    path: Path,
    lines: Sequence[str],
    header_line: int,
    separator: str,
    width: int,
    found: dict[str, Found],
) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold data, each with its line and all its cells."""
    header = next(_split(iter([lines[header_line - 1]]), separator))
    reader = _split(itertools.islice(lines, header_line, None), separator)
    first = min(where.index for where in found.values())
    line = header_line
    try:
        for row in reader:
            start, line = line + 1, header_line + reader.line_num
            if line > start and sum(lines[n].count('"') for n in range(start - 1, line)) % 2:
                raise InputError(f"{path}, line {start}: a quotation mark is never closed")
            if len(row) != width or not row[first].strip():
                if not "".join(row).strip() or row[0].startswith("#"):
                    continue
                if "".join(row[width:]).strip():
                    hint = "; with decimal commas, separate the columns with semicolons"
                    raise InputError(
                        f"{path}, line {start}: {len(row)} values under {width} headings"
                        + (hint if separator == "," else "")
                    )
                row += [""] * (width - len(row))
            if row != header:  # files that were joined end to end repeat it
                yield start, row
    except csv.Error as error:
        raise InputError(f"{path}, line {line + 1}: not readable as CSV: {error}") from None


class _NumberParser:
    """Reads numbers with either decimal mark, and refuses a file that leaves the mark in doubt."""

    def __init__(self, path: Path, separator: str) -> None:
        self._path, self._separator = path, separator
        self._sure: dict[str, str] = {}  # decimal mark: a place that proves it
        self._unsure: dict[str, str] = {}  # decimal mark: a place that may be grouping instead

    def parse(self, cells: list[str], lines: list[int], heading: str) -> Numbers:
        joined = "\n".join(cells)
        marks = [mark for mark in ".," if mark in joined]
        if len(marks) < 2 and "_" not in joined:
            try:
                plain = [cell.replace(",", ".") for cell in cells] if "," in marks else cells
                values = np.array([float(cell) if cell else math.nan for cell in plain])
            except ValueError:
                pass
            else:
                for mark in marks:
                    for cell, line in zip(cells, lines, strict=True):
                        if mark in self._sure:
                            break
                        if mark in cell:
                            self._note(mark, cell.strip(), line, heading)
                return values
        return np.array([self._one(*each, heading) for each in zip(cells, lines, strict=True)])

    def refuse_ambiguity(self) -> None:
        sure, unsure = self._sure, self._unsure
        if len(sure) == 2:
            raise InputError(
                f"{self._path}, {sure[',']} has a decimal comma, but {sure['.']} has a decimal "
                "point; use one of them throughout"
            )
        for mark, other in (",.", ".,"):
            usual = mark == "." or self._separator == ";"
            contested = other in sure or (other in unsure and mark == ",")
            if mark in unsure and mark not in sure and (contested or not usual):
                raise InputError(
                    f"{self._path}, {unsure[mark]} is ambiguous: {mark!r} may mark decimals or "
                    "thousands. Save the numbers without thousands separators"
                )

    def _note(self, mark: str, text: str, line: int, heading: str) -> None:
        evidence = self._unsure if _EITHER_WAY.fullmatch(text) else self._sure
        evidence.setdefault(mark, f"line {line}: {heading} {text!r}")

    def _one(self, cell: str, line: int, heading: str) -> float:
        text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
        text = text.strip().removeprefix("'").removeprefix("=").strip('"')
        if text.casefold() in _BLANKS:
            return math.nan
        if not _EITHER_WAY.fullmatch(text):
            for mark, grouped in _GROUPED.items():
                if grouped.fullmatch(text):
                    text = re.sub(rf"[^\d+\-{mark}]", "", text)
                    break
        try:
            value = float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise InputError(
                f"{self._path}, line {line}: {heading} is {cell.strip()[:40]!r}, not a number"
            ) from None
        for mark in ".,":
            if mark in text:
                self._note(mark, text, line, heading)
        return value
