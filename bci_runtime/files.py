"""Reading text as it was saved, and writing files without losing any."""

import codecs
import hashlib
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TypeAlias

from bci_runtime.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
WESTERN_CODE_PAGE = "cp1252"
SOME_CODE_PAGE = "latin-1"  # it keeps every byte


def check_writable(
    path: Path,
    overwrite: bool,
    inputs: Iterable[PathLike] = (),
    remedy: str = "Choose another name, or add --overwrite.",
) -> None:
    """Refuse a bad destination before the work begins, not after."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder.", "Give a file name.")
        if path.exists() and any(Path(item).exists() and path.samefile(item) for item in inputs):
            raise InputError(f"{path} is one of the inputs.", "Choose another name for the output.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists already.", remedy)
        folder = next(parent for parent in path.absolute().parents if parent.exists())
    except OSError as error:
        raise cannot_write(path, error) from error
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write in {folder}.", "Choose a folder that you may write to.")


def write_whole(path: Path, content: bytes, overwrite: bool = False) -> None:
    """Write a file so that it is either complete or, after a crash, as it was before."""
    check_writable(path, overwrite)
    draft = path.with_name(f".{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error


def cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}.", "Free some space, or choose another place."
    )


def dated_path(folder: Path, text: str, suffixes: Iterable[str] = ("",)) -> Path:
    """An unused path made of a user's text and the time, which is free with each of the suffixes."""
    name = re.sub(r"[^\w-]+", "_", text).strip("_-")[:60] or "unnamed"
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    stems = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(folder / s for s in stems if not any((folder / (s + end)).exists() for end in suffixes))


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_text(content: bytes) -> tuple[str, str]:
    """With its encoding. Windows programs save UTF-16, UTF-8 with a byte-order mark, or a code page."""
    for encoding in (unicode_encoding(content), WESTERN_CODE_PAGE):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding), encoding
    return content.decode(SOME_CODE_PAGE), SOME_CODE_PAGE


def unicode_encoding(start: bytes) -> str:
    """By the byte-order mark or, without one, by the zero bytes of digits and Latin letters."""
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = (start[first:1000:2] for first in (0, 1))
    lead = (odd.count(0) - even.count(0)) / max(1, len(even))
    return "utf-16-le" if lead > 0.3 else "utf-16-be" if lead < -0.3 else "utf-8"
