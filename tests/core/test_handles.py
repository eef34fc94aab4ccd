"""Where a handle takes what it holds, and the handles that are refused."""

import numpy as np
import pytest
from implicit_arap import Handle, ImplicitArapWarning, InputError, limits
from implicit_arap.handles import carried_along, checked_handles

BALL = {"center": [1, 0, 0], "radius": 2}
HELD = np.array([[2.0, 0, 0], [2, 2, 0]])


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (BALL, HELD),
        (BALL | {"translate": [0, 0, 3]}, [[2, 0, 3], [2, 2, 3]]),
        (BALL | {"rotate": [0, 0, 90]}, [[1, 1, 0], [-1, 1, 0]]),
        (BALL | {"rotate": [90, 0, 90]}, [[1, 1, 0], [1, 1, 2]]),
        (BALL | {"rotate": [90, 0, 0, 5]}, [[1, 1, 0], [-1, 1, 0]]),
        (BALL | {"scale": 2}, [[3, 0, 0], [3, 4, 0]]),
        (BALL | {"scale": [[1, 1, 0], [0, 1, 0], [0, 0, 1]]}, [[2, 0, 0], [4, 2, 0]]),
        (BALL | {"scale": [3, 1, 1], "rotate": [0, 0, 90], "translate": [1, 0, 0]}, [[2, 3, 0], [0, 3, 0]]),
        ({"vertices": [0, 1], "rotate": [0, 0, 90]}, [[3, 1, 0], [1, 1, 0]]),
        ({"points": HELD, "targets": -HELD}, -HELD),
    ],
)
def test_it_scales_then_rotates_then_translates(fields, expected):
    np.testing.assert_allclose(Handle(**fields).move(HELD), expected, atol=1e-12)


@pytest.mark.parametrize("rotate", [[0, 0, 450], [450, 0, 0, 2], [-450, 0, 0, -1]])
def test_whole_turns_count(rotate):
    np.testing.assert_allclose(np.degrees(Handle(**BALL, rotate=rotate).turn), [0, 0, 450])


def test_it_keeps_its_own_copy_of_an_array():
    center = np.zeros(3)
    handle = Handle(center=center, radius=1)
    center += 1
    assert handle.center.tolist() == [0, 0, 0]


def test_holding_and_moving_are_compared_apart():
    pin, mover, wider = Handle(**BALL), Handle(**BALL, translate=[1, 0, 0]), Handle(**BALL | {"radius": 3})
    assert (pin.holds_same_as(mover), pin.moves_same_as(mover)) == (True, False)
    assert (pin.holds_same_as(wider), pin.moves_same_as(wider)) == (False, True)


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({}, "must hold one thing"),
        (BALL | {"points": HELD}, "must hold one thing"),
        ({"radius": 1}, "not a ball"),
        (BALL | {"radius": 0}, "radius above 0"),
        (BALL | {"radius": "1"}, "radius that cannot be read"),
        (BALL | {"center": [0, 0]}, "center that cannot be read"),
        (BALL | {"center": 0}, "center that cannot be read"),
        (BALL | {"translate": [np.nan, np.inf, 0]}, "2 NaN or infinite"),
        (BALL | {"translate": [1e200, 0, 0]}, "beyond"),
        (BALL | {"rotate": [90, 0, 0, 0]}, "axis of length 0"),
        (BALL | {"scale": [1, -1, 1]}, "mirrored"),
        (BALL | {"scale": 0}, "flat"),
        (BALL | {"targets": HELD}, "one target for each"),
        ({"points": []}, "points that cannot be read"),
        ({"points": [[0, 0, 0], [0, 0]]}, "points that cannot be read"),
        ({"points": HELD, "targets": HELD[:1]}, "one target for each"),
        ({"points": HELD, "targets": HELD, "translate": [1, 0, 0]}, "both targets and a motion"),
        ({"points": HELD, "connected": True}, "cannot be kept connected"),
        ({"vertices": [-1]}, "not indices"),
        ({"vertices": [0.5]}, "not indices"),
        ({"vertices": [True, False]}, "vertices that cannot be read"),
    ],
)
def test_a_mistake_names_the_handle(fields, complaint):
    with pytest.raises(InputError, match=f"Handle 'arm' .*{complaint}"):
        Handle(name="arm", **fields)


def test_handles_without_a_name_get_their_number():
    handles = checked_handles(iter([Handle(name="arm", **BALL), Handle(**BALL)]))
    assert [handle.name for handle in handles] == ["arm", "#2"]


@pytest.mark.parametrize(
    ("handles", "complaint"),
    [([], "no handles"), ([BALL], "not Handle objects"), ([None] * (limits.MAX_HANDLES + 1), "limit of 10,000")],
)
def test_lists_that_are_refused(handles, complaint):
    with pytest.raises(InputError, match=complaint):
        checked_handles(handles)


def test_a_follower_takes_what_it_does_not_state():
    hips = Handle(name="hips", center=(0, 0, 0), radius=1, rotate=(0, 0, 90), translate=(0, 0, -1))
    chest = Handle(name="chest", center=(0, 1, 0), radius=1, follows="hips")
    head = Handle(name="head", center=(0, 2, 0), radius=1, follows="chest", rotate=(10, 0, 0))
    hand = Handle(name="hand", center=(1, 1, 0), radius=1, follows="chest", translate=(0, 0, 0))
    hand, head, chest, _ = carried_along([hand, head, chest, hips])
    np.testing.assert_allclose(chest.move(HELD), hips.move(HELD), atol=1e-12)
    np.testing.assert_allclose(head.center + head.translate, (-2, 0, -1), atol=1e-12)
    assert (head.rotate.tolist(), hand.rotate.tolist(), hand.translate.tolist()) == ([10, 0, 0], [0, 0, 90], [0, 0, 0])


def test_followers_without_a_leader_are_named():
    one, other = Handle(name="a", follows="b", **BALL), Handle(name="b", follows="a", **BALL)
    with pytest.raises(InputError, match="'b' follows 'a', which in turn"):
        carried_along([one, other])
    with pytest.warns(ImplicitArapWarning, match="'a' follows 'b', which is not there"):
        carried_along([one])
