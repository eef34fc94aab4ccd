from dataclasses import replace

import numpy as np
import pytest
from bodies import LEGS, foot, trunk, walker
from implicit_arap import Deformer, deform
from implicit_arap.deformation.mlp.training import STAGE
from implicit_arap.metrics import measure
from rigs import distances, edge_strains
from scipy.spatial.transform import Rotation

REST, FACES = walker()
SETTINGS = {"limbs": LEGS[:1], "patches": 2000}


def lifted(share=1.0):
    return [trunk(), foot(translate=share * np.array([0, 0.45, 0.3]))]


@pytest.fixture(scope="module")
def deformer():
    return Deformer(REST, FACES, lifted(), mlp_steps=60, **SETTINGS)


def test_it_eases_the_strain_and_leaves_the_handles_exact(deformer):
    eased, plain = deformer.solve(lifted()), deform(REST, FACES, lifted(), mlp_steps=0, **SETTINGS)
    strains = [np.percentile(edge_strains(REST, posed, FACES), 99) for posed in (eased, plain)]
    errors = [measure(REST, posed, FACES, lifted()) for posed in (eased, plain)]
    assert strains[0] < 0.95 * strains[1]
    assert errors[0]["FA"] < errors[1]["FA"]
    assert errors[0]["volume"] < errors[1]["volume"] + 0.3
    assert errors[0]["handle_max"] < 1e-4
    assert distances(eased, plain).max() < 0.006 * np.linalg.norm(np.ptp(REST, axis=0))
    assert np.array_equal(deformer.solve(lifted()), eased)


def test_it_does_nothing_where_nothing_is_strained(deformer):
    assert distances(deformer.solve(lifted(0)), REST).max() < 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_frames_do_not_flicker(seed):
    deformer = Deformer(REST, FACES, lifted(), mlp_steps=60, seed=seed, **SETTINGS)
    frames = np.array([deformer.solve(lifted(share), warm_start=share > 0.8) for share in np.linspace(0.8, 0.85, 6)])
    assert np.linalg.norm(np.diff(frames[1:], 2, axis=0), axis=2).max() < 0.004  # a frame moves the foot 0.005


def test_an_animation_from_rest_is_eased_too(deformer):
    for share in np.linspace(0, 1, 7):
        eased = deformer.solve(lifted(share), warm_start=share > 0)
    plain = deform(REST, FACES, lifted(), mlp_steps=0, **SETTINGS)
    strains = [np.percentile(edge_strains(REST, posed, FACES), 99) for posed in (eased, plain)]
    assert strains[0] < 0.95 * strains[1]


@pytest.mark.parametrize(
    ("settings", "runs"), [({"mlp_steps": 1}, True), ({"preset": "draft"}, False), ({"steps": 0}, False)]
)
def test_its_stage_shows_unless_it_is_skipped(settings, runs):
    stages = set()
    deform(REST, FACES, lifted(), progress=lambda stage, _: stages.add(stage), **SETTINGS, **settings)
    assert (STAGE in stages) == runs


def test_an_animation_that_turns_takes_its_refinement_along_and_ends_at_rest(deformer):
    def turned(handle, degrees):
        turn = Rotation.from_euler("y", degrees, degrees=True)
        place = turn.apply(handle.center + (0 if handle.translate is None else handle.translate))
        return replace(handle, rotate=(0, degrees, 0), translate=place - handle.center)

    plain, refinements = Deformer(REST, FACES, lifted(), mlp_steps=0, **SETTINGS), []
    for degrees in range(0, 91, 10):
        handles = [turned(handle, degrees) for handle in lifted()]
        refinements.append(np.subtract(*(each.solve(handles, warm_start=degrees > 0) for each in (deformer, plain))))
    assert distances(refinements[0], 0).max() > 0.005
    assert distances(refinements[-1], Rotation.from_euler("y", 90, degrees=True).apply(refinements[0])).max() < 5e-4
    deformer.solve(lifted())
    for share in 0.8, 0.6, 0.4, 0.25, 0.15, 0.08, 0.05, 0.03, 0.02, 0.011, 0.006, 0:
        last = deformer.solve(lifted(share), warm_start=True)
    assert distances(last, REST).max() < 1e-5
