"""Writes runs as one HTML file that needs no network."""

import base64
import gzip
import json
import os
import re
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path

from plotly.offline import get_plotlyjs

from gangue_sorting.cell.errors import InputError
from gangue_sorting.report.evidence import evidence_section
from gangue_sorting.report.page_data import READ_FILES, run_data
from gangue_sorting.report.static_page import MARK, Wording, asset, static_page
from gangue_sorting.runs.evidence import read_evidence
from gangue_sorting.runs.folder import CONFIG
from gangue_sorting.runs.progress import reading_shown
from gangue_sorting.runs.reader import Run, open_run
from gangue_sorting.runs.shifts import Calendar
from gangue_sorting.runs.summary import MODE_NAMES, describe_run, shown
from gangue_sorting.schema.record import Record

MAX_RUNS = 24

# key in summary.json: heading, decimals
FIGURES = {
    "sorting_rate_percent": ("Sorting rate, %", 1),
    "picks_per_min": ("Picks a minute", 1),
    "capacity_kg_per_min": ("Capacity, kg/min", 1),
    "mean_time_per_lump_s": ("Time per lump, s", 2),
    "gangue_content_percent": ("Gangue content, %", 1),
    "grasp_error_mm_mean": ("Mean grasp error, mm", 1),
    "failed_grasps": ("Failed grasps", 0),
    "dropped": ("Dropped", 0),
    "crashes": ("Crashes", 0),
    "faults": ("Faults", 0),
}


def write_report(folders: Sequence[Path], out: Path | None = None) -> Path:
    """By default the page goes into the first folder. It replaces nothing but an older report."""
    if not 1 <= len(folders) <= MAX_RUNS:
        raise InputError(f"a report takes 1 to {MAX_RUNS} run folders, not {len(folders)}")
    runs = [open_run(Path(folder)) for folder in folders]
    out = out or runs[0].folder / ("report.html" if len(runs) == 1 else "comparison.html")
    return _write(out, lambda: _followed_page(runs))


def write_evidence(path: Path, out: Path | None = None) -> Path:
    """One file of a run's evidence. By default its page goes beside it."""
    evidence, say = read_evidence(path), Wording("en")
    stored = path.absolute().parent.with_name(CONFIG)
    calendar = Calendar(open_run(stored.parent).config.record if stored.exists() else Record())
    section = evidence_section(evidence, calendar.text(evidence.at) if evidence.at else "", say)
    return _write(out or path.with_suffix(".html"), lambda: static_page(path.stem, section, say))


def _followed_page(runs: Sequence[Run]) -> str:
    with reading_shown(runs, READ_FILES) as followed:
        return _page(followed)


def _write(out: Path, make_page: Callable[[], str]) -> Path:
    temporary = out.parent / f".{out.name}.{os.getpid()}"
    try:
        if out.exists():
            with out.open("rb") as file:
                if MARK.encode() not in file.read(1000):
                    raise InputError(
                        f"{out}: already exists and is not a report; name another file"
                    )
        page = make_page()
        out.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_text(page, encoding="utf-8", errors="replace")
            temporary.replace(out)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot write the report: {error.strerror}") from None
    return out


def _names(runs: Sequence[Run]) -> list[str]:
    """The folders' names, numbered if any two are alike."""
    names = [run.folder.resolve().name for run in runs]
    if len(set(names)) == len(names):
        return names
    return [f"{name} ({number})" for number, name in enumerate(names, start=1)]


def _page(runs: Sequence[Run]) -> str:
    names = _names(runs)
    index = [
        {
            "name": name,
            "description": describe_run(run.summary),
            "rate": run.summary["sorting_rate_percent"],
            "missed": run.summary["missed_by_reason"],
            "data": _packed(run_data(run)),
        }
        for name, run in zip(names, runs, strict=True)
    ]
    modes = dict.fromkeys(MODE_NAMES[run.summary["mode"]] for run in runs)
    parts = {
        "title": escape(names[0] if len(runs) == 1 else f"{len(runs)} runs compared"),
        "modes": "".join(f'<span class="badge">{mode}</span>' for mode in modes),
        "figures": _figures_table(names, runs),
        "runs": json.dumps(index).replace("<", "\\u003c"),
        "plotly": get_plotlyjs(),
        "style": asset("report.css") + asset("evidence.css"),
        "script": "\n".join(asset(f"{name}.js") for name in ("cell", "plots", "replay", "report")),
    }
    template = asset("report.html")
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], template)


def _packed(data: object) -> str:
    text = json.dumps(data, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=3, mtime=0)).decode()


def _figures_table(names: Sequence[str], runs: Sequence[Run]) -> str:
    headings = "".join(f"<th>{heading}</th>" for heading, _ in FIGURES.values())
    rows = [f"<tr><th>Run</th>{headings}</tr>"]
    for name, run in zip(names, runs, strict=True):
        cells = "".join(
            f"<td>{shown(run.summary.get(key), decimals=decimals)}</td>"
            for key, (_, decimals) in FIGURES.items()
        )
        about = f"<b>{escape(name)}</b><small>{escape(describe_run(run.summary))}</small>"
        rows.append(f"<tr><td>{about}</td>{cells}</tr>")
    return "\n".join(rows)
