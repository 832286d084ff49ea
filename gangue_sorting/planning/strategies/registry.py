"""Finds a strategy's class by its name."""

import os
import sys
from typing import Any

from gangue_sorting.cell.strategy_names import entry_point, is_class_path


def strategy_class(name: str) -> Any:
    """Imports only that strategy, so the others need not wait for `lookahead` to compile."""
    if is_class_path(name) and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # last, so that no file there hides an installed module
    return entry_point(name).load()
