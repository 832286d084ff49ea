"""What a run keeps."""

import re
import unicodedata
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from gangue_sorting.schema.section import Section


class Record(Section):
    """The history, and the bounds on a plant's record. Simulated and mock runs keep everything."""

    folder: str | None = Field(
        None, description="Holds the history and new run folders. Unset: `runs`, where it starts."
    )
    shifts: tuple[str, ...] = Field(
        ("06:00", "14:00", "22:00"),
        min_length=1,
        max_length=24,
        description="The clock times at which shifts start. The earliest starts the day.",
    )
    time_zone: str | None = Field(
        None, description="Of those times, such as `Asia/Shanghai`. Unset: the computer's."
    )
    disk_gigabytes: float = Field(
        20.0,
        ge=0.001,
        le=1e5,
        description="Cap on all of this cell's run folders and its history together.",
    )
    trace_megabytes: float = Field(
        20.0,
        ge=0.01,
        le=1e5,
        description="`trace.csv` starts anew at this size; one older is kept.",
    )
    file_megabytes: float = Field(
        200.0,
        ge=0.01,
        le=1e5,
        description="Each other file starts anew at this size, or at a fortieth of the cap.",
    )
    fault_seconds: float = Field(
        15.0, gt=0, le=120, description="Trace kept before and after each fault, s."
    )
    fault_traces: int = Field(50, ge=1, le=10_000, description="How many of those are kept.")

    @field_validator("shifts", mode="before")
    @classmethod
    def _read_clock_times(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = re.split(r"[,;\s、]+", unicodedata.normalize("NFKC", value).strip())
        if not isinstance(value, list | tuple):
            value = [value]
        times = sorted(map(_clock_time, value))
        if len(set(times)) < len(times):
            raise ValueError("two shifts start at the same time")
        return times

    @field_validator("time_zone")
    @classmethod
    def _know_the_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(
                "should be a time zone that this computer knows, such as Asia/Shanghai; "
                "`timedatectl list-timezones` lists them"
            ) from None


def _clock_time(value: object) -> str:
    if isinstance(value, dict) and len(value) == 1:  # how YAML reads `6: 30`, or a full-width colon
        ((hour, minute),) = value.items()
        value = f"{hour}:{minute!s:0>2}"
    found = re.fullmatch(
        r"(\d{1,2}):([0-5]\d)(:00)?", unicodedata.normalize("NFKC", str(value)).strip()
    )
    if not found or (int(found[1]), int(found[2])) > (24, 0):
        raise ValueError("should be times on the 24-hour clock, such as [06:00, 14:00, 22:00]")
    return f"{int(found[1]) % 24:02d}:{found[2]}"
