"""What is dragged is what is kept."""

import numpy as np
import pytest
import shapes
from bodies import HIP, KNEE, LEGS, foot, sunk_share, trunk, walker
from implicit_arap import Deformer, Handle
from rigs import distances, ends

SHARES = np.linspace(0, 1, 13)
# Each is a mesh, its limbs, and the handles at a share of the way.
DRAGS = {
    "handles": (walker, [], lambda t: [trunk(), foot(translate=t * np.array([0.1, 0.3, 0.45]))]),
    "limbs": (walker, LEGS, lambda t: [trunk(translate=(0, -0.45 * t, -0.2 * t)), foot(), foot(-1)]),
    "bones": (walker, [], lambda t: [trunk(), Handle(bone=[HIP, KNEE], radius=0.07, rotate=(-100 * t, 0, 0))]),
    "buckling": (lambda: shapes.capsule(0.1), [], lambda t: ends(translate=(0, 0, -0.3 * t))),
}


@pytest.fixture(scope="module", params=DRAGS)
def drag(request):
    mesh, limbs, at = DRAGS[request.param]
    vertices, faces = mesh()
    return Deformer(vertices, faces, at(0), limbs=limbs, patches=2000), at, np.linalg.norm(np.ptp(vertices, axis=0))


def dragged(deformer, at, shares):
    return [deformer.preview(at(share)) for share in shares][-1]


def test_a_solve_stays_with_the_last_preview(drag):
    deformer, at, diagonal = drag
    seen = dragged(deformer, at, SHARES)
    assert distances(deformer.solve(at(1)), seen).max() < 0.012 * diagonal


def test_a_slow_drag_that_turns_back_is_steady_wherever_it_ends(drag):
    deformer, at, diagonal = drag
    for frames in range(3, 7):  # only some frames descend
        shares = [*np.linspace(0, 0.8, 40), *(0.8 - 0.021 * np.arange(1, frames))]
        seen = dragged(deformer, at, shares)
        assert distances(deformer.solve(at(shares[-1])), seen).max() < 0.012 * diagonal


def test_one_preview_catches_up_with_a_leap(drag):
    deformer, at, diagonal = drag
    seen = dragged(deformer, at, [0, 0.1, 0.9])
    assert distances(deformer.solve(at(0.9)), seen).max() < 0.012 * diagonal


def test_going_back_finds_the_pose_that_was_left(drag):
    deformer, at, _ = drag
    left = dragged(deformer, at, [0, 0.3, 0.6, *[0.7] * 6])
    dragged(deformer, at, [0.3, 0, 0.5, 1, 1])
    assert distances(deformer.preview(at(0.7)), left).max() < 1e-5


def test_the_mlp_sinks_nothing_in_a_deep_fold():
    (vertices, faces), at = walker(), lambda t: [trunk(), foot(translate=t * np.array([0, 0.68, 0.1]))]
    deformer = Deformer(vertices, faces, at(0), limbs=LEGS[:1], patches=2000)
    seen = dragged(deformer, at, [*SHARES, 1, 1, 1])
    assert 0 < sunk_share(deformer.solve(at(1)), faces) <= sunk_share(seen, faces) + 0.001


def test_one_more_handle_leaves_a_buckle_on_its_side():
    vertices, faces = shapes.capsule(0.1)
    pushed = ends(translate=(0, 0, -0.5))
    deformer, middles = Deformer(vertices, faces, pushed, patches=2000), []
    for side in 1, -1:
        for share in SHARES:
            seen = deformer.preview(
                ends(translate=(0, 0, -0.5 * share), rotate=(0, 60 * side * np.sin(np.pi * share), 0))
            )
        again = deformer.preview([*pushed, Handle(vertices=[vertices[:, 2].argmin()])])
        assert distances(again, seen).max() < 0.1
        middles.append(again[np.abs(vertices[:, 2]) < 0.1, 0].mean())
    assert middles[0] * middles[1] < -0.1
