"""Groups the nodes' diagnostics into the tree that rqt_robot_monitor shows."""

import math
from collections.abc import Iterable
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from gangue_sorting.components.health import OK, STALE

STALE_AFTER = 3.5  # s


class Aggregate:
    def __init__(self, nodes: Iterable[str]) -> None:
        self._latest: dict[str, tuple[float, list[Any]]] = dict.fromkeys(nodes, (-math.inf, []))

    def add(self, now: float, statuses: list[Any]) -> None:
        """One node's report. It replaces that node's last one; strangers' are ignored."""
        if statuses and (node := statuses[0].name.partition(": ")[0]) in self._latest:
            self._latest[node] = now, statuses

    def tree(self, now: float) -> list[Any]:
        items = []
        for node, (heard, statuses) in self._latest.items():
            stale = now - heard > STALE_AFTER
            parts = [
                DiagnosticStatus(
                    level=bytes([STALE]) if stale else status.level,
                    # A slash would start a new branch.
                    name=f"/{node}/{status.name.partition(': ')[2].replace('/', ' ')}",
                    message=status.message,
                    hardware_id=status.hardware_id,
                    values=status.values,
                )
                for status in statuses
            ]
            level, message = bytes([STALE]), "silent"
            if not stale:
                worst = max(parts, key=lambda part: part.level)
                level, message = worst.level, "OK" if worst.level[0] == OK else worst.message
            items += [DiagnosticStatus(level=level, name=f"/{node}", message=message), *parts]
        return items
