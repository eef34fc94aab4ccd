"""Presets, and the values that override them."""

from dataclasses import asdict

import numpy as np
import pytest
from implicit_arap import InputError
from implicit_arap.settings import CHOICES, RANGES, Settings


@pytest.mark.parametrize("network", CHOICES["network"])
@pytest.mark.parametrize("preset", CHOICES["preset"])
def test_every_preset_is_within_the_ranges(preset, network):
    settings = Settings.of(preset=preset, network=network)
    assert Settings.of(**asdict(settings)) == settings


def test_a_value_overrides_the_preset_and_none_does_not():
    chosen = Settings.of(preset="paper", steps=0, radius=None)
    assert asdict(chosen) == asdict(Settings.of(preset="paper")) | {"steps": 0}


def test_numpy_numbers_become_plain_ones():
    settings = Settings.of(seed=np.int64(3), radius=np.float32(0.25), volume=1)
    assert [repr(value) for value in (settings.seed, settings.radius, settings.volume)] == ["3", "0.25", "1.0"]


@pytest.mark.parametrize("name", RANGES)
def test_a_range_includes_its_ends_and_no_more(name):
    low, high = RANGES[name]
    assert [getattr(Settings.of(**{name: end}), name) for end in (low, high)] == [low, high]
    for wrong in (low - 1, high + 1, float("nan"), str(low), True):
        with pytest.raises(InputError, match=f"{name} is .* from {low:,} to {high:,}"):
            Settings.of(**{name: wrong})


@pytest.mark.parametrize(
    ("chosen", "complaint"),
    [
        ({"steps": 2.5}, "whole number"),
        ({"preset": "fast"}, "'fast' is unknown.*default, draft, paper"),
        ({"raduis": 0.1}, "no setting 'raduis'. Use radius"),
    ],
)
def test_a_mistake_says_what_to_use(chosen, complaint):
    with pytest.raises(InputError, match=complaint):
        Settings.of(**chosen)
