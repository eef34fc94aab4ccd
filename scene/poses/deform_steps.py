"""The steps from a click on Deform to a shape key."""

import bpy

from ..engine import worker
from ..engine.activity import Steps
from . import library, linked_field, live
from .request import PoseRequest


def deform(*, new_key: bool) -> Steps:
    request = PoseRequest(bpy.context)
    wanted = library.key_name(request.figure.lead)
    job = worker.client().solve(
        request.input_mesh, request.handles, request.settings, limbs=request.limbs, field=linked_field.for_pose(request)
    )
    job.warnings += request.caveats
    yield job
    with live.paused():
        name = request.write(job.result(), job.warnings, new_key=new_key)
    if name != wanted and not new_key:
        return f"The shape key {wanted!r} is locked or your own, so the pose is in {name!r}."
    return f"The pose is in the shape key {name!r}."
