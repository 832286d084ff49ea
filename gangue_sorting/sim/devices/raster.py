"""Triangles into an image, the nearest in front."""

import numpy as np

from gangue_sorting.imaging.opencv import Array, Image
from gangue_sorting.planning.compiling import compiled


@compiled
def draw_triangles(
    seen: Array, pixels: Array, greys: Array, rays: Array, image: Image, nearness: Array
) -> None:
    """`seen` has each triangle's corners in the camera's frame, and `pixels` where they appear.

    `rays` has each pixel's x and y at a depth of 1. Testing the rays, and not the pixels, bends
    the edges as the lens does. `nearness` is the reciprocal of each pixel's depth.
    """
    rows, columns = image.shape
    for n in range(len(seen)):
        w0, w1, w2 = 1 / seen[n, 0, 2], 1 / seen[n, 1, 2], 1 / seen[n, 2, 2]
        x0, y0 = seen[n, 0, 0] * w0, seen[n, 0, 1] * w0
        x1, y1 = seen[n, 1, 0] * w1 - x0, seen[n, 1, 1] * w1 - y0
        x2, y2 = seen[n, 2, 0] * w2 - x0, seen[n, 2, 1] * w2 - y0
        area = x1 * y2 - x2 * y1
        if abs(area) < 1e-14 or min(w0, w1, w2) <= 0:
            continue
        x1, y1, x2, y2 = x1 / area, y1 / area, x2 / area, y2 / area
        left, right = np.min(pixels[n, :, 0]), np.max(pixels[n, :, 0])
        top, bottom = np.min(pixels[n, :, 1]), np.max(pixels[n, :, 1])
        bulge = 0.02 * (right - left + bottom - top)
        for row in range(max(int(top - bulge), 0), min(int(bottom + bulge) + 1, rows)):
            for column in range(max(int(left - bulge), 0), min(int(right + bulge) + 1, columns)):
                x, y = rays[row, column, 0] - x0, rays[row, column, 1] - y0
                a, b = x * y2 - y * x2, y * x1 - x * y1
                if a >= -1e-9 and b >= -1e-9 and a + b <= 1 + 1e-9:
                    near = w0 + a * (w1 - w0) + b * (w2 - w0)
                    if near > nearness[row, column]:
                        nearness[row, column], image[row, column] = near, greys[n]
