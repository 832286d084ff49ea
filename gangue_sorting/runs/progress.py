"""Shows how much of a long record has been read."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from tqdm import tqdm

from gangue_sorting.runs.reader import Run

QUIET_TIME = 2.0  # s before anything is shown
LOG_PERIOD = 5.0  # s between two lines, where no terminal lets one overwrite the other


@contextmanager
def reading_shown(runs: Sequence[Run], names: Sequence[str]) -> Iterator[list[Run]]:
    """The same runs, whose reading of those files moves a bar on the standard error."""
    with tqdm(
        total=sum(run.size(name) for run in runs for name in names),
        desc="read",
        unit="B",
        unit_scale=True,
        delay=QUIET_TIME,
        mininterval=0.1 if sys.stderr.isatty() else LOG_PERIOD,
        miniters=1,
        leave=False,
    ) as bar:

        def advance(count: int) -> None:
            bar.update(min(count, bar.total - bar.n))  # a run may still be growing

        yield [replace(run, on_read=advance) for run in runs]
