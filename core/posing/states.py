"""The states of an island's pose, and the events that lead from one to the next."""

from enum import Enum, auto


class State(Enum):
    UNPOSED = auto()  # bound to its handles, and no more
    DRAGGED = auto()  # a preview of handles that have just moved
    SETTLING = auto()  # a preview of handles that stand still, which the next will improve
    SETTLED = auto()  # more previews would change nothing that shows
    SOLVED = auto()

    @property
    def is_preview(self) -> bool:
        """Then a solve refines it, and does not start afresh."""
        return self in (State.DRAGGED, State.SETTLING, State.SETTLED)

    @property
    def is_still(self) -> bool:
        """Whether a preview of the same handles has nothing to do."""
        return (self, Event.HOLD) not in TRANSITIONS


class Event(Enum):
    DRAG = auto()  # a preview of moved handles
    HOLD = auto()  # a preview of the same handles that still moved the mesh
    CALM = auto()  # and one that hardly did
    SOLVE = auto()


TRANSITIONS = {
    **{(state, Event.DRAG): State.DRAGGED for state in State},
    **{(state, Event.SOLVE): State.SOLVED for state in State},
    (State.DRAGGED, Event.HOLD): State.SETTLING,
    (State.SETTLING, Event.HOLD): State.SETTLING,
    (State.DRAGGED, Event.CALM): State.SETTLED,
    (State.SETTLING, Event.CALM): State.SETTLED,
}
