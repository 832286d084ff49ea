"""Writing a command's one output file without harming any other."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gangue_sorting.cell.errors import InputError


def refuse_to_overwrite(out: Path, inputs: Iterable[Path | None]) -> None:
    if out.is_dir():
        raise InputError(f"--out {out}: this is a folder; name a file")
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError(
            f"--out {out}: this is also an input, and would be lost; name another file"
        )


@contextmanager
def writing(out: Path, option: str = "--out") -> Iterator[Path]:
    """A path to write to. It takes the place of `out` only once it is complete."""
    in_place = out.is_symlink() or (out.exists() and not out.is_file())  # such as /dev/stdout
    draft = out.with_name(f".{out.name}.{os.getpid()}")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        yield out if in_place else draft
        if not in_place:
            draft.replace(out)
    except OSError as error:
        raise InputError(f"{option} {out}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
