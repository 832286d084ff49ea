"""A ChArUco board: to print, and to find in a photograph.

On the page x runs down from the top left corner, and y to the right.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gangue_sorting.imaging.opencv import Array, Image, cv2

MARGIN = 0.03  # m of paper round the board
INCH = 0.0254
PIXELS_PER_SQUARE = 240
LEAST_CORNERS = 12
MOST_SQUARES = 500  # half of them have a marker, of which there are 250


@dataclass(frozen=True)
class Board:
    along: int  # squares
    across: int
    square: float  # m

    def picture(self) -> Image:
        size = self.across * PIXELS_PER_SQUARE, self.along * PIXELS_PER_SQUARE
        return np.asarray(self._pattern().generateImage(size))

    def write(self, path: Path, form: str) -> None:
        """At its true size. `form` is pdf or png."""
        sides = np.array([self.across, self.along]) * self.square
        page = sides + 2 * MARGIN
        figure = Figure(figsize=tuple(page / INCH))
        axes = figure.add_axes((*(MARGIN / page), *(sides / page)))
        axes.imshow(self.picture(), cmap="gray", interpolation="none", aspect="auto")
        axes.axis("off")
        words = (
            f"↓ The belt runs down the page. --board-at gives this corner of the pattern. "
            f"--squares {self.along}x{self.across} --square {self.square:g}"
        )
        figure.text(MARGIN / page[0], 1 - 0.5 * MARGIN / page[1], words, size=20 * min(sides[0], 1))
        figure.savefig(path, format=form, dpi=150)

    def find(self, image: Image) -> tuple[Array, Array]:
        """Its inner corners in the image, and their x and y on the board. May raise ValueError."""
        pattern = self._pattern()
        corners, numbers, _, markers = cv2.aruco.CharucoDetector(pattern).detectBoard(image)
        count = 0 if numbers is None else len(numbers)
        if count < LEAST_CORNERS:
            some = markers is not None and len(markers) >= LEAST_CORNERS / 2
            advice = "Check --squares" if some else "Is it flat, sharp, and not mirrored?"
            raise ValueError(f"{count} corners of the board were found. {advice}")
        places = np.asarray(pattern.getChessboardCorners())[numbers.ravel()]
        return corners.reshape(-1, 2).astype(float), places[:, 1::-1].astype(float)

    def _pattern(self) -> Any:
        markers = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250)
        size = self.across, self.along
        return cv2.aruco.CharucoBoard(size, self.square, 0.75 * self.square, markers)
