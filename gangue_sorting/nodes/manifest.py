"""What a launcher tells its nodes. It writes this once, before any of them starts."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict

from gangue_sorting.cell.config import Config

MANIFEST_VARIABLE = "GANGUE_SORTING_MANIFEST"


class Manifest(BaseModel):
    """One running stack."""

    model_config = ConfigDict(frozen=True)

    stack: int  # its identity, carried by every message that can lead to motion
    launcher: int  # process id
    config: Config  # in a mock run, wired to the fake devices
    scratch: Path  # private to this stack, and removed with it
    folder: Path  # the run's record
    mock: bool = False
    autostart: bool = False
    duration: float | None = None
    stream: Path | None = None
    belt_profile: Path | None = None
    seed: int = 0
    faults: tuple[str, ...] = ()

    @property
    def ports_ready(self) -> Path:
        """Exists once the fake devices answer."""
        return self.scratch / "ports-ready"

    @property
    def last_fault(self) -> Path:
        """Holds the fault, if any, that was latched when the run ended."""
        return self.scratch / "last-fault"
