"""From a path to its format: unpacking it, and naming a format that is not read."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from gpufractal._message import Message
from gpufractal.io._format import Format
from gpufractal.io._formats import FORMATS, TEXT
from gpufractal.io._options import ReadOptions, check_options, choose_part, require_room

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_STREAMS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 9)}
_SIDECARS = re.compile(r"\.(dbf|shx|prj|cpg|sb[nx]|qix|xml|tfw|ovr)$|(^|/)(\.|readme|licen)", re.I)
_AS_TABLE, _AS_ARRAY, _UNPACK = "Save the table as CSV", "Convert it to netCDF", "Unpack it first"
_NOT_READ = {
    rb"%PDF": ("a PDF document", _AS_TABLE),
    rb"MATLAB": ("a MATLAB file", _AS_TABLE),
    rb"RD[XAB]\d\n|X\n\0\0\0": ("an R data file", _AS_TABLE),
    rb"\x80[\x02-\x05]": ("a Python pickle", _AS_TABLE),
    rb"ARROW1|FEA1": ("an Arrow (Feather) file", "Save it as Parquet"),
    rb"\$FL[23]": ("an SPSS file", _AS_TABLE),
    rb"<stata_dta": ("a Stata file", _AS_TABLE),
    rb"SQLite format": ("an SQLite database", _AS_TABLE),
    rb"....Standard (Jet|ACE)": ("an Access database", _AS_TABLE),
    rb"GRIB": ("GRIB", _AS_ARRAY),
    rb"\x0e\x03\x13\x01": ("HDF4", _AS_ARRAY),
    rb"LASF": ("a LAS point cloud, and not a well log", _AS_TABLE),
    rb"....V1.00RECORD": ("a DLIS well log", "Export it as LAS"),
    rb"DSAA\s|DSBB|DSRB": ("a Surfer grid", "Export it as GeoTIFF"),
    rb"\x89PNG|\xff\xd8\xff|GIF8": ("a picture", "Use the data that it shows, or a GeoTIFF"),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!": ("a RAR archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("packed with Zstandard", _UNPACK),
    rb".{257}ustar": ("a tar archive", _UNPACK),
    rb"PK.{28}mimetypeapplication/vnd.oasis": ("an OpenDocument file", "Save it as xlsx or CSV"),
    rb"(\xef\xbb\xbf)?\s*<(\?xml[^>]*>\s*<)?kml": ("KML", "Save it as GeoPackage or GeoJSON"),
    rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype html|html|table))": ("an HTML page", _AS_TABLE),
    rb"(\xef\xbb\xbf)?\s*<\?xml": ("XML", _AS_TABLE),
    rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])': ("JSON, and not GeoJSON", _AS_TABLE),
}


class Opened(NamedTuple):
    format: Format
    file: Path
    options: ReadOptions


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Start any complaint with the file's name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(Message(f"{path.name}: ", error)) from None


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""  # a pipe can be read only once
    with path.open("rb") as file:
        return file.read(4096)


def _copy(packed: IO[bytes], target: Path) -> None:
    with packed, target.open("wb") as file:
        while block := packed.read(1 << 24):
            require_room(target, file.tell() + len(block), copies=2)
            file.write(block)


def _unzip(path: Path, folder: Path, options: ReadOptions) -> tuple[Path, ReadOptions]:
    with zipfile.ZipFile(path) as archive:
        files = [item.filename for item in archive.infolist() if not item.is_dir()]
        if "[Content_Types].xml" in files:
            raise ValueError("It is an Office document, and not an xlsx workbook. Save it as CSV.")
        names = [name for name in files if not _SIDECARS.search(name)]
        chosen = Path(names[0] if len(names) == 1 else choose_part("file", names, options))
        for name in files:
            if Path(name).with_suffix("") == chosen.with_suffix(""):
                _copy(archive.open(name), folder / Path(name).name)
    return folder / chosen.name, options if len(names) == 1 else options | {"sheet": None}


def _format_of(path: Path, head: bytes) -> Format | None:
    marked = (f for f in FORMATS if f.signatures and head.startswith(f.signatures))
    form = next(marked, None) or next((f for f in FORMATS if f.claims(path, head)), None)
    if form is None or not (
        head.startswith(form.signatures) or form.name in ("GeoJSON", "GeoPackage")
    ):
        for signature, (what, cure) in _NOT_READ.items():
            if re.match(signature, head, re.DOTALL):
                raise ValueError(f"It is {what}, which is not read. {cure}.")
    return form


@contextmanager
def opened(path: Path, options: ReadOptions) -> Iterator[Opened]:
    """Yield the format of a file, and the file itself or its unpacked copy."""
    check_options(options)
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}")
    with naming(path), ExitStack() as stack:
        file = path
        for _ in range(3):
            head = _head(file)
            unpack = next((call for mark, call in _STREAMS.items() if head.startswith(mark)), None)
            form = None if unpack else _format_of(file, head)
            if form or not (unpack or head.startswith(b"PK\x03\x04")):
                break
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            try:
                if unpack:
                    packed = file.suffix.lower() in (".gz", ".bz2", ".xz")
                    source, file = file, folder / (file.stem if packed else file.name)
                    _copy(unpack(source), file)
                else:
                    file, options = _unzip(file, folder, options)
            except (
                EOFError,
                OSError,
                RuntimeError,
                lzma.LZMAError,
                zlib.error,
                zipfile.BadZipFile,
            ) as error:
                raise ValueError(f"It could not be unpacked ({error}). Fetch it again.") from None
        yield Opened(form or TEXT, file, options)
