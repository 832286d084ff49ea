"""From a camera's 10 to 16 bits a pixel to the 8 that lumps are found in."""

import numpy as np

from gangue_sorting.imaging.opencv import Array, Image

USUAL_DEPTHS = (10, 12, 14, 16)


class BitDepth:
    """Nothing in an image says how many of 16 bits are used, so its brightest pixel must.

    The guess only rises, or a dark frame would be brightened.
    """

    def __init__(self, bits: int | None) -> None:
        self._given, self.bits = bits, bits or USUAL_DEPTHS[0]

    def to_8_bits(self, image: Array) -> Image:
        if image.dtype == np.uint8:
            return image
        if image.dtype.kind == "f" and not image.max() > 1:
            image = image * (2**self.bits - 1)
        if image.dtype != np.uint16:
            image = np.nan_to_num(image).clip(0, 2**16 - 1).astype(np.uint16)
        if not self._given:
            needed = max(int(image.max()).bit_length(), self.bits)
            self.bits = next(bits for bits in USUAL_DEPTHS if bits >= needed)
        return np.asarray(np.minimum(image >> (self.bits - 8), 255), np.uint8)
