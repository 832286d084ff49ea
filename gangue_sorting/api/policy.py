"""A strategy that reads arrays and gives a number, as an agent in the environment does."""

import operator
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.planning.plugins.base import Strategy
from gangue_sorting.planning.plugins.view import CellView, Option

Observation = dict[str, NDArray[Any]]

# Trained policies depend on every one of these. A change needs a new version of the environment.
COLUMNS: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {
        "cell": ("belt_speed", "belt_width", "rail_start", "rail_end"),
        "arms": ("present", "x", "free_in", "free_x", "free_y"),
        "lumps": ("present", "x", "y", "size", "mass", "worth", "settled"),
        "options": ("arm", "lump", "grasp_in", "grasp_x", "release_in", "wait", "slack"),
    }
)
ROWS = {"arms": 8, "lumps": 64, "options": 32}
ACTIONS = 1 + ROWS["options"]
LARGEST = 1000.0  # of any value
WAIT = 0


class Policy(Strategy):
    """Runs what was trained in `gangue_sorting/Sorting-v0`. It needs no Gymnasium itself."""

    @abstractmethod
    def act(self, observation: Observation) -> int:
        """0 waits. n takes the option in row n - 1, if `observation["action_mask"][n]` is set."""

    def choose(self, cell: CellView) -> Iterable[Option]:
        return chosen(cell, self.act(observe(cell)))


def listed_options(cell: CellView) -> Sequence[Option]:
    """Where there are too many, those that are worth most."""
    if len(cell.options) <= ROWS["options"]:
        return cell.options
    kept = set(sorted(cell.options, key=lambda option: -option.lump.worth)[: ROWS["options"]])
    return [option for option in cell.options if option in kept]


def chosen(cell: CellView, action: int) -> Sequence[Option]:
    """A masked action waits."""
    if not 0 <= (number := operator.index(action)) < ACTIONS:
        raise ValueError(f"the action {number} is not between 0 and {ACTIONS - 1}")
    return () if number == WAIT else listed_options(cell)[number - 1 : number]


def blank() -> Observation:
    shapes = {
        name: (ROWS[name], len(columns)) if name in ROWS else (len(columns),)
        for name, columns in COLUMNS.items()
    }
    observation: Observation = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
    observation["action_mask"] = (np.arange(ACTIONS) == WAIT).astype(np.int8)
    return observation


def observe(cell: CellView) -> Observation:
    options, observation = listed_options(cell), blank()
    offered = {option.lump.id for option in options}
    ranked = sorted(cell.lumps, key=lambda lump: (lump.id not in offered, -lump.worth))
    lumps = sorted(ranked[: ROWS["lumps"]], key=lambda lump: -lump.x)
    arm_row = {arm.index: row for row, arm in enumerate(cell.arms)}
    lump_row = {lump.id: row for row, lump in enumerate(lumps)}

    def values(table: str, first: int, item: object) -> tuple[float, ...]:
        return operator.attrgetter(*COLUMNS[table][first:])(item)

    tables: dict[str, Sequence[Any]] = {
        "cell": values("cell", 0, cell),
        "arms": [(1, *values("arms", 1, arm)) for arm in cell.arms],
        "lumps": [(1, *values("lumps", 1, lump)) for lump in lumps],
        "options": [
            (arm_row[each.arm.index], lump_row[each.lump.id], *values("options", 2, each))
            for each in options
        ],
    }
    for name, rows in tables.items():
        if rows:
            observation[name][: len(rows)] = np.clip(rows, -LARGEST, LARGEST)
    observation["action_mask"][: 1 + len(options)] = 1
    return observation
