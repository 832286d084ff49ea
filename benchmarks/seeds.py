"""The solid bench's rows on other made-up streams, against the paper's method and the bound."""

import argparse
from pathlib import Path

import numpy as np
from offline_bound import offline_bound

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.studies.estimates import matching, over_seeds
from gangue_sorting.studies.feeds import LOAD, Feed, load_words
from gangue_sorting.studies.output import Row, markdown, soundness
from gangue_sorting.studies.trials import Trial, run_trial, varied
from gangue_sorting.studies.workers import tabulate

# kind, gangue in percent of belt.feed_rate, the generator's coal cover, belt speed
ROWS = (
    ("lab", 5.79, 15, 0.7),
    ("lab", 5.79, 15, 1.1),
    ("lab", 20.62, 15, 0.7),
    ("mine", 9.69, 15, 0.7),
    ("mine", 9.69, 30, 0.7),
    ("mine", 20.62, 15, 0.7),
)
RATE = "sorting_rate_percent"


def with_bound(trial: Trial) -> list[Row]:
    wanted = trial.config.planning.strategy == "lookahead"
    bound = offline_bound(trial.config, trial.feed.recorded) if wanted else np.nan
    return [run_trial(trial) | {"offline_bound": bound}]


def spread(values: np.ndarray, digits: int) -> str:
    return f"{values.mean():.{digits}f} ({values.min():.{digits}f} to {values.max():.{digits}f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="default: a new folder in runs/")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=120.0)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    config, trials, names = load_config([share_dir() / "config/solid.yaml"]), [], []
    for kind, content, cover, speed in ROWS:
        names.append(name := f"{kind}-{content}{'-dense' * (cover > 15)}, {speed} m/s")
        for seed in range(1, arguments.seeds + 1):
            for strategy in ("lookahead", "hungarian"):
                cell = varied(config, belt={"speed": speed}, planning={"strategy": strategy})
                lumps = generate_stream(cell, kind, content, arguments.seconds, seed, cover)
                feed = Feed(name, seconds=arguments.seconds, recorded=tuple(lumps))
                trials.append(Trial({"row": name, "strategy": strategy}, cell, feed, seed))
    out = create_run_folder(arguments.out, config, "seeds")
    rows, table = tabulate(with_bound, trials, out / "runs.csv", arguments.jobs), []
    for name in names:
        ours, papers = (matching(rows, row=name, strategy=s) for s in ("lookahead", "hungarian"))
        rates = np.array([row[RATE] for row in ours])
        table.append(
            {
                "Stream": name,
                **load_words(over_seeds(ours, ("row",), LOAD)[0]),
                "`lookahead`, %": spread(rates, 1),
                "Over the paper's method": spread(rates / [row[RATE] for row in papers], 2),
                "Over the bound": spread(rates / [row["offline_bound"] for row in ours], 2),
            }
        )
    print(markdown(table), soundness(rows), sep="\n\n")


if __name__ == "__main__":
    main()
