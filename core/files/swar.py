"""Decimal numbers to and from bytes for whole arrays, several digits at a time in one integer (SWAR).

An OBJ of 2.8 million vertices is read in 1.5 s and written in 1.1 s. np.fromstring would add 1.7 s, and `%` over 1 s.
"""

import numpy as np

MARGIN = 24  # bytes that a text needs before its first number and after its last

_U = np.uint64
_EACH_BYTE = 0x0101010101010101
_POWERS = 10 ** np.arange(20, dtype=_U)
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(9)], _U)
_MINUS, _POINT = b"-."


def integers(chars: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values of the tokens chars[start:end], and which are not as plain as 12 or -7, and so were not read."""
    counts = ends - starts
    unsigned, unread = _digits_before(chars, ends, counts)
    values = unsigned.view(np.int64)
    if unread.any():
        negative = np.flatnonzero((chars.take(starts) == _MINUS) & (counts > 1))
        unsigned, unread[negative] = _digits_before(chars, ends[negative], counts[negative] - 1)
        values[negative] = -unsigned.view(np.int64)
    return values, unread | (counts > 18)


def reals(chars: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Likewise for tokens such as -1.25 and 3. Up to 15 digits they are rounded correctly, beyond that within 2 ulp."""
    negative = chars.take(starts) == _MINUS
    starts = starts + negative
    whole, whole_digits = _leading_digits(chars, starts)
    points = starts + whole_digits
    decimals = np.maximum(ends - points - 1, 0)
    fraction, unread = _digits_before(chars, ends, decimals)
    unread |= (chars.take(points) != _POINT) & (points != ends)
    unread |= decimals + whole_digits * (whole > 0) > 19  # more than 64 bits hold
    unread |= decimals + whole_digits == 0
    values = (whole * _POWERS.take(decimals, mode="clip") + fraction).astype(np.float64)
    values /= _POWERS.astype(np.float64).take(decimals, mode="clip")
    return np.copysign(values, -negative.view(np.int8), out=values), unread


def keyword_codes(chars: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The last eight letters of each token as one number: in lower case, and padded with spaces on the left."""
    return _bytes_from(chars, ends - 8) & _LAST_BYTES.take(ends - starts, mode="clip") | _U(ord(" ") * _EACH_BYTE)


def printed(values: np.ndarray, decimals: int) -> np.ndarray:
    """(N, width) characters of (N,) numbers, without needless zeros. NUL bytes fill the rows anywhere."""
    if values.dtype.kind != "f":
        decimals = 0
    if decimals > 16 or not np.abs(values).max(initial=0) < 1e18 / 10**decimals:
        return values.astype("S25").view(np.uint8).reshape(-1, 25)
    whole = np.rint(np.abs(values) * 10.0**decimals).astype(np.int64)
    groups = []  # from the right, four characters each. The second half of each table keeps its zeros
    has_fraction = np.zeros(len(values), bool)
    for place in reversed(range(0, decimals, 4)):
        digits = min(decimals - place, 4)
        whole, group = _divided(whole, 10**digits)
        groups.append(_FRACTIONS.take(group * 10 ** (4 - digits) + 10_000 * has_fraction))
        has_fraction |= group > 0
    is_negative = (values < 0) & (has_fraction | (whole > 0))
    whole, group = _divided(whole, 1000)
    groups.append(_UNITS.take(group + 1000 * (whole > 0) + 2000 * has_fraction))
    while whole.any():
        whole, group = _divided(whole, 10_000)
        groups.append(_WHOLES.take(group + 10_000 * (whole > 0)))
    if is_negative.any():
        groups.append(is_negative * np.uint32(_MINUS))
    return np.stack(groups[::-1], axis=1).view(np.uint8)


def reprinted(chars: np.ndarray, starts: np.ndarray, ends: np.ndarray, rows: np.ndarray) -> bytes:
    """The text `chars`, without its margins, with a row that `printed` gave in place of each chars[start:end]."""
    gaps = np.append(0, starts[1:] - ends[:-1])
    if gaps.max() > 8:
        return spliced(chars[MARGIN:-MARGIN], starts - MARGIN, ends - MARGIN, rows).translate(None, b"\0")
    # As a rule only a space or a keyword lies between the numbers, and fits into each one's row: a quarter quicker.
    cells = np.empty(len(rows), [("gap", "<u8"), ("number", "V", rows.shape[1])])
    cells["gap"] = _bytes_from(chars, starts - 8) & _LAST_BYTES.take(gaps)
    cells["number"] = rows.view(cells.dtype["number"])[:, 0]
    head, tail = chars[MARGIN : starts[0]], chars[ends[-1] : -MARGIN]
    return b"".join([head.data, cells.data, tail.data]).translate(None, b"\0")


def spliced(chars: np.ndarray, starts: np.ndarray, ends: np.ndarray, rows: np.ndarray) -> bytes:
    """`chars` with a row of `rows` in place of each chars[start:end]."""
    spans = np.diff(np.column_stack([starts, ends]).ravel(), prepend=0, append=len(chars))
    is_kept = np.ones(len(spans), bool)
    is_kept[1::2] = False
    kept = chars[np.repeat(is_kept, spans)]
    spans[1::2] = rows.shape[1]
    places = np.repeat(is_kept, spans)
    result = np.empty(len(places), np.uint8)
    result[places] = kept
    result[~places] = rows.ravel()
    return result.tobytes()


def _bytes_from(chars: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.ndarray(len(chars) - 7, "<u8", chars.data, 0, 1)[starts]


def _lanes(chars: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The eight bytes from each start on, in which a digit is its value."""
    lanes = _bytes_from(chars, starts)
    return np.bitwise_xor(lanes, _U(ord("0") * _EACH_BYTE), out=lanes)


def _not_digits(lanes: np.ndarray) -> np.ndarray:
    return (lanes + _U((0x80 - 10) * _EACH_BYTE) | lanes) & _U(0x80 * _EACH_BYTE)


def _value(lanes: np.ndarray) -> np.ndarray:
    """Joins neighbouring digits, then pairs, then fours, in place."""
    for bits, wanted in (8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0):
        lanes *= _U((10 ** (bits // 8) << bits) + 1)
        lanes >>= _U(bits)
        if wanted:
            lanes &= _U(wanted)
    return lanes


def _leading_digits(chars: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value of the digits from each start on, and how many there are. Eight or more count as none."""
    lanes = _lanes(chars, starts)
    stops = _not_digits(lanes)
    first_stop = (stops & -stops) >> _U(7)
    # That flag, times 7 6 5 ... 0 in the bytes, leaves its own byte's number in the highest byte.
    counts = first_stop * _U(0x0001020304050607) >> _U(56)
    return _value(lanes << (_U(64) - (counts << _U(3)))), counts.view(np.int64)


def _digits_before(chars: np.ndarray, ends: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value of `counts` digits before each end, and where there is anything else."""
    lanes = _lanes(chars, ends - 8)
    lanes &= _LAST_BYTES.take(counts, mode="clip")
    unread = _not_digits(lanes) != 0
    values = _value(lanes)
    for done in range(8, min(counts.max(initial=0), MARGIN), 8):
        lanes = _lanes(chars, ends - (8 + done)) & _LAST_BYTES.take(counts - done, mode="clip")
        unread |= _not_digits(lanes) != 0
        values += _value(lanes) * _POWERS[done]
    return values, unread


def _divided(numbers: np.ndarray, divisor: int) -> tuple[np.ndarray, np.ndarray]:
    quotients = numbers // divisor  # several times quicker than divmod
    return quotients, numbers - quotients * divisor


def _table(texts: list[bytes]) -> np.ndarray:
    """Up to four characters each, as one number."""
    return np.array(texts, "S4").view("<u4")


_FOURS = [b"%04d" % number for number in range(10_000)]
_WHOLES = _table([digits.lstrip(b"0") for digits in _FOURS] + _FOURS)
_FRACTIONS = _table([digits.rstrip(b"0") for digits in _FOURS] + _FOURS)
_UNITS = _table([form % number for form in (b"%d", b"%03d", b"%d.", b"%03d.") for number in range(1000)])
