"""Auto Handles: a named ball on the trunk, and one on each tip."""

import numpy as np

from ..handles import Handle
from .names import TRUNK, tip_names
from .tips import Anatomy


def auto_handles(anatomy: Anatomy, to_world: np.ndarray) -> list[Handle]:
    """The trunk's, then the tips' by name. The names go by the 3x3 `to_world`, which turns the body as it is seen."""
    tips = zip(tip_names(anatomy, to_world), (tip.ball for tip in anatomy.tips), strict=True)
    balls = [(TRUNK, anatomy.trunk), *sorted(tips, key=lambda pair: pair[0])]
    to_surface = anatomy.body.closest(np.array([ball.center for _, ball in balls])).distance
    return [
        Handle(name=name, center=ball.center, radius=max(ball.radius, 1.2 * distance), attached=True)
        for (name, ball), distance in zip(balls, to_surface, strict=True)
    ]
