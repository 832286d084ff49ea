"""Shifts, days and weeks on the plant's own clock. Moments are seconds since 1970."""

import re
import time
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from datetime import time as time_of_day
from itertools import pairwise
from typing import Literal
from zoneinfo import ZoneInfo

from gangue_sorting.cell.errors import InputError
from gangue_sorting.schema.record import Record

Kind = Literal["shift", "day", "week"]
KINDS: tuple[Kind, ...] = ("shift", "day", "week")
LATEST = 32e9  # in the year 2984

_MOMENT = re.compile(
    r"(?:(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?)?[ T]*"
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))? *"
    r"(?P<offset>Z|[+-]\d\d:?\d\d)?)?"
)


@dataclass(frozen=True, slots=True)
class Period:
    """From `start` up to, but not including, `end`."""

    kind: Kind
    start: float
    end: float
    label: str


class Calendar:
    """A day starts with its earliest shift, and a week with Monday.

    A start that summer time skips comes as much later; one that it repeats counts the first time.
    """

    def __init__(self, record: Record) -> None:
        self._starts = [time_of_day.fromisoformat(start) for start in record.shifts]
        self._zone = ZoneInfo(record.time_zone) if record.time_zone else None

    def period(self, kind: Kind, at: float | None = None) -> Period:
        """The one that holds that moment, or the present."""
        at = time.time() if at is None else at
        if kind not in KINDS or not 0 <= at < LATEST:
            raise InputError(f"there is no {kind} at {at:g} s since 1970")
        days = [self.local(at).date() + timedelta(step) for step in range(-8, 9)]
        starts = self._starts if kind == "shift" else self._starts[:1]
        days = [day for day in days if kind != "week" or day.weekday() == 0]
        bounds = sorted({self._on(day, start) for day in days for start in starts})
        start, end = next(pair for pair in pairwise(bounds) if pair[0] <= at < pair[1])
        ending = "%H:%M" if kind == "shift" else "%Y-%m-%d %H:%M"
        label = f"{self.local(start):%Y-%m-%d %H:%M} – {self.local(end):{ending}}"
        return Period(kind, start, end, label)

    def local(self, at: float) -> datetime:
        return datetime.fromtimestamp(at, self._zone).astimezone(self._zone)

    def text(self, at: float) -> str:
        return f"{self.local(at):%Y-%m-%d %H:%M:%S}"

    def moment(self, text: str, option: str, not_after: float) -> float:
        """What a user typed. A time alone is the latest that is `not_after`.

        A date alone is the start of that day's first shift.
        """
        found = _MOMENT.fullmatch(unicodedata.normalize("NFKC", text).strip())
        try:
            if not found or not found[0]:
                raise ValueError
            at = self._moment(found, not_after)
            if not 0 <= at < LATEST:
                raise ValueError
        except (ValueError, OverflowError):
            raise InputError(
                f"{option} {text[:40]!r}: not a clock time. Write 2026-03-29 14:30, or 14:30; "
                "an offset such as +02:00 may follow"
            ) from None
        return at

    def _moment(self, found: re.Match[str], not_after: float) -> float:
        clock, seconds = self._starts[0], float(found["second"] or 0)
        if found["hour"]:
            zone = datetime.strptime(found["offset"], "%z").tzinfo if found["offset"] else None
            clock = time_of_day(int(found["hour"]), int(found["minute"]), tzinfo=zone)
        if found["year"]:
            day = date(int(found["year"]), int(found["month"]), int(found["day"]))
            return self._on(day, clock) + seconds
        days = (self.local(not_after).date() + timedelta(step) for step in (1, 0, -1, -2))
        return next(at for day in days if (at := self._on(day, clock) + seconds) <= not_after)

    def _on(self, day: date, clock: time_of_day) -> float:
        return datetime.combine(day, clock, clock.tzinfo or self._zone).timestamp()
