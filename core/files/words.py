"""Reads and replaces numbers in large text files with array operations, leaving every other byte alone."""

import re
import warnings
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from .mesh import runs
from .reading import decoded

_BLOCK_BYTES = 1 << 20
_LINE_END = re.compile(rb"(?<![\\\r])(?:\r\n?|\n)")
# Old Windows programs print NaN as 1.#QNAN, which must not pass for 1 and a comment.
# A backslash that ends a name, or a Shift JIS letter, must not swallow the next line.
_COMMENT_OR_CONTINUATION = re.compile(rb"#(?<!\d\.#)[^\r\n]*|\\(?<![^\s\d]\\)[ \t]*(?:\r\n?|\n)")
# Files that were joined end to end have a byte-order mark in the middle.
_WIDE_SPACES = ("\ufeff".encode(), "\u00a0".encode())
_SPACE, _NEWLINE = b" \n"


class Words:
    """The words of the whole lines in `text[start:end]`. Comments and empty lines do not count.

    Words are named by their index. Line i has `counts[i]` words, from `first[i]` on.
    """

    def __init__(self, text: bytes, start: int, end: int, separators: bytes = b"") -> None:
        self._text, self._start = text, start
        self.block = clean = text[start:end]
        if b"#" in clean or b"\\" in clean:
            clean = _COMMENT_OR_CONTINUATION.sub(lambda match: b" " * len(match[0]), clean)
        if not clean.isascii():
            for space in _WIDE_SPACES:
                clean = clean.replace(space, b" " * len(space))
        blank = bytes(range(_SPACE)) + separators
        table = bytes.maketrans(blank, bytes(_NEWLINE if char in b"\r\n" else _SPACE for char in blank))
        self._chars = np.frombuffer(clean.translate(table) + b"\n", np.uint8)
        edges = np.flatnonzero(np.diff(self._chars > _SPACE, prepend=False))
        self.starts, self.ends = edges[::2].copy(), edges[1::2].copy()
        bounds = np.searchsorted(self.starts, np.flatnonzero(self._chars == _NEWLINE))
        counts = np.diff(bounds, prepend=0)
        self.first, self.counts = (bounds - counts)[counts > 0], counts[counts > 0]

    def lines_starting(self, keyword: bytes) -> np.ndarray:
        """The lines whose first word is the lower-case `keyword`, in either case."""
        starts = self.starts[self.first]
        lines = np.flatnonzero(self.ends[self.first] - starts == len(keyword))
        for offset, char in enumerate(keyword):
            lines = lines[self._chars[starts[lines] + offset] | 32 == char]
        return lines

    def columns(self, lines: np.ndarray, columns: np.ndarray | list[int]) -> np.ndarray:
        """The words in `columns` of each of `lines`, a row a line. Each line may have its own row of columns."""
        self._require(lines, np.max(columns, axis=-1) + 1)
        return self.first[lines, None] + columns

    def lists(self, lines: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The words and the sizes of lists that are written as a size, in `column`, and that many entries."""
        heads = self.columns(lines, column[:, None])[:, 0]
        sizes = self.numbers(heads, np.int64)
        self._require(lines, np.where((sizes < 0) | (sizes > len(self.block)), np.inf, column + 1 + sizes))
        return runs(heads + 1, sizes), sizes

    def numbers(self, words: np.ndarray, kind: type = np.float64) -> np.ndarray:
        """The values of `words`, which must be in the order of the text."""
        if not words.size:
            return np.empty(words.shape, kind)
        flat = words.ravel()
        chosen = np.zeros(len(self.starts), bool)
        chosen[flat] = True
        with_gaps = np.repeat(chosen, np.diff(self.starts, append=len(self._chars)))
        values = _parsed(self._chars[self.starts[0] :][with_gaps].tobytes(), len(flat), kind)
        if values is None:
            word = next((word for word in flat if _parsed(self.word(word), 1, kind) is None), flat[0])
            wanted = "a number such as -1.25" if kind is np.float64 else "a whole number"
            raise self.error(word, f"has {decoded(self.word(word)[:40])!r} in place of {wanted}")
        return values.reshape(words.shape)

    def word(self, word: int) -> bytes:
        return self.block[self.starts[word] : self.ends[word]]

    def error(self, word: int, complaint: str) -> InputError:
        end = self._start + self.starts[word]
        newlines, returns, both = (self._text.count(ending, 0, end) for ending in (b"\n", b"\r", b"\r\n"))
        return InputError(f"Line {newlines + returns - both + 1} {complaint}. Correct it, or export the file again.")

    def replaced(self, edits: list[tuple[np.ndarray, np.ndarray]], digits: int) -> bytes:
        """The block with new numbers, of `digits` significant digits. Each edit is some words and their values."""
        words, values = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*edits, strict=True))
        if not len(words):
            return self.block
        order = np.argsort(words, kind="stable")
        starts, ends = self.starts[words[order]], self.ends[words[order]]
        # Each word shrinks to a NUL, and each NUL becomes a placeholder, so that one `%` prints the whole block.
        chars = np.frombuffer(self.block.replace(b"\0", b" "), np.uint8).copy()
        chars[starts] = 0
        spans = np.diff(np.column_stack([starts + 1, ends]).ravel(), prepend=0, append=len(chars))
        template = chars[np.repeat(np.arange(len(spans)) % 2 == 0, spans)].tobytes()
        return template.replace(b"%", b"%%").replace(b"\0", b"%%.%dg" % digits) % tuple(values[order].tolist())

    def _require(self, lines: np.ndarray, counts: np.ndarray) -> None:
        short = lines[self.counts[lines] < counts]
        if len(short):
            raise self.error(self.first[short[0]], "has too few numbers (spaces must separate them)")


def block_bounds(text: bytes, start: int = 0) -> Iterator[tuple[int, int]]:
    """Cuts the text between lines, into blocks whose arrays stay small."""
    while start < len(text):
        line_end = _LINE_END.search(text, start + _BLOCK_BYTES)
        end = line_end.end() if line_end else len(text)
        yield start, end
        start = end


def _parsed(text: bytes, count: int, kind: type) -> np.ndarray | None:
    with warnings.catch_warnings(action="error"):  # before 2.3, numpy only warns of text that it cannot read
        try:
            values: np.ndarray = np.fromstring(text, kind, sep=" ")
        except (ValueError, DeprecationWarning):
            return None
    return values if len(values) == count else None
