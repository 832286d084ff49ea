"""An rqt plug-in that shows the cell's state, its fault and its alarms."""

import time
from typing import Any

from python_qt_binding.QtCore import Qt, QTimer
from python_qt_binding.QtWidgets import QLabel, QPlainTextEdit, QVBoxLayout, QWidget
from rqt_gui_py.plugin import Plugin

from gangue_sorting.components import topics
from gangue_sorting.model.status import CellStatus
from gangue_sorting.ros.conversions import from_message, message_type
from gangue_sorting.ros.display.status_text import SILENCE, describe
from gangue_sorting.ros.runtime.pubsub import best_effort
from gangue_sorting.ros.workarounds import Reader

REDRAW_PERIOD = 200  # ms


class StatusPanel(Plugin):
    def __init__(self, context: Any) -> None:
        super().__init__(context)
        self.setObjectName("StatusPanel")
        self._ros, self._topic = context.node, topics.CELL.name
        self._reader: Reader | None = None
        self._status: CellStatus | None = None
        self._heard = 0.0
        self._state, self._details = QLabel(), QPlainTextEdit()
        self._state.setAlignment(Qt.AlignCenter)
        self._details.setReadOnly(True)
        widget = QWidget()
        widget.setObjectName("CellStatus")
        widget.setWindowTitle("Cell state")
        layout = QVBoxLayout(widget)
        layout.addWidget(self._state)
        layout.addWidget(self._details)
        context.add_widget(widget)
        self._timer = QTimer(widget)
        self._timer.timeout.connect(self._redraw)
        self._timer.start(REDRAW_PERIOD)

    def save_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        instance_settings.set_value("topic", self._topic)

    def restore_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        self._topic = instance_settings.value("topic", self._topic)
        self._reader = Reader(self._ros, message_type(CellStatus), self._topic, best_effort(1))

    def shutdown_plugin(self) -> None:
        self._timer.stop()
        if self._reader:
            self._ros.destroy_subscription(self._reader.subscription)

    def _redraw(self) -> None:
        now = time.monotonic()  # its own, as rqt may run on another computer
        for message, _ in self._reader.take() if self._reader else ():
            self._status, self._heard = from_message(CellStatus, message), now
        state, colour, details = describe(self._status if now < self._heard + SILENCE else None)
        self._state.setText(state)
        self._state.setStyleSheet(f"font: bold 20pt; color: white; background: {colour}")
        if details != self._details.toPlainText():  # or a selection could not be copied
            self._details.setPlainText(details)
