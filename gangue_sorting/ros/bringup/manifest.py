"""What a launcher tells its nodes. It writes this once, before any of them starts."""

import hashlib
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from gangue_sorting.components.component import RunOptions
from gangue_sorting.ros.bringup.locks import Holder
from gangue_sorting.schema.config import Config

MANIFEST_VARIABLE = "GANGUE_SORTING_MANIFEST"


class Request(BaseModel):
    """What the user asked for."""

    model_config = ConfigDict(frozen=True)

    config: Config
    mock: bool = False
    autostart: bool = False
    duration: float | None = None
    stream: Path | None = None
    belt_profile: Path | None = None
    seed: int = 0
    faults: tuple[str, ...] = ()
    respawn: bool = False
    without: tuple[str, ...] = ()  # nodes that the user starts

    @property
    def options(self) -> RunOptions:
        return RunOptions(self.mock, self.autostart, self.duration)


class Manifest(Request):
    """One running stack. In a mock run its config is wired to the fake devices."""

    holder: Holder  # `stack` is its identity, carried by every message that can lead to motion
    fingerprint: str  # of the config as it was given
    environment: dict[str, str]  # to be laid over each node's
    scratch: Path  # private to this stack, and removed with it
    folder: Path  # the run's record
    history: Path  # the cell's, which outlasts its runs

    @property
    def stack(self) -> int:
        return self.holder.stack

    @property
    def label(self) -> str:
        return cell_label(self.holder.namespace)

    @property
    def ports_ready(self) -> Path:
        """Exists once the fake devices answer."""
        return self.scratch / "ports-ready"

    @property
    def completed(self) -> Path:
        """Exists once the run has come to its own end."""
        return self.scratch / "completed"

    @property
    def last_fault(self) -> Path:
        """Holds the fault, if any, that was latched when the run ended."""
        return self.scratch / "last-fault"


def cell_label(namespace: str) -> str:
    """What a message begins with, so that those of several cells can be told apart."""
    return "" if namespace == "/" else f"[{namespace}] "


def fingerprint(config: Config) -> str:
    """Without the page's port, which the launch file may have added."""
    return hashlib.sha256(config.model_dump_json(exclude={"web": {"port"}}).encode()).hexdigest()
