"""One small network scores each option. Waiting scores 0, and the best score wins."""

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.api import COLUMNS, Observation, Policy

WEIGHTS = Path(__file__).with_name("weights.json")
FORMAT_VERSION = 1
FEATURES = 19

Floats = NDArray[np.float64]
Weights = dict[str, Floats]


def features(observation: Observation) -> Floats:
    """A row for each option. Masses are relative, so that one policy suits any size of lump."""

    if not observation["action_mask"][1]:
        return np.zeros((0, FEATURES))

    def columns(table: str, rows: int) -> dict[str, Floats]:
        return dict(zip(COLUMNS[table], observation[table][:rows].T.astype(float), strict=True))

    speed, width, start, end = map(float, observation["cell"])
    options = columns("options", int(observation["action_mask"].sum()) - 1)
    arms, lumps = (columns(name, int(observation[name][:, 0].sum())) for name in ("arms", "lumps"))
    arm, lump, count = options["arm"].astype(int), options["lump"].astype(int), len(arms["x"])
    worths = lumps["worth"] / lumps["worth"].mean()
    worth, x, busy = worths[lump], lumps["x"][lump], options["release_in"]
    benefit = np.log(worth / busy)
    ahead = lumps["x"] - x[:, None]  # by option and lump
    share = (arm + 0.5) / count
    same_lump = (lump == lump[:, None]) & (arm != arm[:, None])
    others_free = np.where(np.arange(count) == arm[:, None], 2.0, arms["free_in"]).min(axis=1)
    table = [
        np.log(worth),
        benefit - benefit.max(),
        busy - 2,
        options["grasp_in"] - 1.5,
        np.minimum(options["wait"], 2),
        np.minimum(options["slack"], 6) / 2 - 1,
        np.minimum((end - x) / max(speed, 0.05), 12) / 3 - 1,
        4 * ((options["grasp_x"] - start) / (end - start) - share),
        4 * (share - 0.5),
        np.abs(options["grasp_x"] - arms["free_x"][arm]) - 0.5,
        4 * np.abs(lumps["y"][lump] / width - 0.5) - 1,
        np.log1p((worths > worth[:, None]).sum(axis=1) / count),
        np.log1p(((ahead > 0) * (lumps["x"] < end - speed) * worths).sum(axis=1)),
        np.log1p(((ahead < 0) * worths).sum(axis=1)),
        np.log1p(((ahead < 0) * worths).max(axis=1)),
        np.full(len(lump), np.log(len(worths) / count)),
        np.minimum(others_free, 2) - 0.5,
        (same_lump & (busy < busy[:, None])).any(axis=1),
        np.ones(len(lump)),
    ]
    return np.array(table).T


def scores(weights: Weights, rows: Floats) -> Floats:
    return np.asarray(rows @ weights["direct"] + np.tanh(rows @ weights["hidden"]) @ weights["out"])


def load(path: Path) -> Weights:
    stored = json.loads(path.read_text(encoding="utf-8"))
    if stored.get("format_version") != FORMAT_VERSION:
        raise ValueError(f"{path}: these are not weights of format_version {FORMAT_VERSION}")
    return {name: np.array(values) for name, values in stored["weights"].items()}


def save(path: Path, weights: Weights) -> None:
    lists = {name: values.round(4).tolist() for name, values in weights.items()}
    text = json.dumps({"format_version": FORMAT_VERSION, "weights": lists})
    path.write_text(text + "\n", encoding="utf-8")


class Learned(Policy):
    def __init__(self, path: Path | str = WEIGHTS) -> None:
        self._weights = load(Path(path))

    def act(self, observation: Observation) -> int:
        return int(np.argmax([0.0, *scores(self._weights, features(observation))]))
