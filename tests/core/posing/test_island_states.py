"""Each transition of an island's pose, driven through a real Deformer."""

import numpy as np
import pytest
import shapes
from implicit_arap import Deformer, Handle
from implicit_arap.deformation.graph import solver
from implicit_arap.posing.states import State

CAPSULE = shapes.capsule()
LOW, HIGH = (CAPSULE[0][pick(CAPSULE[0][:, 2])] for pick in (np.argmin, np.argmax))
BENT, FURTHER = 0.6, 0.7


def ends(bend, radius=0.3):
    return [Handle(center=LOW, radius=0.3), Handle(center=HIGH, radius=radius, translate=(bend, 0, -bend / 2))]


def state_of(deformer):
    return deformer._islands.solvers[0].state


def hold_until_settled(deformer):
    states = []
    while state_of(deformer) is not State.SETTLED:
        deformer.preview(ends(BENT))
        states.append(state_of(deformer))
    return states


@pytest.fixture(autouse=True)
def short_holds(monkeypatch):
    """A pose as easy as this would settle in the first."""
    monkeypatch.setattr(solver, "_HOLD", solver._HOLD._replace(steps=2))


def brought_to(state):
    deformer = Deformer(*CAPSULE, ends(0), preset="draft", patches=1500)
    if state is State.SOLVED:
        deformer.solve(ends(BENT))
    elif state is not State.UNPOSED:
        deformer.preview(ends(BENT / 2))
        deformer.preview(ends(BENT))
    if state is State.SETTLING:
        deformer.preview(ends(BENT))
    if state is State.SETTLED:
        hold_until_settled(deformer)
    assert state_of(deformer) is state
    return deformer


@pytest.mark.parametrize("state", State)
def test_moved_handles_are_dragged(state):
    deformer = brought_to(state)
    assert not deformer._preview(ends(FURTHER), None)[1]
    assert state_of(deformer) is State.DRAGGED


@pytest.mark.parametrize("state", State)
def test_a_solve_ends_any_state(state):
    deformer = brought_to(state)
    deformer.solve(ends(BENT))
    assert state_of(deformer) is State.SOLVED


def test_handles_that_stand_still_settle_the_pose():
    states = hold_until_settled(brought_to(State.DRAGGED))
    assert 2 <= len(states) <= 5
    assert set(states[:-1]) == {State.SETTLING}


def test_a_drag_that_strains_nothing_settles_at_once():
    deformer = brought_to(State.UNPOSED)
    assert [deformer._preview(ends(0), None)[1] for _ in range(2)] == [False, True]


@pytest.mark.parametrize("state", [State.SETTLED, State.SOLVED])
def test_a_still_pose_stays_as_it_is(state):
    deformer = brought_to(state)
    (first, is_still), (second, _) = (deformer._preview(ends(BENT), None) for _ in range(2))
    assert is_still and state_of(deformer) is state
    assert np.array_equal(first, second)


def test_handles_that_hold_something_else_start_afresh():
    deformer = brought_to(State.SOLVED)
    deformer._prepare(ends(BENT, radius=0.35), lambda *_: None)
    assert state_of(deformer) is State.UNPOSED
