"""Keeps a cell's record under its cap. It deletes only what that cell wrote, by name and folder."""

import os
import re
import shutil
import stat
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from gangue_sorting.inputs.rotation import whole_name
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.database import database_errors
from gangue_sorting.runs.evidence import evidence_files
from gangue_sorting.runs.history_writer import HistoryWriter, OwnRun

# Three kinds of file, in the order in which they go. A kind gives way only while it takes more
# than its share of the cap, so that a few days of detections cannot push out a month of evidence.
DETAIL, REPLAY, LEDGER = range(3)
SHARES = (0.5, 0.3, 0.2)
KINDS = {
    **dict.fromkeys((names.TRACE, names.TRACKING, names.DETECTIONS, names.JOURNAL), DETAIL),
    **dict.fromkeys((names.STREAM, names.EARLY_STREAM, names.BELT, names.PICK_EVENTS), REPLAY),
    **dict.fromkeys((names.PICKS, names.EVENTS, names.ALARMS, names.REQUESTS), LEDGER),
    **dict.fromkeys((names.PARAMETERS, names.TRAMP), LEDGER),
}
LAST_TO_GO = (names.CLOCK, names.SUMMARY, names.CONFIG, names.REMOVED, names.OWNER)
TARGET = 0.95  # of the cap, which leaves room for what is written before the next look
RESERVE = 500e6  # bytes of the disk that detail never takes, whatever the cap

_FAULT_TRACE = re.compile(r"fault-\d+\.csv")


class _File(NamedTuple):
    path: Path
    found: os.stat_result
    run: OwnRun
    kind: int | None  # None: it stays, for now


class Retention:
    def __init__(self, writer: HistoryWriter, cap: float) -> None:
        self._writer, self._cap = writer, cap
        self._listed: dict[int, list[_File]] = {}  # finished runs do not change

    def enforce(self, caught_up: bool) -> str:
        """Says so if the record is still over its cap. Raises InputError.

        No journal goes unless the history has just `caught_up` with it.
        """
        with database_errors(self._writer.path):
            files = [file for run in self._writer.own_runs() for file in self._files(run)]
            files.sort(key=lambda file: file.found.st_mtime)
            spare = [file for file in files if caught_up or file.path.suffix != ".jsonl"]
            queues = [deque(file for file in spare if file.kind == kind) for kind in range(3)]
            sizes = [sum(file.found.st_size for file in queue) for queue in queues]
            total = sum(file.found.st_size for file in files) + self._history_size()
            touched: set[OwnRun] = set()
            while total > TARGET * self._cap and any(queues):
                kinds = [kind for kind in range(3) if queues[kind]]
                over = (kind for kind in kinds if sizes[kind] > SHARES[kind] * self._cap)
                kind = next(over, kinds[0])
                file = queues[kind].popleft()
                sizes[kind] -= file.found.st_size
                total -= self._delete(file)
                touched.add(file.run)
            self._keep_reserve(queues[DETAIL])
            for run in touched:
                self._remove_if_spent(run)
        if total <= self._cap:
            return ""
        return f"the record takes {total / 1e9:.3g} GB, and no more can go: raise the cap"

    def _keep_reserve(self, detail: deque[_File]) -> None:
        free: dict[int, float] = {}  # by disk
        for file in detail:
            disk = file.found.st_dev
            if disk not in free:
                free[disk] = shutil.disk_usage(file.run.folder).free
            if free[disk] < RESERVE:
                free[disk] += self._delete(file)

    def _history_size(self) -> int:
        paths = (Path(f"{self._writer.path}{suffix}") for suffix in ("", "-wal", "-shm"))
        return sum(path.stat().st_size for path in paths if path.exists())

    def _files(self, run: OwnRun) -> list[_File]:
        if not run.finished:
            return list(_own_files(run))
        if run.id not in self._listed:
            self._listed[run.id] = list(_own_files(run))
        return self._listed[run.id]

    def _delete(self, file: _File) -> int:
        """The bytes freed. The folder keeps a note, so that its readers can say what it lacks."""
        self._listed.pop(file.run.id, None)
        try:
            if not os.path.samestat(file.path.lstat(), file.found):
                return 0  # the recorder has given that name to a newer part
        except FileNotFoundError:
            return file.found.st_size
        name = file.path.relative_to(file.run.folder).as_posix()
        try:
            _note_removal(file.run.folder, name)
            file.path.unlink()
        except OSError:  # a full disk has room for the note only afterwards
            file.path.unlink()
            _note_removal(file.run.folder, name)
        if file.path.parent != file.run.folder:
            self._writer.forget_evidence(file.run.id, file.path.name)
        return file.found.st_size

    def _remove_if_spent(self, run: OwnRun) -> None:
        """Whatever else has been put in the folder stays, and so does the folder then."""
        if run.finished and all(file.kind is None for file in _own_files(run)):
            for name in LAST_TO_GO:
                (run.folder / name).unlink(missing_ok=True)
            for folder in (run.folder / names.EVIDENCE, run.folder):
                with suppress(OSError):
                    folder.rmdir()


def _own_files(run: OwnRun) -> Iterator[_File]:
    evidence = [] if (run.folder / names.EVIDENCE).is_symlink() else evidence_files(run.folder)
    kinds: dict[Path, int | None] = dict.fromkeys(evidence, REPLAY)
    for name in os.listdir(run.folder):
        if (whole := whole_name(name)) in KINDS:
            kinds[run.folder / name] = KINDS[whole] if run.finished or whole != name else None
        elif _FAULT_TRACE.fullmatch(name):
            kinds[run.folder / name] = REPLAY
        elif name in LAST_TO_GO:
            kinds[run.folder / name] = None
    for path, kind in kinds.items():
        with suppress(FileNotFoundError):
            if stat.S_ISREG((found := path.lstat()).st_mode):
                yield _File(path, found, run, kind)


def _note_removal(folder: Path, name: str) -> None:
    with (folder / names.REMOVED).open("a", encoding="utf-8") as file:
        header = "" if file.tell() else "clock,file\n"
        file.write(f"{header}{datetime.now().astimezone().isoformat(timespec='seconds')},{name}\n")
