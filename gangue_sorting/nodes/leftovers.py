"""Fast DDS gives each process a file in /dev/shm, which stays there if the process is killed."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

LOCK = "_el"  # the ending of the lock file that a segment's owner alone keeps open


def note_segments(scratch: Path) -> None:
    """Called by a node, so that its launcher knows what to remove."""
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            file = Path(os.readlink(descriptor))
            if file.match(f"/dev/shm/fast*{LOCK}") and "port" not in file.name:
                (scratch / file.name).touch()


def clear_up(scratch: Path) -> None:
    for note in scratch.glob(f"fast*{LOCK}"):
        for name in (note.name.removesuffix(LOCK), note.name):
            with suppress(OSError):
                Path("/dev/shm", name).unlink()
    shutil.rmtree(scratch, ignore_errors=True)
