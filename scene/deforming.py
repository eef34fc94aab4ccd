"""The steps from a click on Deform to a shape key."""

import bpy

from . import engine, links, live
from .activity import Steps
from .posing import Posing


def deform(*, new_key: bool) -> Steps:
    posing = Posing(bpy.context)
    job = engine.client().solve(posing.subject, posing.handles, posing.settings, field=links.for_pose(posing))
    job.warnings += posing.caveats
    yield job
    name = posing.write(job.result(), job.warnings, new_key=new_key)
    if live.current and live.current.objects == posing.figure.objects:
        live.current.accept(posing.handles)
    return f"The pose is in the shape key {name!r}."
