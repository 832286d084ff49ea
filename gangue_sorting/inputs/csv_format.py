"""Values as cells of a CSV line."""

import math
import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_FORMULA = re.compile(r"['\s]*[=+\-@]")


def text_cell(text: str) -> str:
    """One line that a spreadsheet shows as text: what could be a formula gets an apostrophe."""
    text = _CONTROL.sub(" ", text)
    if _FORMULA.match(text):
        text = "'" + text
    if "," in text or '"' in text or ";" in text:
        text = '"' + text.replace('"', '""') + '"'
    return text


def original_text(cell: str) -> str:
    """Takes off the apostrophe that `text_cell` added."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def number_cell(value: float, decimals: int = 4) -> str:
    """Blank where the value is not known."""
    return f"{value:.{decimals}f}" if math.isfinite(value) else ""
