"""Limbs whose roots are side by side."""

from dataclasses import replace

import numpy as np
from creatures import BIPED
from implicit_arap import Handle, Joint, Limb, deform


def test_two_collarbones_hang_on_the_chest_and_not_on_each_other():
    vertices, faces = BIPED
    handles = [Handle(center=(0, 0, 1.0), radius=0.2, attached=True)]
    limbs = [Limb(joints=[Joint(center=(0.1 + 0.07 * down, 0, 0.85 - 0.5 * down), radius=0.08) for down in (0, 1)])]
    for side in 1, -1:
        places = (0.03, 0.12, None), (0.2, 0.07, None), (0.48, 0.06, (0, 1, 0)), (0.76, 0.06, None)
        joints = [Joint(center=(side * x, 0, 1.35), radius=radius, apex=apex) for x, radius, apex in places]
        joints[0] = replace(joints[0], stiffness=100)
        limbs.append(Limb(joints=joints))
        move = {"translate": (-0.3 * side, -0.2, 0.3), "position_only": True}
        handles.append(Handle(center=(0.85 * side, 0, 1.35), radius=0.08, attached=True, **move))
    posed = deform(vertices, faces, handles, limbs=limbs, preset="draft")
    for side in 1, -1:
        is_shoulder = np.linalg.norm(vertices - (0.2 * side, 0, 1.35), axis=1) < 0.08
        assert np.linalg.norm((posed - vertices)[is_shoulder].mean(axis=0)) < 0.05
