"""Films the physics twin, through ffmpeg into a file."""

import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.physics.picture import HEIGHT, WIDTH, Picture
from gangue_sorting.sim.physics.twin import Twin
from gangue_sorting.sim.world import World

FRAME_RATE = 25
FORMATS = {
    ".mp4": ["-pix_fmt", "yuv420p"],
    ".webm": ["-pix_fmt", "yuv420p"],
    ".gif": ["-vf", "split[a][b];[a]palettegen=stats_mode=single[p];[b][p]paletteuse=new=1"],
}


class Video:
    """Making one raises InputError unless this computer can render and write the file."""

    def __init__(self, config: Config, path: Path) -> None:
        self._path = path
        if path.suffix.lower() not in FORMATS:
            raise InputError(f"--video {path}: the name must end in {' or '.join(FORMATS)}")
        if os.path.lexists(path):
            raise InputError(f"--video {path}: it exists; name a new file")
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise InputError(f"--video {path}: {path.parent} is not a folder that can be written")
        if not shutil.which("ffmpeg"):
            raise InputError("--video needs ffmpeg. On Debian or Ubuntu: apt-get install ffmpeg")
        self._frames, self._picture = 0, Picture(config)
        self._encoder: subprocess.Popen[bytes] | None = None

    def film(self, twin: Twin, world: World, time: float) -> None:
        """Adds a frame if one is due."""
        if time < self._frames / FRAME_RATE - 1e-6:
            return
        self._frames += 1
        self._write(self._picture.draw(twin, world, time).tobytes())

    def close(self) -> None:
        self._picture.close()
        if self._encoder is None:
            return
        with self._complaints as complaints:
            self._encoder.communicate()
            complaints.seek(0)
            cause = complaints.read().decode(errors="replace").strip().splitlines()
        if self._encoder.returncode:
            raise InputError(f"--video {self._path}: ffmpeg failed: {' '.join(cause[-2:])}")

    def _write(self, picture: bytes) -> None:
        if self._encoder is None:
            source = f"-f rawvideo -pix_fmt rgb24 -s {WIDTH}x{HEIGHT} -r {FRAME_RATE} -i -"
            output = *FORMATS[self._path.suffix.lower()], f"file:{self._path}"
            self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
            self._encoder = subprocess.Popen(
                ["ffmpeg", "-n", "-loglevel", "error", *source.split(), *output],
                stdin=subprocess.PIPE,
                stderr=self._complaints,
                start_new_session=True,  # so that Ctrl-C leaves it to finish the file
            )
        with suppress(BrokenPipeError):  # `close` gives the cause
            assert self._encoder.stdin
            self._encoder.stdin.write(picture)
