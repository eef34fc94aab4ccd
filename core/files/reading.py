"""The one place where files are opened for reading, and where their encoding is found out."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import limits
from ..errors import InputError

MAX_FILE_BYTES = 16 * 10**9
# Enough for any header, which is read first so that a file beyond the limits is refused without loading it.
HEAD_BYTES = 1 << 20
_KEPT_BYTES = 1 << 26

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


@contextmanager
def named_in_errors(path: Path, verb: str = "read") -> Iterator[None]:
    """Puts the file's name before the complaints raised while reading or writing it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot {verb} {path}: {error}") from error


def damaged(cause: str) -> InputError:
    return InputError(f"{cause}. Export the file again.")


def cut_off() -> InputError:
    return damaged("The file is cut off: it holds less than its header states")


def read_bytes(path: Path, size: int = -1) -> bytes:
    """The first `size` bytes of a file, or all of them."""
    try:
        if size < 0:
            limits.require_at_most(path.stat().st_size, MAX_FILE_BYTES, "bytes", "Use a smaller file.")
        with open(path, "rb") as file:
            data = file.read(size)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{cause}. Check the path, and that you may read it.") from error
    if not data:
        raise damaged("The file is empty")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("The file is only a Git LFS pointer. Fetch its content with `git lfs pull`.")
    return data


class SourceText:
    """A file's text, for when the pose is written. A large one is read again then, and leaves the engine its memory."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._kept = b""
        self._version: tuple[int, int] | None = None

    def read(self) -> bytes:
        if self._kept:
            return self._kept
        text = as_utf8(read_bytes(self._path))
        version = len(text), self._path.stat().st_mtime_ns
        if self._version not in (None, version):
            raise InputError(f"{self._path} was changed while it was posed. Run the command again.")
        self._version = version
        if len(text) <= _KEPT_BYTES:
            self._kept = text
        return text


def as_utf8(data: bytes) -> bytes:
    """`data` without a byte-order mark, and UTF-16 or UTF-32 as UTF-8. Other bytes stay as they are."""
    for encoding in _WIDE_ENCODINGS:
        start = data[:8].decode(encoding, "replace")
        if start.startswith("\ufeff") or (start.isascii() and "\0" not in start):
            data = data.decode(encoding, "replace").encode()
            break
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    return data


def decoded(text: bytes) -> str:
    """UTF-8, with each byte that is not UTF-8 in the Western code page. Only names depend on that guess."""
    return _STRAY_BYTE.sub(_western, text.decode(errors="surrogateescape"))


def _western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
