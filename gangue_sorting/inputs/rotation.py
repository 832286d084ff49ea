"""The parts of a file that the recorder has started anew: NAME.1.csv…, NAME.older.csv, NAME.csv."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from gangue_sorting.cell.text import warn_once


def older_part(path: Path) -> Path:
    """Where a file goes when it reaches its size limit."""
    return path.with_suffix(".older" + path.suffix)


def numbered_part(path: Path, number: int) -> Path:
    """Where the older part goes after that. The first is 1."""
    return path.with_suffix(f".{number}{path.suffix}")


def whole_name(name: str) -> str:
    """Of the file of which that is a part."""
    return re.sub(r"\.(older|[1-9]\d*)(?=\.\w+$)", "", name)


def part_numbers(path: Path) -> list[int]:
    pattern = re.compile(rf"{re.escape(path.stem)}\.([1-9]\d*){re.escape(path.suffix)}")
    try:
        names = os.listdir(path.parent)
    except OSError:
        return []
    return sorted(int(found[1]) for name in names if (found := pattern.fullmatch(name)))


def open_parts(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """Each part once, oldest first, even while the recorder renames them."""
    with ExitStack() as held:
        newest: dict[int, tuple[Path, BinaryIO]] = {}
        for part in (path, older_part(path)):  # in the order in which a file takes these names
            with suppress(FileNotFoundError):
                file = held.enter_context(part.open("rb"))
                newest.setdefault(os.fstat(file.fileno()).st_ino, (part, file))
        for number in part_numbers(path):
            part = numbered_part(path, number)
            with suppress(FileNotFoundError), part.open("rb") as file:
                if os.fstat(file.fileno()).st_ino not in newest:
                    yield part, file
        yield from reversed(newest.values())


def warn_if_partial(path: Path) -> None:
    """For a file that has been read, and may be a run's."""
    early = path.with_suffix(".early" + path.suffix)
    if older_part(path).exists() or early.exists() or part_numbers(path):
        warn_once(
            f"{path} holds only a part of its run; the rest is in the files beside it. "
            f"`gangue-sorting replay {path.parent}` reads them all"
        )
