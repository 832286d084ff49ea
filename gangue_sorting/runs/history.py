"""Reads the history. Every call opens it anew, so any thread may ask while the cell writes."""

import json
import sqlite3
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from gangue_sorting.cell.errors import InputError
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.database import reading
from gangue_sorting.runs.evidence import Evidence, read_evidence
from gangue_sorting.runs.shifts import Calendar, Period
from gangue_sorting.schema.record import Record

Row = TypeVar("Row")


@dataclass(frozen=True, slots=True)
class Miss:
    reason: str
    lumps: int
    kg: float


@dataclass(frozen=True, slots=True)
class StopCause:
    code: str
    source: str
    stops: int  # that began in the period
    lost_s: float  # within the period, also by a stop that began before it


@dataclass(frozen=True, slots=True)
class Figures:
    """A lump counts at the moment when its fate is known."""

    sorted_lumps: int
    sorted_kg: float
    missed_lumps: int
    missed_kg: float
    rate_percent: float | None
    availability_percent: float | None  # time sorting, over that and the time lost to stops
    sorting_s: float
    lost_s: float
    standby_s: float
    off_s: float  # the rest of the period so far
    misses: tuple[Miss, ...]  # heaviest first
    stops: tuple[StopCause, ...]  # most lost time first


@dataclass(frozen=True, slots=True)
class Stop:
    at: float
    kind: str
    code: str
    source: str
    cause: str
    lost_s: float


@dataclass(frozen=True, slots=True)
class AlarmEntry:
    at: float
    change: str
    alarm: str
    source: str
    cause: str


@dataclass(frozen=True, slots=True)
class RequestEntry:
    at: float
    sender: str
    request: str
    arm: str
    accepted: str
    reply: str


@dataclass(frozen=True, slots=True)
class EvidenceEntry:
    id: int
    at: float
    kind: str
    arm: int  # from 1; 0 for none
    mass_kg: float | None
    code: str  # a fault's
    text: str


@dataclass(frozen=True, slots=True)
class RunEntry:
    folder: Path
    mode: str
    started: float
    ended: float
    present: bool  # its folder is still there


class History:
    """Every method raises InputError for a damaged file. Lists give the newest first."""

    def __init__(self, path: Path, record: Record | None = None) -> None:
        """Without `record`, shifts are as in the cell's latest run."""
        self.path = path
        self.calendar = Calendar(record or self._latest_settings())

    def figures(self, period: Period) -> Figures:
        return self.figures_between([(period.start, period.end)])[0]

    def figures_between(self, spans: Sequence[tuple[float, float]]) -> list[Figures]:
        with reading(self.path) as database:
            return [_figures(database, *span) for span in spans]

    def stops(self, period: Period, limit: int = -1) -> list[Stop]:
        return self._listed(Stop, "stops", period, limit)

    def alarms(self, period: Period, limit: int = -1) -> list[AlarmEntry]:
        return self._listed(AlarmEntry, "alarms", period, limit)

    def requests(self, period: Period, limit: int = -1) -> list[RequestEntry]:
        return self._listed(RequestEntry, "requests", period, limit)

    def evidence(self, period: Period, limit: int = 50) -> list[EvidenceEntry]:
        return self._listed(EvidenceEntry, "evidence", period, limit)

    def load_evidence(self, number: int) -> Evidence | None:
        """None if it has been deleted."""
        query = (
            "SELECT folder, token, file FROM evidence JOIN runs ON runs.id = run "
            "WHERE evidence.id = ?"
        )
        for folder, token, file in self._rows(query, number) if 0 < number < 2**63 else ():
            path = self.path.parent / folder / names.EVIDENCE / file
            if names.is_owned(self.path.parent / folder, token) and path.exists():
                return read_evidence(path)
        return None

    def runs(self, start: float = 0.0, end: float = 1e300) -> list[RunEntry]:
        rows = self._rows(
            "SELECT folder, token, mode, started, ended FROM runs "
            "WHERE ended >= ? AND started < ? ORDER BY id DESC",
            start,
            end,
        )
        folders = [self.path.parent / row[0] for row in rows]
        return [
            RunEntry(folder, mode, started, ended, names.is_owned(folder, token))
            for folder, (_, token, mode, started, ended) in zip(folders, rows, strict=True)
        ]

    def _listed(self, kind: type[Row], table: str, period: Period, limit: int) -> list[Row]:
        query = (
            f"SELECT {', '.join(kind.__annotations__)} FROM {table} WHERE at >= ? AND at < ? "
            "ORDER BY at DESC, rowid DESC LIMIT ?"
        )
        return [kind(*row) for row in self._rows(query, period.start, period.end, limit)]

    def _rows(self, query: str, *values: object) -> list[Any]:
        with reading(self.path) as database:
            return database.execute(query, values).fetchall()

    def _latest_settings(self) -> Record:
        rows = self._rows("SELECT settings FROM runs ORDER BY id DESC LIMIT 1")
        try:
            return Record.model_validate(json.loads(rows[0][0]) if rows else {})
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            raise InputError(f"{self.path}: its record.{first['loc'][0]} {cause}") from None


def _figures(database: sqlite3.Connection, start: float, end: float) -> Figures:
    minutes = (start // 60, end // 60)
    rows = database.execute(
        "SELECT kind, name, sum(lumps), sum(amount) FROM totals "
        "WHERE minute >= ? AND minute < ? GROUP BY kind, name ORDER BY 4 DESC",
        minutes,
    ).fetchall()
    lumps, amounts = defaultdict[str, int](int), defaultdict[str, float](float)
    for kind, _, count, amount in rows:
        lumps[kind] += count
        amounts[kind] += amount
    causes = database.execute(
        "SELECT code, source, sum(begun), sum(seconds) FROM ("
        " SELECT code, source, 1 AS begun, 0.0 AS seconds FROM stops WHERE at >= ? AND at < ?"
        " UNION ALL SELECT code, source, 0, amount"
        " FROM totals CROSS JOIN stops ON stops.id = CAST(name AS INTEGER)"
        " WHERE minute >= ? AND minute < ? AND totals.kind = 'lost'"
        ") GROUP BY code, source ORDER BY 4 DESC, 3 DESC",
        (start, end, *minutes),
    )
    times = amounts["sorting"], amounts["lost"], amounts["standby"]
    return Figures(
        lumps["sorted"],
        amounts["sorted"],
        lumps["missed"],
        amounts["missed"],
        _percent(amounts["sorted"], amounts["missed"]),
        _percent(amounts["sorting"], amounts["lost"]),
        *times,
        max(0.0, min(end, time.time()) - start - sum(times)),
        tuple(Miss(*row[1:]) for row in rows if row[0] == "missed"),
        tuple(StopCause(*row) for row in causes),
    )


def _percent(part: float, rest: float) -> float | None:
    return 100 * part / (part + rest) if part + rest > 0 else None
