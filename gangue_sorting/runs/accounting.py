"""Adds one run's journal entries to the history's tables."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass

from gangue_sorting.runs.journal import TICK_PERIOD, Cursor, Entry

OUTAGE = "outage"  # the code of a stop in which the recorder itself was not running
OUTAGE_CAUSE = "the program stopped without notice, as in a power cut or a kill"
SILENCE = 2.5 * TICK_PERIOD  # s without an entry, from which that is so
LONGEST_OUTAGE = 86400.0  # s; after that the cell counts as switched off
DAMAGED = (KeyError, TypeError, ValueError, sqlite3.ProgrammingError, sqlite3.InterfaceError)


@dataclass
class Progress:
    """Stored in the transaction that adds the entries, so that none counts twice or never."""

    part: float = Cursor().part
    offset: int = 0
    t: float | None = None  # up to which the time has been shared out
    activity: str = "standby"  # or "sorting", or "lost"
    stop: int | None = None  # the latest, until the cell is ready or sorting again


class Accounts:
    """Use it within one transaction."""

    def __init__(self, database: sqlite3.Connection, run: int) -> None:
        self._database, self._run = database, run
        (stored,) = database.execute("SELECT progress FROM runs WHERE id = ?", (run,)).fetchone()
        self._progress = Progress(**json.loads(stored))
        self._totals: defaultdict[tuple[int, str, str], list[float]] = defaultdict(lambda: [0, 0])
        self._ended: float | None = None

    @property
    def cursor(self) -> Cursor:
        return Cursor(self._progress.part, self._progress.offset)

    def add(self, entries: Iterable[Entry], cursor: Cursor) -> None:
        for entry in entries:
            with suppress(*DAMAGED):  # one such entry must not hold up the rest for ever
                self._add(entry)
        self._progress.part, self._progress.offset = cursor
        self._database.executemany(
            "INSERT INTO totals VALUES (?, ?, ?, ?, ?) ON CONFLICT (minute, kind, name) "
            "DO UPDATE SET lumps = lumps + excluded.lumps, amount = amount + excluded.amount",
            [(*key, *sums) for key, sums in self._totals.items()],
        )
        self._totals.clear()
        self._database.execute(
            "UPDATE runs SET progress = ?, ended = coalesce(?, ended) WHERE id = ?",
            (json.dumps(asdict(self._progress)), self._ended, self._run),
        )

    def _add(self, entry: Entry) -> None:
        kind, at, execute = entry["type"], entry["at"], self._database.execute
        if kind in ("tick", "state", "closed"):
            self._pass_time(entry["t"], at)
        if kind == "state":
            self._change_state(entry)
        elif kind == "lump":
            name = entry["reason"] if entry["outcome"] == "missed" else f"arm {entry['arm']}"
            sums = self._totals[int(at // 60), entry["outcome"], name]
            sums[:] = sums[0] + 1, sums[1] + entry["kg"]
        elif kind == "alarm":
            execute(
                "INSERT INTO alarms VALUES "
                "(:at, :run, :stop, :change, :alarm, :source, :cause, :remedy)",
                entry | {"run": self._run},
            )
        elif kind == "request":
            execute(
                "INSERT INTO requests VALUES "
                "(:at, :run, :sender, :request, :arm, :accepted, :reply)",
                entry | {"run": self._run},
            )
        elif kind == "closed":
            execute("UPDATE runs SET closed = 1 WHERE id = ?", (self._run,))

    def _pass_time(self, t: float, at: float) -> None:
        """Lengths come from the controller's clock, so setting the wall clock adds no time."""
        progress, self._ended = self._progress, at
        if progress.t is None:
            self._begin(at)
        elif (seconds := t - progress.t) < SILENCE:
            self._share_out(progress.activity, progress.stop, at - seconds, at)
        elif progress.activity != "standby":
            self._add_outage(at - seconds, at)
        progress.t = t

    def _begin(self, at: float) -> None:
        self._database.execute("UPDATE runs SET started = ? WHERE id = ?", (at, self._run))
        before = self._database.execute(
            "SELECT ended, closed, progress FROM runs WHERE id < ? AND ended IS NOT NULL "
            "ORDER BY id DESC LIMIT 1",
            (self._run,),
        ).fetchone()
        if before and not before[1] and json.loads(before[2])["activity"] != "standby":
            self._add_outage(before[0], at)

    def _add_outage(self, start: float, end: float) -> None:
        added = self._database.execute(
            "INSERT INTO stops (run, at, kind, code, source, cause) VALUES (?, ?, ?, ?, ?, ?)",
            (self._run, start, OUTAGE, OUTAGE, "computer", OUTAGE_CAUSE),
        )
        self._share_out("lost", added.lastrowid, start, min(end, start + LONGEST_OUTAGE))

    def _change_state(self, entry: Entry) -> None:
        progress, state = self._progress, entry["state"]
        stopped = state in ("fault", "paused")
        if stopped and "code" in entry:
            values = entry | {"run": self._run, "kind": "fault" if state == "fault" else "pause"}
            self._database.execute(
                "INSERT INTO stops (run, number, at, kind, code, source, cause) "
                "VALUES (:run, :stop, :at, :kind, :code, :source, :cause) "
                "ON CONFLICT (run, number) "
                "DO UPDATE SET kind = :kind, code = :code, source = :source, cause = :cause",
                values,
            )
            (progress.stop,) = self._database.execute(
                "SELECT id FROM stops WHERE run = :run AND number = :stop", values
            ).fetchone()
        elif state in ("ready", "sorting"):
            progress.stop = None
        lost = progress.stop is not None and (stopped or state == "homing")
        working = state in ("sorting", "stopping")
        progress.activity = "sorting" if working else "lost" if lost else "standby"

    def _share_out(self, activity: str, stop: int | None, start: float, end: float) -> None:
        name = str(stop) if activity == "lost" else ""
        if name and end > start:
            self._database.execute(
                "UPDATE stops SET lost_s = lost_s + ? WHERE id = ?", (end - start, stop)
            )
        while start < end:
            minute = int(start // 60)
            until = min(end, 60.0 * (minute + 1))
            self._totals[minute, activity, name][1] += until - start
            start = until
