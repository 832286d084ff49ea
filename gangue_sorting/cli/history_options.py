"""How a command finds a cell's history."""

import argparse
import os
import sys
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.options import add_config_option
from gangue_sorting.runs.database import history_path
from gangue_sorting.runs.history import History
from gangue_sorting.runs.history_writer import catch_up

USUAL = ("history.sqlite", "history-mock.sqlite")


def add_history_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--history",
        type=Path,
        metavar="FILE",
        help="or its folder (default: in record.folder the plant's, the mock's, or the only one)",
    )
    add_config_option(parser)


def history_from(arguments: argparse.Namespace) -> History:
    """Brought up to date, as a kill can leave it seconds behind the run folders."""
    config = load_config(arguments.config, to_run=False)
    path = arguments.history or history_path(config, "plant", "/").parent
    if path.is_dir():
        found = sorted(path.glob("history*.sqlite"))
        if not found:
            raise InputError(
                f"{path}: there is no history here. `gangue-sorting up` keeps one; "
                "name it with --history"
            )
        usual = [path / name for name in USUAL if path / name in found]
        if len(found) > 1 and not usual:
            listed = ", ".join(each.name for each in found)
            raise InputError(f"{path}: it holds {listed}; choose one with --history")
        path = (usual or found)[0]
    elif not path.is_file():
        raise InputError(f"{path}: there is no history here; name one with --history")
    own_shifts = config.record.model_fields_set & {"shifts", "time_zone"}
    history = History(path, config.record if own_shifts else None)
    if path.stat().st_size and os.access(path, os.W_OK):
        try:
            catch_up(path)
        except InputError as error:
            print(f"Warning: the history may lack its last seconds. {error}", file=sys.stderr)
    return history
