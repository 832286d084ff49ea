"""Brings the history up to date with its cell's run folders. Any process may, at any time."""

import fcntl
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from gangue_sorting.cell.errors import InputError
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.accounting import Accounts
from gangue_sorting.runs.database import (
    database_errors,
    history_mode,
    history_path,
    open_to_write,
    transaction,
)
from gangue_sorting.runs.evidence import evidence_files, read_evidence
from gangue_sorting.runs.journal import read_journal
from gangue_sorting.schema.config import Config


class OwnRun(NamedTuple):
    id: int
    folder: Path
    finished: bool  # a later run has begun, and all of this one is in the history


class HistoryWriter:
    """Use it from one thread. Every method raises InputError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with database_errors(path):
            self._database = open_to_write(path)

    def close(self) -> None:
        self._database.close()

    def register(self, folder: Path, config: Config, mode: str) -> None:
        """A token, kept on both sides, tells this run from any later one of the same name."""
        token, folder, home = secrets.token_hex(16), folder.resolve(), self.path.parent.resolve()
        # Relative where it can be, so that the history and its runs can be moved together.
        place = folder.relative_to(home) if folder.is_relative_to(home) else folder
        settings = config.record.model_dump(mode="json", include={"shifts", "time_zone"})
        with database_errors(self.path):
            names.write_whole(folder / names.OWNER, f"{token}\n".encode())
            self._database.execute("PRAGMA synchronous = FULL")  # no journal could bring it back
            self._database.execute(
                "INSERT INTO runs (folder, token, mode, settings) VALUES (?, ?, ?, ?)",
                (str(place), token, mode, json.dumps(settings)),
            )
            self._database.execute("PRAGMA synchronous = NORMAL")

    def withdraw(self, folder: Path) -> bool:
        """Undoes `register`. True if the history has never had another run."""
        with database_errors(self.path):
            token = (folder / names.OWNER).read_text().strip()
            self._database.execute("DELETE FROM runs WHERE token = ?", (token,))
            (folder / names.OWNER).unlink()
            return not self._database.execute("SELECT 1 FROM runs").fetchone()

    def own_runs(self, unfinished: bool = False) -> list[OwnRun]:
        """Those whose folders are still where they were made, oldest first."""
        with database_errors(self.path):
            rows = self._database.execute(
                "SELECT id, folder, token, finished FROM runs "
                "WHERE NOT (finished AND ?) ORDER BY id",
                (unfinished,),
            ).fetchall()
        return [
            OwnRun(run, self.path.parent / folder, bool(finished))
            for run, folder, token, finished in rows
            if names.is_owned(self.path.parent / folder, token)
        ]

    def catch_up(self) -> None:
        for run in self.own_runs(unfinished=True):
            with database_errors(self.path):
                while self._add_batch(run):
                    pass
                self._list_evidence(run)
                self._database.execute(
                    "UPDATE runs SET finished = 1 "
                    "WHERE id = ? AND id < (SELECT max(id) FROM runs WHERE started IS NOT NULL)",
                    (run.id,),
                )

    def forget_evidence(self, run: int, file: str) -> None:
        with database_errors(self.path):
            self._database.execute("DELETE FROM evidence WHERE run = ? AND file = ?", (run, file))

    def _add_batch(self, run: OwnRun) -> bool:
        with transaction(self._database):
            accounts = Accounts(self._database, run.id)
            entries, cursor = read_journal(run.folder, accounts.cursor)
            if cursor == accounts.cursor:
                return False
            accounts.add(entries, cursor)
        return True

    def _list_evidence(self, run: OwnRun) -> None:
        """The files are named in the order in which they were written."""
        (newest,) = self._database.execute(
            "SELECT coalesce(max(file), '') FROM evidence WHERE run = ?", (run.id,)
        ).fetchone()
        for path in evidence_files(run.folder, after=newest):
            with suppress(InputError):
                found = read_evidence(path)
                mass = found.lump.mass if found.lump else None
                facts = found.at, found.kind, found.arm, mass, found.code, found.text
                self._database.execute(
                    "INSERT OR IGNORE INTO evidence VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
                    (run.id, path.name, *facts),
                )


def catch_up(path: Path) -> None:
    with closing(HistoryWriter(path)) as writer:
        writer.catch_up()


class Claim(NamedTuple):
    path: Path
    warning: str = ""


@contextmanager
def claim_history(config: Config, mock: bool, namespace: str, folder: Path) -> Iterator[Claim]:
    """For a launcher, as long as its run lasts. No trouble with the history stops a cell."""
    mode = history_mode(config, mock)
    claim = Claim(history_path(config, mode, namespace))
    with ExitStack() as held:
        try:
            held.enter_context(_locked(claim.path))
            _register(claim.path, folder, config, mode)
        except InputError as error:
            path = folder / claim.path.name
            claim = Claim(path, f"{error}. This run has a history of its own, {path}")
            with suppress(InputError):  # the diagnostics will say so
                _register(path, folder, config, mode)
        yield claim
        with suppress(InputError, OSError):
            if (folder / names.JOURNAL).exists():
                catch_up(claim.path)
            else:
                _withdraw(claim.path, folder)


def _withdraw(path: Path, folder: Path) -> None:
    """No node kept a record, as when one is run alone, so nothing is left behind."""
    with closing(HistoryWriter(path)) as writer:
        unused = writer.withdraw(folder)
    for file in (path, path.with_suffix(".lock")) if unused else ():
        file.unlink()


def _register(path: Path, folder: Path, config: Config, mode: str) -> None:
    with closing(HistoryWriter(path)) as writer:
        writer.register(folder, config, mode)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with database_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path.with_suffix(".lock"), os.O_RDWR | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise InputError(
                f"{path}: another cell is using it; give each its own namespace or record.folder"
            ) from None
        yield
    finally:
        os.close(descriptor)
