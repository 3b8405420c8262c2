"""NumPy's own arrays."""

from pathlib import Path

import numpy as np
import pandas as pd

from gpufractal.backend import Host
from gpufractal.io._format import Cells, Format
from gpufractal.io._options import ReadOptions, require_room


class NumpyArray(Format):
    name = "npy"
    suffixes = (".npy",)
    signatures = (b"\x93NUMPY",)
    holds_arrays = rows_may_be_series = True

    def read_field(self, path: Path, variable: str | None) -> Host:
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise ValueError(f"It is not a whole .npy file of numbers ({error})") from None
        require_room(path, 8 * array.size, copies=2)
        return np.array(array)

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        array = self.read_field(path, None)
        if array.ndim not in (1, 2):
            raise ValueError(f"It has shape {array.shape}, and a table has 1 or 2 axes")
        frame = pd.DataFrame(array)
        return Cells(frame, list(array.dtype.names or [""] * frame.shape[1]))
