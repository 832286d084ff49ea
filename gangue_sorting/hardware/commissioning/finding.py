"""What `gangue-sorting check` has found out about one device."""

from dataclasses import dataclass, field


@dataclass
class Finding:
    name: str
    summary: str
    in_alarm: bool = False
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
