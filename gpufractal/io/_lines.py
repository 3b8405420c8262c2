"""The lines of a text, and those among them that are not plain rows of data."""

import functools

import numpy as np

from gpufractal.backend import Host, Scratch, host_backend
from gpufractal.io._shape import WHITE_SPACE

_BLOCK = 1 << 19  # bytes, which stay in the cache between passes
_ENDS = 25
_FEED, _RETURN = ord("\n"), ord("\r")


class Lines:
    """UTF-8 text that ends with a line feed. Lines are located only in blocks that need it."""

    def __init__(self, data: bytes) -> None:
        self.data, self._bytes = data, np.frombuffer(data, np.uint8)
        ends = (data.find(b"\n", at) + 1 for at in range(_BLOCK, len(data), _BLOCK))
        self._edges = np.unique([0, *ends, len(data)])
        self._top = data[:_BLOCK].split(b"\n")[:-1]
        self._starts = functools.lru_cache(8)(self._locate)

        def count(part: slice, scratch: Scratch) -> list[int]:
            return [int(np.count_nonzero(self._block(k) == _FEED)) for k in self._range(part)]

        counts = host_backend().run_tiles(count, len(self._edges) - 1, min(_BLOCK, len(data)))
        self._before = np.cumsum([0, *(n for tile in counts for n in tile)])

    def __len__(self) -> int:
        return int(self._before[-1])

    def _range(self, part: slice) -> range:
        return range(len(self._edges))[part]

    def _block(self, k: int) -> Host:
        return self._bytes[self._edges[k] : self._edges[k + 1]]

    def _locate(self, k: int) -> Host:
        return np.append(0, np.flatnonzero(self._block(k) == _FEED) + 1)

    def offset(self, number: int) -> int:
        k = int(self._before.searchsorted(number, "right")) - 1
        within, edge = number - self._before[k], int(self._edges[k])
        if within > 2:
            return edge + int(self._starts(k)[within])
        for _ in range(within):
            edge = self.data.find(b"\n", edge) + 1
        return edge

    def number_at(self, offset: int) -> int:
        k = int(self._edges.searchsorted(min(offset, len(self.data) - 1), "right")) - 1
        within = self._starts(k).searchsorted(offset - self._edges[k], "right") - 1
        return int(self._before[k] + within)

    def raw(self, first: int, stop: int) -> bytes:
        return self.data[self.offset(first) : self.offset(stop)]

    def __getitem__(self, number: int) -> str:
        top = self._top[number] if number < len(self._top) else self.raw(number, number + 1)
        return top.decode(errors="replace").rstrip("\r\n")

    def long_lines(self) -> list[int]:
        """List those that end a block and stretch it, as all very long ones do."""
        return (self._before[1:][np.diff(self._edges) > 1.5 * _BLOCK] - 1).tolist()

    def cuts(self, first: int, blocks: int) -> list[int]:
        """Return the numbers of the lines that start every so many blocks, after `first`."""
        return [k for k in self._before[blocks:-1:blocks].tolist() if k > first]

    def _odd(self, k: int, delimiter: str, width: int, words: list[bytes], exact: bool) -> Host:
        block, count = self._block(k), self._before[k + 1] - self._before[k]
        low, high = self._edges[k : k + 2]
        if delimiter == WHITE_SPACE:
            solid = block > ord(" ")
            marks, wanted = np.append(solid[0], solid[1:] > solid[:-1]), width
        else:
            marks, wanted = block == ord(delimiter), width - 1
        words = [w for w in (*words, b'"') if self.data.find(w[:1], low, high) >= 0]
        # If a long row makes up for a short one, pandas refuses it, unless it comes first.
        if not (exact or words) and wanted and np.count_nonzero(marks) == wanted * count:
            return self._before[k : k + 1]
        starts = self._locate(k)
        odd = np.diff(np.flatnonzero(marks).searchsorted(starts)) != wanted
        odd |= np.isin(block[starts[:-1]], (_FEED, _RETURN))
        for word in words:
            if word == b'"':
                odd |= np.bitwise_xor.reduceat(block == ord('"'), starts[:-1])
                continue
            at = self.data.find(word, low, high)
            while at >= 0:
                line = starts.searchsorted(at - low, "right") - 1
                odd[line], at = True, self.data.find(word, low + starts[line + 1], high)
        return self._before[k] + np.flatnonzero(odd)

    def unusual(self, first: int, delimiter: str, width: int, name: str) -> list[int]:
        """List the lines that may not be plain rows of `width` fields, or that hold `name`."""
        words = [b"#", b"%", b"//", *([name.encode()] if name else [])]
        blocks = len(self._edges) - 1

        def work(part: slice, scratch: Scratch) -> Host:
            exact = blocks < 32
            return np.concatenate(
                [self._odd(k, delimiter, width, words, exact) for k in self._range(part)]
            )

        found = host_backend().run_tiles(work, blocks, min(_BLOCK, len(self.data)))
        found += [np.arange(first, first + _ENDS), np.arange(len(self) - _ENDS, len(self))]
        numbers = np.unique(np.concatenate(found))
        return numbers[(numbers >= first) & (numbers < len(self))].tolist()
