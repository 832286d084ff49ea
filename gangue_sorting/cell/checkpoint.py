"""What a node leaves for the one that may be started in its place."""

import pickle
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any


class Checkpoint:
    """A file in the stack's private folder. With no path, it is kept in memory."""

    def __init__(self, path: Path | None = None) -> None:
        self._path, self._data = path, b""
        self._changed, self._writing = threading.Event(), threading.Lock()
        if path:
            with suppress(OSError):
                self._data = path.read_bytes()
            threading.Thread(target=self._serve, name="checkpoint", daemon=True).start()

    def load(self) -> Any:
        """None if nothing has been saved."""
        return pickle.loads(self._data) if self._data else None

    def save(self, value: object) -> None:
        """Never waits for the disk."""
        self._data = pickle.dumps(value)
        self._changed.set()

    def flush(self) -> None:
        if self._path and self._data:
            with self._writing, suppress(OSError):
                temporary = self._path.with_suffix(".tmp")
                temporary.write_bytes(self._data)
                temporary.replace(self._path)

    def _serve(self) -> None:
        while self._changed.wait():
            self._changed.clear()
            self.flush()
