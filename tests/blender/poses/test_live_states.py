"""Each transition of Live's states, brought about in a scene."""

import bpy
import pytest
from stage import held_bar, ops


@pytest.fixture
def live(addon):
    """Live on a bar at rest, and the transitions that it goes through from then on."""
    _, _, top = held_bar()
    ops.live()
    session, seen = addon("scene.live").current, []
    handle = session.handle

    def note(event):
        before = session.state
        handle(event)
        if session.state is not before:
            seen.append(f"{before.name} {event.name} {session.state.name}")

    session.handle = note
    return session, top, seen


def reach(state, session, top):
    """Without an update of the scene, which would wait for the engine."""
    if state == "EDITING":
        bpy.ops.object.mode_set(mode="EDIT")
    elif state != "KEPT":
        top.location.x = 0.3
        session.step(wait=state == "SETTLED")
    if state == "MOVED":
        session._request = session._request._replace(job=type(session.job)())  # an answer that has yet to come
        top.location.x = 0.4
        session.step(wait=False)
    assert session.state.name == state


def move(session, top):
    top.location.y = 0.2
    session.step(wait=False)


def put_back(session, top):
    top.location.x = 0
    session.step(wait=False)


def answer(session, top):
    session.job.cancel()
    session.step(wait=False)


def wait(session, top):
    session.settle()


def flatten(session, top):
    top.scale.z = 0
    session.step(wait=False)


def toggle_edit_mode(session, top):
    bpy.ops.object.editmode_toggle()


def reset_the_pin(session, top):
    top.location.x = 0.3
    bpy.context.view_layer.update()
    bpy.context.object.implicit_arap.active_handle = 0
    ops.reset_handle()


def deform(session, top):
    ops.deform()


CAUSES = {
    **{f"{state} MOVE MOVED": move for state in ("KEPT", "SETTLING", "SETTLED")},
    **{f"{state} MATCH KEPT": put_back for state in ("MOVED", "SETTLING", "SETTLED")},
    "KEPT FIND SETTLED": reset_the_pin,
    "MOVED ASK SETTLING": answer,
    "SETTLING REST SETTLED": wait,
    **{f"{state} FAIL SETTLED": flatten for state in ("MOVED", "SETTLING")},
    **{f"{state} ENTER_EDIT EDITING": toggle_edit_mode for state in ("KEPT", "MOVED", "SETTLING", "SETTLED")},
    "EDITING LEAVE_EDIT KEPT": toggle_edit_mode,
    **{f"{state} PAUSE PAUSED": deform for state in ("KEPT", "MOVED", "SETTLING", "SETTLED", "EDITING")},
    "PAUSED RESUME KEPT": deform,
}


@pytest.mark.parametrize("transition", CAUSES)
def test_transition(live, transition):
    session, top, seen = live
    reach(transition.split()[0].replace("PAUSED", "KEPT"), session, top)
    seen.clear()
    CAUSES[transition](session, top)
    assert transition in seen


def test_every_transition_has_a_test(addon):
    table = addon("scene.live.states").TRANSITIONS.items()
    assert {f"{old.name} {event.name} {new.name}" for event, (olds, new) in table for old in olds} == set(CAUSES)
