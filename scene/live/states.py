"""Live's states, and every transition between them."""

from enum import Enum, auto


class State(Enum):
    KEPT = auto()  # the handles stand as for the chosen pose or the rest shape, which is shown without a preview
    MOVED = auto()  # the engine has not been told where the handles are now
    SETTLING = auto()  # it has, and one preview follows another until the pose rests
    SETTLED = auto()  # the last preview stays on show
    EDITING = auto()  # a mesh is in Edit or Sculpt Mode, and its keys are Blender's to write
    PAUSED = auto()  # an operator is changing the poses


class Event(Enum):
    MOVE = auto()  # the handles, meshes or settings ask for a pose that is not in the list
    MATCH = auto()  # they ask for the chosen pose
    FIND = auto()  # they ask for the preview that is there already, as after an undo
    ASK = auto()  # a request for a preview has gone out
    REST = auto()  # no further preview is due
    FAIL = auto()  # the scene cannot be posed as it is
    ENTER_EDIT = auto()
    LEAVE_EDIT = auto()
    PAUSE = auto()
    RESUME = auto()


# For each event: the states in which it counts, and the state that it leads to.
TRANSITIONS = {
    Event.MOVE: ({State.KEPT, State.SETTLING, State.SETTLED}, State.MOVED),
    Event.MATCH: ({State.MOVED, State.SETTLING, State.SETTLED}, State.KEPT),
    Event.FIND: ({State.KEPT}, State.SETTLED),
    Event.ASK: ({State.MOVED}, State.SETTLING),
    Event.REST: ({State.SETTLING}, State.SETTLED),
    Event.FAIL: ({State.MOVED, State.SETTLING}, State.SETTLED),
    Event.ENTER_EDIT: ({State.KEPT, State.MOVED, State.SETTLING, State.SETTLED}, State.EDITING),
    Event.LEAVE_EDIT: ({State.EDITING}, State.KEPT),
    Event.PAUSE: (set(State) - {State.PAUSED}, State.PAUSED),
    Event.RESUME: ({State.PAUSED}, State.KEPT),
}


def after(state: State, event: Event) -> State:
    sources, target = TRANSITIONS[event]
    return target if state in sources else state
