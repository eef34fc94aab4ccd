"""Figures of overlapping shells, built around joints that are known. Y is up, and they face +Z."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

MIRROR = np.array([-1, 1, 1])
SIDES = {".L": 1, ".R": MIRROR}


class Figure(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray
    joints: dict

    @property
    def mesh(self):
        return self.vertices, self.faces

    def wearing(self, *shells):
        return joined([trimesh.Trimesh(*self.mesh, process=False), *shells], self.joints)

    def moved(self, matrix, shift=0):
        joints = {name: matrix @ center + shift for name, center in self.joints.items()}
        return Figure(self.vertices @ matrix.T + shift, self.faces, joints)


def joined(shells, joints=None):
    mesh = trimesh.util.concatenate(shells)
    return Figure(np.array(mesh.vertices), np.array(mesh.faces), joints or {})


def ball(center, radii):
    sphere = trimesh.creation.icosphere(2)
    return trimesh.Trimesh(sphere.vertices * radii + center, sphere.faces)


def bones(points, radii):
    """A tapered capsule from each point to the next."""
    balls = [ball(*pair).vertices for pair in zip(points, np.broadcast_to(radii, len(points)), strict=True)]
    return [trimesh.convex.convex_hull(np.vstack(pair)) for pair in pairwise(balls)]


def cone(low, high, radii, z=0):
    ring = np.array([[np.cos(angle), 0, np.sin(angle)] for angle in np.linspace(0, 2 * np.pi, 25)[1:]])
    rings = [radius * ring + [0, height, z] for height, radius in zip((low, high), radii, strict=True)]
    return trimesh.convex.convex_hull(np.vstack(rings))


def box(center, sides):
    return trimesh.creation.box(sides).apply_translation(center)


def _chain(root, bones, turns):
    """Each bone is turned by its XYZ Euler degrees, and with those before it."""
    points, turn = [np.array(root, float)], Rotation.identity()
    for bone, degrees in zip(bones, [*turns, (0, 0, 0)], strict=True):
        turn = turn * Rotation.from_euler("xyz", degrees, degrees=True)
        points.append(points[-1] + turn.apply(bone))
    return np.array(points), turn


def person(lowered=0, step=0, bent=0, legs=1.0, head=0.11, fingers=False):
    """The arms are `lowered` and the left elbow is `bent` by so many degrees. The left leg takes a `step`."""
    shells = [ball((0, 0.32, 0), (0.18, 0.25, 0.12)), ball((0, 0.07, 0), (0.17, 0.16, 0.115))]
    shells += [*bones([(0, 0.5, 0), (0, 0.65, 0)], 0.05), ball((0, 0.6 + head, 0.015), (0.85 * head, 1.1 * head, head))]
    shells += bones([(0.17, 0.47, 0), (-0.17, 0.47, 0)], 0.06)
    joints = {}
    for side, flip in SIDES.items():
        is_left = side == ".L"
        turns = (0, 0, -lowered), (0, -bent * is_left, 0)
        arm, hand = _chain((0.18, 0.47, 0), [(0.29, 0, 0), (0.26, 0, 0), (0.08 if fingers else 0.17, 0, 0)], turns)
        shells += bones(arm[:3] * flip, [0.055, 0.042, 0.028])
        shells += _hand(arm[2], hand, flip) if fingers else bones(arm[2:] * flip, [0.028, 0.035])
        turns = (-step if is_left else step / 2, 0, 2), (step * is_left, 0, 0)
        leg, _ = _chain((0.095, 0, 0), [(0, -0.42 * legs, 0), (0, -0.42 * legs, 0), (0, -0.03, 0.15)], turns)
        shells += bones(leg * flip, [0.08, 0.055, 0.04, 0.03])
        names = "shoulder", "elbow", "wrist", "hip", "knee", "ankle"
        joints |= {name + side: point * flip for name, point in zip(names, [*arm[:3], *leg[:3]], strict=True)}
    return joined(shells, joints)


FINGERTIPS = {"Thumb": (0.08, 0, 0.1), "Index": (0.19, 0, 0.05), "Middle": (0.2, 0, 0.015)}
FINGERTIPS |= {"Ring": (0.19, 0, -0.02), "Little": (0.165, 0, -0.055)}


def _hand(wrist, turn, flip):
    """Palm down."""
    knuckles = [(0.02, 0, 0.02), *((0.09, 0, z) for z in (0.033, 0.011, -0.011, -0.033))]
    corners = np.vstack([ball(point, 0.013).vertices for point in [(0, 0, 0), *knuckles]])
    shells = [trimesh.convex.convex_hull((wrist + turn.apply(corners)) * flip)]
    for ends in zip(knuckles, FINGERTIPS.values(), strict=True):
        shells += bones((wrist + turn.apply(ends)) * flip, 0.008)
    return shells


def dog(stride=0):
    shells = [*bones([(0, 0.58, -0.33), (0, 0.56, 0.3)], [0.13, 0.16])]
    shells += bones([(0, 0.6, 0.35), (0, 0.76, 0.55), (0, 0.8, 0.62), (0, 0.76, 0.8)], [0.09, 0.07, 0.095, 0.04])
    shells += bones([(0, 0.64, -0.42), (0, 0.66, -0.65), (0, 0.76, -0.85)], [0.035, 0.028, 0.02])
    legs = {
        ("shoulder", "elbow", "wrist"): [(0.1, 0.56, 0.32), (0.1, 0.38, 0.28), (0.1, 0.1, 0.3), (0.1, 0.03, 0.36)],
        ("hip", "knee", "ankle"): [(0.09, 0.58, -0.33), (0.1, 0.39, -0.27), (0.1, 0.2, -0.42), (0.1, 0.03, -0.38)],
    }
    joints = {}
    for sign, (side, flip) in zip((1, -1), SIDES.items(), strict=True):
        for way, (names, points) in zip((1, -1), legs.items(), strict=True):
            swing = Rotation.from_euler("x", sign * way * stride, degrees=True)
            points = (swing.apply(np.subtract(points, points[0])) + points[0]) * flip
            shells += bones(points, [0.06, 0.045, 0.03, 0.03])
            joints |= {name + side: point for name, point in zip(names, points, strict=False)}
    return joined(shells, joints)


def spider():
    """Its joints are the knees, from the front."""
    shells, joints = [ball((0, 0.3, 0), (0.16, 0.11, 0.22)), ball((0, 0.35, -0.38), (0.18, 0.16, 0.22))], {}
    for number, angle in enumerate(np.radians([35, 70, 105, 135]), 1):
        out = np.array([np.sin(angle), 0, np.cos(angle)])
        leg = np.outer([0.1, 0.55, 0.95], out) + np.outer([0.3, 0.62, 0], [0, 1, 0])
        for side, flip in SIDES.items():
            shells += bones(leg * flip, [0.03, 0.028, 0.018])
            joints[f"limb {number}.2{side}"] = leg[1] * flip
    return joined(shells, joints)


def beetle():
    """On six legs, of which the first two reach forwards."""
    shells = [ball((0, 0.3, -0.1), (0.24, 0.15, 0.5)), ball((0, 0.3, 0.5), 0.13)]
    for root, foot in (0.25, (0.45, 0.04, 0.85)), (0.05, (0.75, 0, 0)), (-0.3, (0.4, 0, -0.95)):
        leg = np.array([(0.15, 0.28, root), (0.45, 0.3, 0.7 * root + 0.3 * foot[2]), foot])
        shells += [bone for flip in SIDES.values() for bone in bones(leg * flip, [0.04, 0.035, 0.025])]
    return joined(shells)


def snake():
    along = np.linspace(0, 1, 25)
    return joined(bones(np.column_stack([0.2 * np.sin(9 * along), 0 * along, 2 * along]), 0.025 + 0.025 * along))


def lamp():
    """With a shade that is thicker than its base."""
    arm = np.array([(0, 0.05, 0), (0, 0.5, -0.22), (0, 0.85, 0.15)])
    return joined(
        [cone(0, 0.06, (0.2, 0.2)), *bones(arm, 0.022), cone(0.68, 0.9, (0.15, 0.05), 0.2)], {"elbow": arm[1]}
    )
