"""Numbers are read and printed as Python does it."""

import numpy as np
import pytest
from implicit_arap import InputError
from implicit_arap.files.swar import printed
from implicit_arap.files.tokens import Tokens

RANDOM = np.random.default_rng(0)
VALUES = np.append(RANDOM.normal(size=3000) * 10.0 ** RANDOM.integers(-9, 10, 3000), [0, -0.0, 1, -1e3, 0.99999999999])


def read(spellings, kind=np.float64):
    text = " ".join(spellings).encode()
    return Tokens(text, 0, len(text)).numbers(np.arange(len(spellings)), kind)


@pytest.mark.parametrize("form", ["%.0f", "%.1f", "%.6f", "%+.8f", "%.9g", "%e", "%.17g", "%.19f", "%.30f", "%012.3f"])
def test_reading_reals(form):
    spellings = [form % value for value in VALUES] + [".5", "-.5", "5."]
    exact = np.array([float(spelling) for spelling in spellings])
    is_short = np.array([sum(map(str.isdigit, spelling)) <= 15 for spelling in spellings])
    assert (np.abs(read(spellings) - exact) <= 2 * np.spacing(np.abs(exact)) * ~is_short).all()


def test_reading_integers():
    values = RANDOM.integers(-(10**15), 10**15, 3000) // 10 ** RANDOM.integers(0, 16, 3000)
    np.testing.assert_array_equal(read(list(map(str, values)), np.int64), values)


@pytest.mark.parametrize("kind", [np.float64, np.int64])
@pytest.mark.parametrize(
    "word", ["-", ".", "-.", "1-2", "1.2.3", "--1", "1,5", "1:", "12345678x", "1.123456789é", "1e"]
)
def test_what_is_no_number_is_refused(word, kind):
    with pytest.raises(InputError, match="in place of"):
        read(["1", word, "2"], kind)


@pytest.mark.parametrize("decimals", [0, 1, 4, 6, 8, 13, 20])
def test_printing(decimals):
    spellings = [row.tobytes().replace(b"\0", b"").decode() for row in printed(VALUES, decimals)]
    np.testing.assert_allclose(list(map(float, spellings)), VALUES, rtol=1e-15, atol=0.5001 * 10.0**-decimals)
    assert decimals > 8 or spellings[-5:] == ["0", "0", "1", "-1000", "1"]
