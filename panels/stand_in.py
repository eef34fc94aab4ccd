"""Draws Live's stand-in for a heavy figure."""

from functools import cache

import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from ..scene.display import stand_in
from ..scene.figure import selection

_PLACE = """void main() {
    seen = (to_view * vec4(pos, 1.0)).xyz;
    gl_Position = to_screen * vec4(seen, 1.0);
}"""
# Flat shading from the slope of the position, so that no normal has to be computed or sent.
_SHADE = """void main() {
    vec3 normal = normalize(cross(dFdx(seen), dFdy(seen)));
    normal *= normal.z < 0.0 ? -1.0 : 1.0;
    float light = max(dot(normal, vec3(-0.3, 0.5, 0.81)), 0.0);
    colour = vec4(vec3(0.06 + 0.34 * light * light), 1.0);
}"""


def draw_stand_in(shown: stand_in.Shown, view: bpy.types.RegionView3D) -> None:
    if not (selection.in_scene(shown.lead) and shown.lead.visible_get()):
        return
    shader = _flat_shader()
    shader.uniform_float("to_view", view.view_matrix @ shown.lead.matrix_world)
    shader.uniform_float("to_screen", view.window_matrix)
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(True)
    batch_for_shader(shader, "TRIS", {"pos": shown.vertices}, indices=shown.triangles).draw(shader)
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")


@cache
def _flat_shader() -> gpu.types.GPUShader:
    passed = gpu.types.GPUStageInterfaceInfo("implicit_arap_stand_in")
    passed.smooth("VEC3", "seen")
    info = gpu.types.GPUShaderCreateInfo()
    info.push_constant("MAT4", "to_view")
    info.push_constant("MAT4", "to_screen")
    info.vertex_in(0, "VEC3", "pos")
    info.vertex_out(passed)
    info.fragment_out(0, "VEC4", "colour")
    info.vertex_source(_PLACE)
    info.fragment_source(_SHADE)
    return gpu.shader.create_from_info(info)


def unregister() -> None:
    _flat_shader.cache_clear()
