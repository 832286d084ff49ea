"""Between the core's dataclasses and the messages of the same name, field by field.

Messages number the arms from 1, as users do; the core indexes them from 0.
"""

import dataclasses
from array import array
from collections.abc import Callable
from enum import Enum
from functools import cache, partial
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

import gangue_sorting.msg as messages
from gangue_sorting.components.health import Health
from gangue_sorting.model.detections import Frame
from gangue_sorting.perception.detection_messages import from_accepted
from gangue_sorting.ros.vision_messages import to_accepted

Value = TypeVar("Value")
Convert = Callable[[Any], Any]

ARM_FIELDS = ("arm", "homing_arm", "retiring_arm", "joining_arm", "arms_out")


def message_type(kind: type) -> Any:
    return getattr(messages, "DetectionFrame" if kind is Frame else kind.__name__)


def to_message(value: Any) -> Any:
    if isinstance(value, Frame):
        return to_accepted(value)
    kind: type = type(value)
    fields = {name: write(getattr(value, name)) for name, write, _ in _fields(kind)}
    return message_type(kind)(**fields)


def from_message(kind: type[Value], message: Any) -> Value:
    key: type = kind
    if key is Frame:
        return cast(Value, from_accepted(message))
    return kind(*[read(getattr(message, name)) for name, _, read in _fields(key)])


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


@cache
def _fields(kind: type) -> list[tuple[str, Convert, Convert]]:
    hints = get_type_hints(kind)
    names = [field.name for field in dataclasses.fields(kind)]
    if absent := set(names) - set(message_type(kind).get_fields_and_field_types()):
        raise TypeError(f"msg/{kind.__name__}.msg lacks {sorted(absent)}: add them and rebuild")
    return [(name, *_converters(name, hints[name])) for name in names]


def _converters(name: str, hint: Any) -> tuple[Convert, Convert]:
    """To the message's field, and back."""
    if get_origin(hint) is tuple:
        write, read = _converters(name, get_args(hint)[0])
        return lambda items: list(map(write, items)), lambda items: tuple(map(read, items))
    if name in ARM_FIELDS:
        return lambda index: int(index) + 1, lambda number: number - 1
    if hint is bytes:
        return partial(array, "B"), bytes
    if issubclass(hint, Enum):
        return lambda member: member.value, hint
    if dataclasses.is_dataclass(hint):
        kind: Any = hint
        return to_message, lambda message: from_message(kind, message)
    # The generated C code aborts the process if given an int or a NumPy scalar for a float.
    return hint, hint
