"""A study's tables, as CSV and as Markdown."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gangue_sorting.cell.errors import InputError
from gangue_sorting.inputs.csv_format import text_cell

Row = dict[str, Any]


def write_text(path: Path, text: str) -> None:
    """Whole or not at all, whenever Ctrl-C comes."""
    temporary = path.with_suffix(".tmp")
    try:
        temporary.write_text(text, encoding="utf-8")
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, str):
            return text_cell(value)
        unknown = value is None or (isinstance(value, float) and math.isnan(value))
        return "" if unknown else str(value)

    lines = [rows[0].keys(), *(map(cell, row.values()) for row in rows)]
    write_text(path, "".join(",".join(line) + "\n" for line in lines))


def markdown(rows: Sequence[Row]) -> str:
    """Padded, so that it reads as well in a terminal."""
    texts = [list(rows[0]), *(row.values() for row in rows)]
    lines = [[re.sub(r"([|<\[\\])", r"\\\1", str(cell)) for cell in line] for line in texts]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def soundness(rows: Sequence[Row]) -> str:
    """One sentence on what went wrong in the runs."""
    failed, dropped, faults = (
        sum(row[key] for row in rows) for key in ("failed_grasps", "dropped", "faults")
    )
    return (
        f"Simulated runs: {len(rows)}. Runs that broke a rule: "
        f"{sum(bool(row['violations']) for row in rows)}. Failed grasps: {failed}. "
        f"Dropped lumps: {dropped}. Faults: {faults}."
    ) + (_contacts(rows) if "crashes" in rows[0] else "")


def _contacts(rows: Sequence[Row]) -> str:
    crashes, spilled = (sum(row[key] for row in rows) for key in ("crashes", "spilled"))
    lost = max(row["coal_lost_percent"] or 0.0 for row in rows)
    return f" Crashes: {crashes}. Spilled lumps: {spilled}. Most coal lost in a run: {lost:.2f}%."
