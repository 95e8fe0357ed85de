"""Many signed integers side by side in one FLINT integer (Kronecker's substitution).

The product of two such integers is the convolution of their slots. All else is done with shifts and masks
on whole lines, after a bias has made every slot positive. Arrays here are object arrays of fmpz.
"""

from functools import lru_cache

import numpy as np
from flint import fmpz


@lru_cache(maxsize=4096)
def _ones(width: int, length: int) -> fmpz:
    return ((fmpz(1) << width * length) - 1) // ((fmpz(1) << width) - 1)


def _boxed(value: fmpz) -> np.ndarray:
    """NumPy takes far longer to see that a bare fmpz is a scalar."""
    box = np.empty(1, dtype=object)
    box[0] = value
    return box


@lru_cache(maxsize=4096)
def _repeated(width: int, length: int, value: int) -> np.ndarray:
    return _boxed(_ones(width, length) * value)


@lru_cache(maxsize=256)
def _index_masks(width: int, length: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each bit of an index, the slots that have it and their bias."""
    chosen = [
        sum(fmpz(1) << width * i for i in range(length) if i >> bit & 1)
        for bit in range((length - 1).bit_length())
    ]
    return [(_boxed((ones << width) - ones), _boxed(ones << width - 1)) for ones in chosen]


class Slots:
    """Slots of `width` bits, a multiple of 8. What they hold must stay below 2 ** (width - 3)."""

    def __init__(self, width: int) -> None:
        self.width, self._bias = width, 1 << width - 1

    def packed(self, integers: np.ndarray, lines: np.ndarray, slots: np.ndarray, count: int) -> np.ndarray:
        result = np.full(count, fmpz(0), dtype=object)
        np.add.at(result, lines, integers << (slots * self.width).astype(object))
        return result

    def _cells(self, values: np.ndarray, length: int) -> np.ndarray:
        """The bytes of each slot with its bias, as [line, slot]."""
        size = self.width // 8
        biased = values + _repeated(self.width, length, self._bias)
        data = b"".join([int(value).to_bytes(size * length, "little") for value in biased])
        return np.frombuffer(data, dtype=f"V{size}").reshape(len(values), length)

    def unpacked(self, values: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray, list[fmpz]]:
        """The line, the slot and the integer of all that is not zero."""
        cells = self._cells(values, length)
        lines, slots = np.nonzero(cells != np.void(self._bias.to_bytes(self.width // 8, "little")))
        integers = [
            fmpz(int.from_bytes(cell, "little") - self._bias) for cell in cells[lines, slots].tolist()
        ]
        return lines, slots, integers

    def reversed(self, values: np.ndarray, length: int) -> np.ndarray:
        data = np.ascontiguousarray(self._cells(values, length)[:, ::-1]).view(f"V{length * self.width // 8}")
        lines = np.fromiter(
            (fmpz(int.from_bytes(line, "little")) for line in data.ravel().tolist()), object, len(data)
        )
        return lines - _repeated(self.width, length, self._bias)

    def height(self, values: np.ndarray, length: int) -> int:
        """The least h for which no slot is above 2 ** h in size."""
        width = self.width
        biased = values + _repeated(width, length, self._bias)
        # The leading bits of a slot are all alike, whatever its sign.
        changes = (
            np.bitwise_or.reduce(biased ^ (biased >> 1)) & _repeated(width, length, (1 << width - 2) - 1)[0]
        )
        while length > 1:
            length = (length + 1) // 2
            changes |= changes >> width * length
        return int((changes & (1 << width - 2) - 1).bit_length())

    def shifted(self, values: np.ndarray, length: int, shift: int) -> np.ndarray:
        """Each slot over 2 ** shift, to the nearest integer."""
        width = self.width
        if shift <= 0:
            return values << -shift if shift else values
        shift = min(shift, width - 2)
        biased = values + _repeated(width, length, self._bias + (1 << shift - 1))
        kept = (biased >> shift) & _repeated(width, length, (1 << width - shift) - 1)
        return kept - _repeated(width, length, self._bias >> shift)

    def times_index(self, values: np.ndarray, length: int) -> np.ndarray:
        """Each slot times its index."""
        biased, total = values + _repeated(self.width, length, self._bias), values * 0
        masks = _index_masks(self.width, length)
        for bit, (mask, _) in enumerate(masks):
            total += (biased & mask) << bit if bit else biased & mask
        return total - _boxed(sum(bias[0] << bit for bit, (_, bias) in enumerate(masks)))

    def windowed(self, values: np.ndarray, length: int, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Each line with only its slots from `starts` up to `stops`."""
        width, bias = self.width, self._bias
        spans = np.fromiter((_ones(width, n) for n in range(length + 1)), object, length + 1)
        ones = spans[stops] - spans[starts]
        return ((values + _repeated(width, length, bias)) & ((ones << width) - ones)) - (ones << width - 1)
