"""What a launcher tells its nodes. It writes this once, before any of them starts."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict

from gangue_sorting.components.component import RunOptions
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

    @property
    def options(self) -> RunOptions:
        return RunOptions(self.mock, self.autostart, self.duration)


class Manifest(Request):
    """One running stack. In a mock run its config is wired to the fake devices."""

    stack: int  # its identity, carried by every message that can lead to motion
    launcher: int  # process id
    scratch: Path  # private to this stack, and removed with it
    folder: Path  # the run's record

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
