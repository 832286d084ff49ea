"""What a node says of its parts on the diagnostics topic."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

OK, WARN, ERROR, STALE = range(4)


@dataclass(frozen=True, slots=True)
class Health:
    part: str
    level: int = OK
    message: str = "OK"
    values: Mapping[str, object] = field(default_factory=dict)


def to_status(node: str, hardware_id: str, health: Health) -> Any:
    values = [
        KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
        for key, value in health.values.items()
    ]
    return DiagnosticStatus(
        level=bytes([health.level]),
        name=f"{node}: {health.part}",
        message=health.message,
        hardware_id=hardware_id,
        values=values,
    )
