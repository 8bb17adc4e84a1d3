"""Bytes and text on disk: the one place that reads them, and the one that writes them."""

import codecs
import gzip
import os
import stat
import uuid
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from stochopt._base import MOST_FILE_BYTES, InputError, naming, out_of_memory, warn

PathLike: TypeAlias = str | os.PathLike[str]

SMPS_ROLES = {
    **dict.fromkeys((".cor", ".core", ".mps"), "core"),
    **dict.fromkeys((".tim", ".time"), "time"),
    **dict.fromkeys((".sto", ".stoc", ".stoch"), "stoch"),
}
TABLES = (".csv", ".tsv", ".xlsx")
# The bytes that are read at a time, and those that show UTF-16 without a byte order mark.
_PIECE, _HEAD = 2**24, 200
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def suffix_of(path: Path) -> str:
    """The lower-case suffix, looking past `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@contextmanager
def about(path: Path | str) -> Iterator[None]:
    """Put the file's name before any error about its contents or its size."""
    with naming(path), out_of_memory("reading it"):
        yield


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in any failure to prepare it, as when a library's scratch files do not fit."""
    try:
        with out_of_memory(f"{path}: writing it"):
            yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None


def read_bytes(path: Path) -> bytes:
    too_large = InputError(f"it is larger than the limit of {MOST_FILE_BYTES:,} bytes")
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size > MOST_FILE_BYTES:
                raise too_large
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            # Read in pieces, since a pipe or a small gzip file can hold any amount.
            pieces, size = [], 0
            while piece := source.read(_PIECE):
                pieces.append(piece)
                size += len(piece)
                if size > MOST_FILE_BYTES:
                    raise too_large
        return b"".join(pieces)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"damaged gzip file ({error})") from None
    except OSError as error:
        raise InputError(f"cannot read it: {(error.strerror or str(error)).lower()}") from None


def decode(data: bytes, labels: bool = True) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark))
    encoding = next(marked, "utf-8-sig")
    head = data[:_HEAD]
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"byte {error.start} is not valid {encoding} text") from None
        # Digits are the same in every code page, so only labels can come out wrong.
        text = data.decode("cp1252", errors="replace")
        if labels and "\0" not in text:
            warn("the file is not UTF-8 and is read as Windows-1252; check accented labels")
    if "\0" in text:
        raise InputError("not a text file")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def read_text(path: Path, labels: bool = True) -> str:
    """With `labels`, a guess at the code page is worth a warning."""
    return decode(read_bytes(path), labels)


def check_writable(path: Path) -> None:
    """Fail before a long solve rather than after it."""
    if path.is_dir():
        raise InputError(f"{path}: cannot write it: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot write it: the folder {path.parent} does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write it: permission denied")


def write_together(files: Mapping[Path, bytes]) -> None:
    """Replace each file whole, and none until all are safely on disk."""
    drafts: dict[Path, Path] = {}
    for path in files:
        check_writable(path)
    try:
        for path, data in files.items():
            if path.suffix.lower() == ".gz":
                data = gzip.compress(data, compresslevel=6, mtime=0)
            if path.exists() and not path.is_file():
                # A device or a pipe must be written to, not replaced.
                path.write_bytes(data)
                continue
            drafts[path] = draft = path.resolve().with_name(f".stochopt-{uuid.uuid4().hex}.tmp")
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                draft.chmod(stat.S_IMODE(path.stat().st_mode))
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        for draft in drafts.values():
            # A read-only file system refuses even to look for a draft that was never made.
            with suppress(OSError):
                draft.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    write_together({path: data})
