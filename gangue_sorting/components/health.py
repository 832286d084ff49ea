"""What a node says of its parts on the diagnostics topic."""

from collections.abc import Mapping
from dataclasses import dataclass, field

OK, WARN, ERROR, STALE = range(4)


@dataclass(frozen=True, slots=True)
class Health:
    part: str
    level: int = OK
    message: str = "OK"
    values: Mapping[str, object] = field(default_factory=dict)
