"""How long work reports to its caller."""

from collections.abc import Callable

# Called with a stage's name and the fraction of that stage done. An exception raised in it cancels the work.
Progress = Callable[[str, float], None]


def silent(stage: str, fraction: float) -> None:
    """The progress callback of a caller who does not listen."""
