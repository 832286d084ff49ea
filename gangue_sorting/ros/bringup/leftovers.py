"""What a run would otherwise leave on the computer."""

import shutil
import time
from contextlib import suppress
from pathlib import Path

SETTLED = 1.0  # s; a segment in the making is as small as a refused one, but only for a moment


def clear_up(scratch: Path) -> None:
    """Each shared-memory segment that a node refused stays behind as a one-byte file."""
    for stub in Path("/dev/shm").glob("fast*_" + "[0-9a-f]" * 16):
        with suppress(OSError):
            facts = stub.stat()
            if facts.st_size == 1 and facts.st_mtime < time.time() - SETTLED:
                stub.unlink()
    shutil.rmtree(scratch, ignore_errors=True)
