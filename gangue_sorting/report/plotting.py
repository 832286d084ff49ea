"""The look that all still pictures share. Matplotlib without pyplot, so no display is needed."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gangue_sorting.cell.errors import InputError

COLOURS = ("#0b6bcb", "#e08a00", "#8e4ec6", "#12a594", "#c2298a", "#7a8b00", "#00a2c7", "#8d5a3b")
INK, SOFT = "#1c2430", "#5d6878"


def new_figure(title: str, width: float = 8, height: float = 4.5) -> Figure:
    figure = Figure(figsize=(width, height), dpi=120, layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", color=INK, fontweight="bold", parse_math=False)
    return figure


def tidy(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set_xlabel(x_label, color=SOFT)
    axes.set_ylabel(y_label, color=SOFT)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#c3cad5")
    axes.tick_params(color="#c3cad5", labelcolor=SOFT)
    axes.grid(axis="y", color="#edf0f4")
    axes.set_axisbelow(True)


def save(figure: Figure, path: Path) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write the picture: {error.strerror}") from None
    return path
