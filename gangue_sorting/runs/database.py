"""The history's SQLite file: where it is, its tables, and opening it."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.runs.folder import runs_folder
from gangue_sorting.schema.config import Config

FORMAT_VERSION = 1  # SQLite's `user_version`
APPLICATION_ID = int.from_bytes(b"gang", "big")
BUSY_TIMEOUT = 10.0  # s

# Totals are by the minute, so that a shift may start at any time in any zone.
TABLES = """
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, folder TEXT NOT NULL, token TEXT NOT NULL, mode TEXT NOT NULL,
    settings TEXT NOT NULL, started REAL, ended REAL, closed INTEGER NOT NULL DEFAULT 0,
    finished INTEGER NOT NULL DEFAULT 0, progress TEXT NOT NULL DEFAULT '{}');
CREATE TABLE totals (
    minute INTEGER, kind TEXT, name TEXT, lumps INTEGER NOT NULL, amount REAL NOT NULL,
    PRIMARY KEY (minute, kind, name)) WITHOUT ROWID;
CREATE TABLE stops (
    id INTEGER PRIMARY KEY, run INTEGER, number INTEGER, at REAL NOT NULL, kind TEXT NOT NULL,
    code TEXT NOT NULL, source TEXT NOT NULL, cause TEXT NOT NULL, lost_s REAL NOT NULL DEFAULT 0,
    UNIQUE (run, number));
CREATE TABLE alarms (at REAL, run, stop, change, alarm, source, cause, remedy);
CREATE TABLE requests (at REAL, run, sender, request, arm, accepted, reply);
CREATE TABLE evidence (
    id INTEGER PRIMARY KEY AUTOINCREMENT, run INTEGER, file TEXT, at REAL, kind TEXT, arm INTEGER,
    mass_kg REAL, code TEXT, text TEXT, UNIQUE (run, file));
CREATE INDEX stops_at ON stops (at);
CREATE INDEX alarms_at ON alarms (at);
CREATE INDEX requests_at ON requests (at);
CREATE INDEX evidence_at ON evidence (at);
CREATE VIEW hourly AS
    SELECT datetime(minute / 60 * 3600, 'unixepoch') AS hour_utc,
        total(lumps * (kind = 'sorted')) AS sorted_lumps,
        total(amount * (kind = 'sorted')) AS sorted_kg,
        total(lumps * (kind = 'missed')) AS missed_lumps,
        total(amount * (kind = 'missed')) AS missed_kg,
        total(amount * (kind = 'sorting')) AS sorting_s,
        total(amount * (kind = 'lost')) AS lost_s,
        total(amount * (kind = 'standby')) AS standby_s
    FROM totals GROUP BY minute / 60
"""


def history_mode(config: Config, mock: bool) -> str:
    return "mock" if mock else "rehearsal" if config.hardware.rehearsal else "plant"


def history_path(config: Config, mode: str, namespace: str) -> Path:
    """One for each cell. Mock hardware never adds to a plant's figures."""
    words = ["history", *filter(None, namespace.split("/")), *[mode] * (mode != "plant")]
    return (runs_folder(config) / f"{'-'.join(words)}.sqlite").absolute()


@contextmanager
def database_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise InputError(f"{path}: the history cannot be used: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    """It takes the lock before it reads, so that two writers never add the same entries."""
    database.execute("BEGIN IMMEDIATE")
    with database:
        yield


def open_to_write(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, BUSY_TIMEOUT, isolation_level=None)
    try:
        _has_tables(database, path)  # before another program's file is changed in any way
        database.execute("PRAGMA journal_mode = WAL")
        # What a power cut takes from the last commits is read from the journal again.
        database.execute("PRAGMA synchronous = NORMAL")
        with transaction(database):
            if not _has_tables(database, path):
                _create(database)
    except BaseException:
        database.close()
        raise
    return database


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view. A history that has not been made yet is empty."""
    with database_errors(path):
        if path.exists():
            # With no log, nobody is writing; and SQLite could not make one in a read-only folder.
            frozen = not (os.access(path.parent, os.W_OK) or Path(f"{path}-wal").exists())
            address = f"{path.absolute().as_uri()}?mode=ro&immutable={frozen:d}"
            with closing(sqlite3.connect(address, BUSY_TIMEOUT, uri=True)) as database:
                database.execute("BEGIN")
                if _has_tables(database, path):
                    yield database
                    return
        with closing(sqlite3.connect(":memory:")) as database:
            _create(database)
            yield database


def _create(database: sqlite3.Connection) -> None:
    for statement in TABLES.split(";"):
        database.execute(statement)
    database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _has_tables(database: sqlite3.Connection, path: Path) -> bool:
    tables, application, version = database.execute(
        "SELECT (SELECT count(*) FROM sqlite_master), * "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != APPLICATION_ID:
        raise InputError(f"{path}: this database is not a history of gangue-sorting")
    if tables and version != FORMAT_VERSION:
        raise InputError(
            f"{path}: its format version is {version}, and this release reads {FORMAT_VERSION}"
        )
    return bool(tables)
