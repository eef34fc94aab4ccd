"""Reads and replaces numbers in large text files with array operations, leaving every other byte alone."""

import re
import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..shape.mesh import index_mask
from . import swar
from .mesh import joined_ranges
from .reading import decoded

_BLOCK_BYTES = 1 << 19
_LINE_END = re.compile(rb"(?<![\\\r])(?:\r\n?|\n)")
# Old Windows programs print NaN as 1.#QNAN, which must not pass for 1 and a comment.
# A backslash that ends a name, or a Shift JIS letter, must not swallow the next line.
_COMMENT_OR_CONTINUATION = re.compile(rb"#(?<!\d\.#)[^\r\n]*|\\(?<![^\s\d]\\)[ \t]*(?:\r\n?|\n)")
# Files that were joined end to end have a byte-order mark in the middle.
_WIDE_SPACES = ("\ufeff".encode(), "\u00a0".encode())
_SPACE, _NEWLINE, _RETURN = b" \n\r"
_MARGIN = b"\n" * swar.MARGIN


class Tokens:
    """The tokens of the whole lines in `text[start:end]`. Comments and empty lines do not count.

    Tokens are named by their index. Line i has `counts[i]` tokens, from `first[i]` on.
    A token is `chars[starts[token] : ends[token]]`, where `chars` is the block with a margin at each end.
    """

    def __init__(self, text: bytes, start: int, end: int, separators: bytes = b"") -> None:
        self._text, self._start = text, start
        self.block = text[start:end]
        clean = _without_comments(self.block)
        self.chars = _with_margins(clean)
        is_blank = self.chars <= _SPACE
        for separator in separators:
            if separator in clean:
                is_blank |= self.chars == separator
        # Of the margins, only the blanks that bound a token.
        blanks = np.flatnonzero(is_blank)[len(_MARGIN) - 1 : -len(_MARGIN) + (not clean.endswith(b"\n"))]
        self.starts, self.ends = blanks[:-1] + 1, blanks[1:]
        before = self.chars.take(blanks[:-1])
        begins_line = (before == _NEWLINE) | (before == _RETURN)
        is_token = self.starts < self.ends
        if not is_token.all():  # blanks follow each other
            tokens = np.flatnonzero(is_token)
            self.starts, self.ends = self.starts.take(tokens), self.ends.take(tokens)
            line_numbers = np.cumsum(begins_line, dtype=np.int32).take(tokens)
            begins_line = np.diff(line_numbers, prepend=0) > 0
        self.first = np.flatnonzero(begins_line)
        self.counts = np.diff(self.first, append=len(self.starts))

    def lines_starting(self, *keywords: bytes) -> np.ndarray:
        """The lines whose first token is one of the lower-case `keywords`, in either case."""
        return _among(self._first_codes, keywords)

    def find(self, keyword: bytes) -> np.ndarray:
        """The tokens that are the lower-case `keyword`, in either case."""
        return _among(swar.keyword_codes(self.chars, self.starts, self.ends), [keyword])

    def lines_of(self, tokens: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.first, tokens, side="right") - 1

    def after_first(self, lines: np.ndarray) -> np.ndarray:
        """The tokens of `lines`, but for the first of each."""
        is_wanted = index_mask(len(self.first), lines)
        chosen = np.ones(len(self.starts), bool) if is_wanted.all() else np.repeat(is_wanted, self.counts)
        chosen[self.first] = False
        return np.flatnonzero(chosen)

    def columns(self, lines: np.ndarray, columns: np.ndarray | list[int]) -> np.ndarray:
        """The tokens in `columns` of each of `lines`, a row a line. Each line may have its own row of columns."""
        self._require(lines, np.max(columns, axis=-1) + 1)
        first = self.first.take(lines)
        return np.stack([first + column for column in np.transpose(columns)], axis=1)

    def lists(self, lines: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tokens and the sizes of lists that are written as a size, in `column`, and that many entries."""
        heads = self.columns(lines, column[:, None])[:, 0]
        sizes = self.numbers(heads, np.int64)
        self._require(lines, np.where((sizes < 0) | (sizes > len(self.block)), np.inf, column + 1 + sizes))
        return joined_ranges(heads + 1, sizes), sizes

    def numbers(self, tokens: np.ndarray, dtype: type = np.float64, *, or_nan: bool = False) -> np.ndarray:
        """The values of `tokens`, which must be in the order of the text."""
        if not tokens.size:
            return np.empty(tokens.shape, dtype)
        flat = tokens.ravel()
        read = swar.reals if dtype is np.float64 else swar.integers
        values, unread = read(self.chars, self.starts.take(flat), self.ends.take(flat))
        if unread.any():
            values[unread] = self._unusual(flat[unread], dtype, or_nan)
        return values.reshape(tokens.shape)

    def token(self, token: int) -> bytes:
        return self.chars[self.starts[token] : self.ends[token]].tobytes()

    def offsets(self, tokens: np.ndarray) -> np.ndarray:
        """Where `tokens` begin in the block."""
        return self.starts[tokens] - len(_MARGIN)

    def error(self, token: int, complaint: str) -> InputError:
        end = self._start + self.starts[token] - len(_MARGIN)
        newlines, returns, both = (self._text.count(ending, 0, end) for ending in (b"\n", b"\r", b"\r\n"))
        return InputError(f"Line {newlines + returns - both + 1} {complaint}. Correct it, or export the file again.")

    def replaced(self, edits: list[tuple[np.ndarray, np.ndarray, int]]) -> bytes:
        """The block with new numbers. Each edit is some tokens, their values, and the decimals to print."""
        edits = [edit for edit in edits if edit[0].size]
        if not edits:
            return self.block
        tokens = np.concatenate([tokens.ravel() for tokens, _, _ in edits])
        parts = [swar.printed(values.ravel(), decimals) for _, values, decimals in edits]
        rows = parts[0]
        if len(parts) > 1 or (tokens[1:] < tokens[:-1]).any():
            width = max(part.shape[1] for part in parts)
            rows = np.vstack([np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in parts])
            order = np.argsort(tokens, kind="stable")
            tokens, rows = tokens.take(order), rows.take(order, axis=0)
        chars = _with_margins(self.block.replace(b"\0", b" "))
        return swar.reprinted(chars, self.starts.take(tokens), self.ends.take(tokens), rows)

    @cached_property
    def _first_codes(self) -> np.ndarray:
        return swar.keyword_codes(self.chars, self.starts.take(self.first), self.ends.take(self.first))

    def _unusual(self, tokens: np.ndarray, dtype: type, or_nan: bool) -> np.ndarray:
        """Numbers with an exponent, a plus or very many digits, NaN, and whole numbers with a point."""
        spaced = self.chars.copy()
        starts, ends = self.starts[tokens], self.ends[tokens]
        spaced[ends] = _SPACE
        values = _parsed(spaced[joined_ranges(starts, ends - starts + 1)].tobytes())
        if values is None or len(values) != len(tokens):
            values = np.full(len(tokens), np.nan)
            for place, token in enumerate(tokens):
                if (value := _parsed(self.token(token))) is not None and len(value) == 1:
                    values[place] = value[0]
                elif not or_nan:
                    raise self._not_a_number(token, dtype)
        if dtype is not np.float64:
            is_whole = (np.abs(values) < 2**53) & (values == np.rint(values))
            if not is_whole.all():
                raise self._not_a_number(tokens[is_whole.argmin()], dtype)
        return values

    def _not_a_number(self, token: int, dtype: type) -> InputError:
        wanted = "a number such as -1.25" if dtype is np.float64 else "a whole number"
        return self.error(token, f"has {decoded(self.token(token)[:40])!r} in place of {wanted}")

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


def _without_comments(text: bytes) -> bytes:
    """Spaces take the place of comments, continuations and wide spaces, so that all else stays where it is."""
    if b"#" in text or b"\\" in text:
        text = _COMMENT_OR_CONTINUATION.sub(lambda match: b" " * len(match[0]), text)
    if not text.isascii():
        for space in _WIDE_SPACES:
            text = text.replace(space, b" " * len(space))
    return text


def _with_margins(text: bytes) -> np.ndarray:
    return np.frombuffer(b"".join([_MARGIN, text, _MARGIN]), np.uint8)


def _among(codes: np.ndarray, keywords: Iterable[bytes]) -> np.ndarray:
    wanted = (np.frombuffer(keyword.rjust(8), "<u8") for keyword in keywords)
    return np.flatnonzero(np.logical_or.reduce([codes == keyword for keyword in wanted]))


def _parsed(text: bytes) -> np.ndarray | None:
    with warnings.catch_warnings(action="error"):  # before 2.3, numpy only warns of text that it cannot read
        try:
            return np.fromstring(text, np.float64, sep=" ")
        except (ValueError, DeprecationWarning):
            return None
