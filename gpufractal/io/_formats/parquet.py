"""Parquet, with or without GeoParquet's points."""

import json
from pathlib import Path

from gpufractal._extras import optional
from gpufractal.io._format import Cells, Format
from gpufractal.io._formats.vector import with_points
from gpufractal.io._options import ReadOptions, require_room


class Parquet(Format):
    name = "Parquet"
    suffixes, signatures = (".parquet", ".pq"), (b"PAR1",)

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        with optional("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(path) as file:
            require_room(path, 8 * file.metadata.num_rows * file.metadata.num_columns, copies=3)
            table = file.read()
        frame = table.to_pandas(date_as_object=False)
        if any(frame.index.names) or frame.index.dtype.kind == "M":
            frame = frame.reset_index()
        if geo := json.loads((table.schema.metadata or {}).get(b"geo", b"{}")):
            column = geo["primary_column"]
            crs = geo["columns"][column].get("crs", "EPSG:4326")
            if isinstance(crs, dict):
                crs = "{authority}:{code}".format(**crs["id"]) if "id" in crs else json.dumps(crs)
            return with_points(frame.drop(columns=column), frame[column].to_numpy(), crs)
        return Cells.named(frame)
