"""A recorder that judges a simulated run as it goes."""

from array import array
from pathlib import Path

import numpy as np

from gangue_sorting.model.truth import TraceRow
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.runs.rules import violations
from gangue_sorting.schema.config import Config

JUDGED_ROWS = 30_000  # of the trace at a time, so that a long stream needs no more memory
JUDGED_OVERLAP = 20  # samples


class JudgingRecorder(Recorder):
    """Checks the trace against the rules as it comes, and keeps what became of each lump."""

    def __init__(self, config: Config, folder: Path | None = None) -> None:
        super().__init__(config, folder, "simulate")
        self.records: list[LumpRecord] = []
        self._broken: dict[str, str] = {}
        self._values = array("d")

    def trace(self, row: TraceRow) -> None:
        super().trace(row)
        self._values.extend(row)
        if len(self._values) >= 8 * JUDGED_ROWS and row[2] == self._config.arms.count:
            self.broken_rules()

    def broken_rules(self) -> dict[str, str]:
        """Each rule broken so far, as of the stretch of trace in which it first was."""
        self._broken = violations(self._config, np.array(self._values)) | self._broken
        del self._values[: -8 * JUDGED_OVERLAP * self._config.arms.count]
        return self._broken

    def _record(self, record: LumpRecord) -> None:
        self.records.append(record)
        super()._record(record)
