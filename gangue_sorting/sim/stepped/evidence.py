"""Keeps the evidence of a simulated run, as the node `view` does for a live one."""

import math
from collections.abc import Callable
from typing import Any

from gangue_sorting.components.table import cell_nodes
from gangue_sorting.runs.evidence import Evidence, EvidenceFolder
from gangue_sorting.runs.evidence_collector import EvidenceCollector
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.stepped.host import Queues, Tap


class SteppedEvidence:
    def __init__(self, config: Config, recorder: Recorder, graph: Queues) -> None:
        assert recorder.folder
        self._recorder, self._files = recorder, EvidenceFolder(recorder.folder, sync=False)
        self.collector = EvidenceCollector(config, self._save)
        self._config, self._picture_due = config, -math.inf
        recorder.on_record = self._on_record
        view = next(spec for spec in cell_nodes(config, mock=True) if spec.name == "view")
        for source in view.inputs:
            if handler := getattr(self.collector, source.topic.handler, None):
                graph.setdefault(source.topic, []).append(Tap(handler))

    def on_image(self, time: float, annotated: Callable[[], Any]) -> None:
        from gangue_sorting.imaging import preview  # it needs the optional extra

        if time >= self._picture_due:
            self._picture_due = time + preview.preview_period(self._config)
            self.collector.on_picture(time, preview.preview_jpeg(annotated()))

    def _on_record(self, record: LumpRecord) -> None:
        if record.reason:
            time = self._recorder.start_time + record.end_time
            self.collector.on_miss(time, record.reason.value, record.arm, record.track)

    def _save(self, evidence: Evidence) -> None:
        try:
            self._files.write(evidence)
        except OSError as error:
            self._recorder.on_disk_error(self._files.folder, error)
