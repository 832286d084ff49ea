"""Finding a table's columns, and their units, in a header as people type it."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

# Each unit's value in the first one, which is SI.
LENGTH = {"m": 1.0, "cm": 0.01, "mm": 0.001}
TIME = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
MASS = {"kg": 1.0, "g": 0.001, "t": 1000.0}
ANGLE = {"rad": 1.0, "deg": math.pi / 180}
SPEED = {"m_s": 1.0, "mps": 1.0, "cm_s": 0.01, "mm_s": 0.001, "m_min": 1 / 60, "km_h": 1 / 3.6}
PIXELS = {"px": 1.0}
SHARE = {"": 1.0, "percent": 0.01, "pct": 0.01}
PLAIN = {"": 1.0}

_SPELLINGS = {
    "metres": "m", "meters": "m", "seconds": "s", "radians": "rad", "degrees": "deg",
    "pixels": "px", "米": "m", "厘米": "cm", "毫米": "mm", "秒": "s", "毫秒": "ms",
    "千克": "kg", "公斤": "kg", "克": "g", "弧度": "rad", "度": "deg", "像素": "px",
}  # fmt: skip
# Units that are recognised only so that their column is refused and not passed over.
_FOREIGN_UNITS = {"in", "inch", "ft", "lb", "lbs", "oz", "h", "um", "km", "dm", "mg", "grad", "rev"}
_ALL_UNITS = _FOREIGN_UNITS.union(LENGTH, TIME, MASS, ANGLE, SPEED)


@dataclass(frozen=True)
class Column:
    """A column that a reader wants. Without units it holds text."""

    name: str
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True
    aliases: tuple[str, ...] = ()

    @property
    def heading(self) -> str:
        """As the documentation writes it."""
        return f"{self.name}_{next(iter(self.units), '')}".rstrip("_")


@dataclass(frozen=True)
class Found:
    """Where a column is, and how its values convert to SI."""

    index: int
    heading: str
    scale: float


def find_columns(
    cells: Sequence[str], columns: Sequence[Column]
) -> tuple[dict[str, Found], list[str]]:
    """The wanted columns among a row's cells, and what is wrong with the row as a header."""
    found: dict[str, Found] = {}
    unit_problems: dict[str, str] = {}
    problems = []
    for index, cell in enumerate(cells):
        words, heading = _plain(cell), cell.strip()
        for column in columns:
            unit = _unit_after(words, (column.name, *column.aliases))
            if unit is None:
                continue
            if unit in (column.units or PLAIN):
                if column.name in found:
                    first = found[column.name].heading
                    problems.append(f"{first!r} and {heading!r} both give {column.name}; keep one")
                found[column.name] = Found(index, heading, column.units.get(unit, 1.0))
            elif column.units and (not unit or unit in _ALL_UNITS):
                choices = ", ".join(f"{column.name}_{each}".rstrip("_") for each in column.units)
                fault = "has a unit that does not fit" if unit else "names no unit"
                unit_problems[column.name] = (
                    f"the column {heading!r} {fault}; call it one of {choices}"
                )
    problems += [text for name, text in unit_problems.items() if name not in found]
    return found, problems


def _plain(heading: str) -> str:
    """`Speed (m/s)`, `SPEED_M_S` and `speed [m/s]` all become `speed_m_s`."""
    text = unicodedata.normalize("NFKC", heading).casefold()
    text = text.replace("°", " deg").replace("%", " percent").replace("\u03bc", "u")
    return "_".join(_SPELLINGS.get(word, word) for word in re.findall(r"[^\W_]+", text))


def _unit_after(words: str, names: Sequence[str]) -> str | None:
    """What follows one of the names, or None if the heading starts with none of them."""
    for name in sorted(names, key=len, reverse=True):
        if words == name or words.startswith(name + "_"):
            return words[len(name) + 1 :]
    for name in names:  # timeS, MassKg
        if words.startswith(name) and words[len(name) :] in _ALL_UNITS - _FOREIGN_UNITS - {"min"}:
            return words[len(name) :]
    return None
