"""A live cell's slow work on its record: the evidence, the history and the cap on disk.

It runs in a thread of the node `view`, on which nothing that moves depends.
"""

import threading
import time
from collections import deque
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.runs.clock_log import clock_offset
from gangue_sorting.runs.evidence import Evidence, EvidenceFolder
from gangue_sorting.runs.evidence_collector import EvidenceCollector
from gangue_sorting.runs.history_writer import HistoryWriter
from gangue_sorting.runs.journal import Entry, journal_end, read_journal
from gangue_sorting.runs.retention import Retention
from gangue_sorting.schema.config import Config

PERIOD = 1.0  # s
RETENTION_PERIOD = 10.0  # s
CLOSE_TIMEOUT = 2.0  # s
WAITING_EVIDENCE = 200  # pieces that wait for a full or stalled disk


class Housekeeping:
    """`collector` needs the node's inputs, and `tick` a call from the same thread."""

    def __init__(self, config: Config, folder: Path, history: Path, capped: bool) -> None:
        self._folder, self._history = folder, history
        self._cap = 1e9 * config.record.disk_gigabytes if capped else None
        self._evidence: deque[Evidence] = deque(maxlen=WAITING_EVIDENCE)
        self._misses: deque[Entry] = deque()
        self.collector = EvidenceCollector(
            config, self._evidence.append, time.monotonic(), clock_offset
        )
        self._problems = dict.fromkeys(("evidence", "history", "cap"), "")
        self._writer: HistoryWriter | None = None
        self._retention: Retention | None = None
        self._retention_due = 0.0
        self._files, self._cursor = EvidenceFolder(folder, sync=True), journal_end(folder)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="housekeeping", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str:
        if not (self._thread.is_alive() or self._closing.is_set()):
            return "the history is no longer being written; see the log"
        return "; ".join(filter(None, self._problems.values()))

    def tick(self) -> None:
        while self._misses:
            miss = self._misses.popleft()
            time = miss["at"] - clock_offset()
            self.collector.on_miss(time, miss["reason"], miss["arm"] - 1, miss["track"])

    def close(self) -> None:
        self.tick()
        self.collector.save_until()
        self._closing.set()
        self._thread.join(CLOSE_TIMEOUT)

    def _serve(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(PERIOD)
            self._keep_evidence()
            self._keep_history()
        if self._writer:
            self._writer.close()

    def _keep_evidence(self) -> None:
        try:
            entries, self._cursor = read_journal(self._folder, self._cursor)
            self._misses.extend(entry for entry in entries if entry.get("reason"))
            while self._evidence:
                self._files.write(self._evidence[0])
                self._evidence.popleft()
            self._problems["evidence"] = ""
        except OSError as error:
            self._problems["evidence"] = f"{self._folder}: no evidence is kept: {error.strerror}"

    def _keep_history(self) -> None:
        try:
            if self._writer is None:
                self._writer = HistoryWriter(self._history)
                self._retention = Retention(self._writer, self._cap) if self._cap else None
            self._writer.catch_up()
            self._problems["history"] = ""
        except InputError as error:
            self._problems["history"] = str(error)
        if self._retention and time.monotonic() >= self._retention_due:
            self._retention_due = time.monotonic() + RETENTION_PERIOD
            try:
                # Also when the history is behind: a full disk may be why.
                self._problems["cap"] = self._retention.enforce(not self._problems["history"])
            except InputError as error:
                self._problems["cap"] = str(error)
