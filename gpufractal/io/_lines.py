"""The lines of a table's body, and those among them that are not plain rows of data."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpufractal.backend import Host
from gpufractal.io._shape import WHITE_SPACE

_BLOCK = 1 << 20  # bytes, which stay in the cache between passes
_ENDS = 25


class Lines:
    """UTF-8 text that ends with a line feed."""

    def __init__(self, data: bytes) -> None:
        self.data, self._bytes = data, np.frombuffer(data, np.uint8)
        feeds = (
            np.flatnonzero(self._bytes[at : at + _BLOCK] == ord("\n")) + (at + 1)
            for at in range(0, len(data), _BLOCK)
        )
        self.starts = np.concatenate([[0], *feeds])
        """Of each line, and then the end of the last."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    def raw(self, first: int, stop: int) -> bytes:
        return self.data[self.starts[first] : self.starts[stop]]

    def __getitem__(self, number: int) -> str:
        return self.raw(number, number + 1).decode(errors="replace").rstrip("\r\n")

    def holding(self, text: bytes, first: int) -> Iterator[int]:
        """Yield the numbers of the lines from `first` on that hold `text`."""
        at = self.data.find(text, self.starts[first])
        while at >= 0:
            number = int(self.starts.searchsorted(at, "right")) - 1
            yield number
            at = self.data.find(text, self.starts[number + 1])

    def _blocks(self, first: int) -> Iterator[tuple[int, Host, Host]]:
        marks = self.starts.searchsorted(np.arange(self.starts[first], len(self.data), _BLOCK))
        edges = np.unique(np.append(marks, len(self)))
        for low, high in itertools.pairwise(edges):
            starts = self.starts[low : high + 1]
            yield int(low), self._bytes[starts[0] : starts[-1]], starts[:-1] - starts[0]

    def unusual(self, first: int, delimiter: str, width: int) -> list[int]:
        """List the lines that need a closer look: all that are not plainly `width` fields."""
        found = [np.arange(first, min(first + _ENDS, len(self)))]
        found.append(np.arange(max(len(self) - _ENDS, first), len(self)))
        quotes = self.data.find(b'"', self.starts[first]) >= 0
        for low, block, starts in self._blocks(first):
            if delimiter == WHITE_SPACE:
                solid = block > ord(" ")
                marks, wanted = np.append(solid[0], solid[1:] > solid[:-1]), width
            else:
                marks, wanted = block == ord(delimiter), width - 1
            places = np.flatnonzero(marks)
            even = len(places) == wanted * len(starts) and (
                not wanted
                or (
                    (places[::wanted] >= starts).all()
                    and (places[wanted - 1 :: wanted][:-1] < starts[1:]).all()
                )
            )
            odd = (block[starts] == ord("\n")) | (block[starts] == ord("\r"))
            if not even:
                odd |= np.diff(places.searchsorted(np.append(starts, len(block)))) != wanted
            if quotes:
                odd |= np.bitwise_xor.reduceat(block == ord('"'), starts)
            found.append(low + np.flatnonzero(odd))
        for mark in (b"#", b"%", b"//"):
            if self.data.find(mark[:1], self.starts[first]) >= 0:
                found.append(np.fromiter(self.holding(mark, first), int))
        return np.unique(np.concatenate(found)).tolist()
