"""The config overlay in which `tune` gathers its results, one axis at a time."""

import re
from pathlib import Path

import yaml

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.output import writing
from gangue_sorting.schema.motion import Gains

HEADER = (
    "# Written by gangue-sorting tune, which rewrites it; put your own keys in another file.\n"
    "# The arms share their gains, so each axis has those of its slowest drive.\n"
)
_NUMBER = r"(\d+(?:\.\d+)?)"
_RESULT = re.compile(rf"^# (arm_\d_[a-z]+): lag {_NUMBER} s, p {_NUMBER}, i {_NUMBER}$", re.M)

Results = dict[str, tuple[float, ...]]  # by drive: its lag, and the gains proposed for it


def read_tuning(path: Path) -> Results:
    try:
        if not path.exists():
            return {}
        text = path.read_text(encoding="utf-8") if path.is_file() else ""
    except (OSError, UnicodeError):
        text = ""
    results = {name: tuple(map(float, figures)) for name, *figures in _RESULT.findall(text)}
    if not results or text != _text(results):
        raise InputError(
            f"--overlay {path}: this is not as tune wrote it, and would be lost; name another file"
        )
    return results


def write_tuning(path: Path, drive: str, gains: Gains, lag: float) -> None:
    results = read_tuning(path) | {drive: (lag, gains.position_p, gains.position_i)}
    with writing(path, "--overlay") as draft:
        draft.write_text(_text(results), encoding="utf-8")


def _text(results: Results) -> str:
    control = {
        name.rpartition("_")[2]: {"position_p": p, "position_i": i}
        for name, (_, p, i) in sorted(results.items(), key=lambda item: (-item[1][1], item[0]))
    }
    lag = max(figures[0] for figures in results.values())
    keys = {"format_version": 1, "control": control, "drives": {"velocity_lag": lag}}
    lines = [
        f"# {name}: lag {lag:g} s, p {p:g}, i {i:g}\n" for name, (lag, p, i) in results.items()
    ]
    return HEADER + "".join(sorted(lines)) + yaml.safe_dump(keys, default_flow_style=None)
