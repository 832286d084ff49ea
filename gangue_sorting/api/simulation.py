"""`simulate`, from Python."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gangue_sorting.api import arguments
from gangue_sorting.api.arguments import AnyStrategy, ConfigLayers, File, Stream
from gangue_sorting.cell.errors import InputError
from gangue_sorting.inputs.streams import read_belt_profile
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.runs.summary import format_summary


class Run:
    """What `simulate` returns."""

    summary: dict[str, Any]
    """The contents of summary.json."""
    violations: dict[str, str]
    """Each motion rule that the machine broke, with the place. Empty in a sound run."""

    def __init__(
        self, summary: dict[str, Any], violations: dict[str, str], picks: Sequence[LumpRecord]
    ) -> None:
        self.summary, self.violations, self._picks = summary, violations, picks

    def picks(self) -> list[LumpRecord]:
        """What became of each lump of gangue: the rows of picks.csv."""
        return list(self._picks)

    def __repr__(self) -> str:
        return format_summary(self.summary)


def simulate(
    config: ConfigLayers = (),
    stream: Stream = None,
    strategy: AnyStrategy | None = None,
    seed: int = 0,
    *,
    belt_profile: File | None = None,
    out: File | None = None,
) -> Run:
    """Sort a stream in stepped time, as `gangue-sorting simulate` does.

    `config` is YAML files, then dictionaries, each laid over those before it. `stream` is a CSV
    file or a feed from `make_feed`. `strategy` is a name, `module:Class`, a class or an instance.
    Nothing is written unless `out` names a new folder. Raises InputError or StrategyError.
    """
    # Imported here, so that a plug-in on a real plant does not load the simulator.
    from gangue_sorting.components.plant_timing import plant_timing
    from gangue_sorting.planning.plugins.switch import runner_here
    from gangue_sorting.sim.stepped import cell as stepped
    from gangue_sorting.sim.stepped.checks import check_cell
    from gangue_sorting.studies.judging import JudgingRecorder

    cell, seed = arguments.config_of(config, strategy), arguments.seed_of(seed)
    for warning in check_cell(cell):
        warnings.warn(warning, stacklevel=2)
    lumps = arguments.lumps_of(stream, cell, seed)
    profile = read_belt_profile(Path(belt_profile), cell) if belt_profile else []
    runner = runner_here(cell, plant_timing(cell), None if isinstance(strategy, str) else strategy)
    recorder = JudgingRecorder(cell, None if out is None else create_run_folder(Path(out), cell))
    summary = stepped.simulate(cell, lumps, profile, seed, recorder=recorder, runner=runner)
    if recorder.problem:
        raise InputError(recorder.problem)
    return Run(summary, recorder.broken_rules(), recorder.records)
