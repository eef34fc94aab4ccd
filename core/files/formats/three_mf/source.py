"""A build as one mesh, through the consortium's lib3mf. A posed file is the same package with new vertices."""

import io
import locale
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from .... import limits
from ....errors import InputError, warn
from ....shape.mesh import chunks
from ...mesh import Mesh, Source, no_faces, triangle_mesh
from ...precision import decimals_for, require_float32
from ...reading import MAX_FILE_BYTES, damaged, read_bytes
from .nesting import Key, part_name, require_bounded_nesting

_UNDERSTOOD = re.compile(r"/3dmanufacturing/(core|production|material|trianglesets|beamlattice)/")
_HARMLESS_FAULTS = re.compile(
    rb'\s(?:\w+:UUID|thumbnail)="[^"]*"'  # which may be repeated, or missing from the package
    rb"|<Relationship\s[^>]*/thumbnail[^>]*/>"
    rb'|<triangle\s(?=[^>]*v\d="(\d+)"[^>]*v\d="\1")[^>]*/>'  # with one vertex twice
)


@dataclass(frozen=True, eq=False)
class _Part:
    """A mesh object, as the build places it."""

    key: Key
    name: str
    matrix: np.ndarray  # 4x4, for row vectors
    vertices: np.ndarray
    triangles: np.ndarray


class ThreeMfSource(Source):
    def __init__(self, path: Path) -> None:
        self._package = read_bytes(path)
        with _library() as lib3mf, zipfile.ZipFile(io.BytesIO(self._package)) as package:
            unpacked = sum(entry.file_size for entry in package.infolist())
            limits.require_at_most(unpacked, MAX_FILE_BYTES, "unpacked bytes", "Use a smaller file.")
            require_bounded_nesting(package)
            if package.testzip():
                raise zipfile.BadZipFile("a checksum is wrong")
            try:
                model = _read(lib3mf, path)
            except lib3mf.ELib3MFException:
                with tempfile.TemporaryDirectory() as folder:
                    model = _read(lib3mf, _repaired(package, Path(folder) / "tidy.3mf"))
            _require_understood(package.read(_entry(package, model.RootModelPart().GetPath())))
            self._unit, self._parts = model.GetUnit(), _parts(model)
        if not self._parts:
            raise no_faces()
        self._starts = np.cumsum([0, *(len(part.vertices) for part in self._parts)])
        vertices = [part.vertices @ part.matrix[:3, :3] + part.matrix[3, :3] for part in self._parts]
        triangles = [start + _outward(part) for part, start in zip(self._parts, self._starts, strict=False)]
        self.mesh = triangle_mesh(np.concatenate(vertices), np.concatenate(triangles))
        size = np.ptp(self.mesh.vertices, axis=0).max()
        if any(np.abs(part.vertices).max() * np.linalg.norm(part.matrix[:3, :3]) > 4e3 * size for part in self._parts):
            raise InputError("Its vertices are too far from the origin to be read exactly. Export it as OBJ or PLY.")

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        poses = list(zip(self._parts, np.split(vertices, self._starts[1:-1]), strict=True))
        if len({part.key for part in self._parts}) < len(self._parts):
            warn(
                "Copies of one object take different poses, so each is written as a plain object, without colours or "
                "slicer settings. To keep those, make the copies separate objects first."
            )
            require_float32(vertices, self.mesh.triangles)
            yield _package([(part.name, posed, _outward(part)) for part, posed in poses], self._unit)
            return
        with zipfile.ZipFile(io.BytesIO(self._package)) as source, _library():
            models: dict[str, dict[int, tuple[np.ndarray, int]]] = {}
            for part, posed in poses:
                own = (posed - part.matrix[3, :3]) @ np.linalg.inv(part.matrix[:3, :3])
                require_float32(own, part.triangles)
                model, object_id = part.key
                objects = models.setdefault(_entry(source, model), {})
                objects[object_id] = own, decimals_for(own, part.triangles)
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as result:
                for entry in source.infolist():
                    data = source.read(entry)
                    if entry.filename in models:
                        data = _with_vertices(data, models[entry.filename])
                    result.writestr(zipfile.ZipInfo(entry.filename, entry.date_time), data, entry.compress_type, 1)
        yield buffer.getvalue()


def content(mesh: Mesh) -> Iterator[bytes]:
    """Vertices in one place are joined, since a printer needs a closed surface and STL shares none."""
    require_float32(mesh.vertices, mesh.triangles)
    _, firsts, place_of = np.unique(mesh.vertices, axis=0, return_index=True, return_inverse=True)
    kept, number_of = np.unique(firsts[place_of.ravel()], return_inverse=True)
    triangles = number_of[mesh.triangles]
    has_three_corners = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    yield _package([("", mesh.vertices[kept], triangles[has_three_corners])], None)


@contextmanager
def _library() -> Iterator[Any]:
    try:
        import lib3mf
    except ImportError as error:
        raise InputError("3MF needs the package lib3mf, which this Python lacks. Install it, or use STL.") from error
    usual = locale.setlocale(locale.LC_ALL)
    try:
        yield lib3mf
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError) as error:
        raise damaged(f"The file is cut off, or is not a 3MF package ({error})") from error
    except (lib3mf.ELib3MFException, expat.ExpatError) as error:
        raise damaged(f"It is not valid 3MF ({error})") from error
    finally:
        locale.setlocale(locale.LC_ALL, usual)  # lib3mf leaves the whole process in ASCII


def _read(lib3mf: Any, path: Path) -> Any:
    model = lib3mf.get_wrapper().CreateModel()
    model.QueryReader("3mf").ReadFromFile(str(path))
    return model


def _repaired(package: zipfile.ZipFile, path: Path) -> Path:
    """A copy without the faults that slicers pass over and lib3mf refuses. None of them shows."""
    with zipfile.ZipFile(path, "w") as copy:
        for name in package.namelist():
            data = package.read(name)
            copy.writestr(name, _HARMLESS_FAULTS.sub(b"", data) if name.lower().endswith((".model", ".rels")) else data)
    return path


def _parts(model: Any) -> list[_Part]:
    pending, items = [], model.GetBuildItems()
    while items.MoveNext():
        pending.append((items.GetCurrent().GetObjectResource(), _matrix(items.GetCurrent().GetObjectTransform())))
    pending.reverse()
    parts = []
    vertex_count = triangle_count = 0
    while pending:
        resource, matrix = pending.pop()
        if resource.IsComponentsObject():
            components = [resource.GetComponent(number) for number in reversed(range(resource.GetComponentCount()))]
            pending += [(each.GetObjectResource(), _matrix(each.GetTransform()) @ matrix) for each in components]
        elif not resource.IsMeshObject():
            raise InputError("It has a level set or another object that is no mesh. Export plain meshes.")
        elif resource.GetTriangleCount() and np.linalg.det(matrix):
            vertex_count += resource.GetVertexCount()
            triangle_count += resource.GetTriangleCount()
            limits.require_mesh_size(vertex_count, triangle_count)
            vertices = np.frombuffer(b"".join(resource.GetVertices()), np.float32).astype(np.float64)
            triangles = np.frombuffer(b"".join(resource.GetTriangleIndices()), np.int32)
            key = resource.PackagePart().GetPath(), resource.GetModelResourceID()
            parts.append(_Part(key, resource.GetName(), matrix, vertices.reshape(-1, 3), triangles.reshape(-1, 3)))
    return parts


def _matrix(transform: Any) -> np.ndarray:
    return np.column_stack([np.frombuffer(transform, np.float32).reshape(4, 3), [0.0, 0, 0, 1]])


def _outward(part: _Part) -> np.ndarray:
    return part.triangles if np.linalg.det(part.matrix) > 0 else part.triangles[:, ::-1]


def _entry(package: zipfile.ZipFile, part: str) -> str:
    entries = {part_name(name): name for name in package.namelist()}
    if part_name(part) not in entries:
        raise zipfile.BadZipFile(f"it lacks {part}")
    return entries[part_name(part)]


def _require_understood(model: bytes) -> None:
    elements: list[dict[str, str]] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda _, attributes: elements.append(attributes)
    parser.Parse(model[: 1 << 16])
    root = elements[0] if elements else {}
    required = [root.get(f"xmlns:{prefix}", prefix) for prefix in root.get("requiredextensions", "").split()]
    if unknown := [namespace for namespace in required if not _UNDERSTOOD.search(namespace)]:
        raise InputError(f"It requires {', '.join(unknown)}, which this program does not apply. Export plain meshes.")


def _with_vertices(model: bytes, objects: dict[int, tuple[np.ndarray, int]]) -> bytes:
    """Only these objects' vertices change, because lib3mf would not write a slicer's painting and settings back."""
    parser = expat.ParserCreate()
    pieces = []
    done = 0  # bytes of the model
    current = None  # the vertices and decimals of the object that is being read

    def begin(name: str, attributes: dict[str, str]) -> None:
        nonlocal current
        if name.endswith("object"):
            current = objects.get(int(attributes.get("id", -1)))
        elif current and name.endswith("vertices"):
            pieces.append(model[done : model.index(b">", parser.CurrentByteIndex) + 1])

    def end(name: str) -> None:
        nonlocal current, done
        if current and name.endswith("vertices"):
            vertices, decimals = current
            line = '\n<{0}vertex x="%.{1}f" y="%.{1}f" z="%.{1}f"/>'.format(name.removesuffix("vertices"), decimals)
            pieces.extend(line.encode() * len(rows) % tuple(rows.ravel().tolist()) for rows in chunks(vertices))
            current, done = None, parser.CurrentByteIndex

    parser.StartElementHandler, parser.EndElementHandler = begin, end
    parser.Parse(model, True)
    return b"".join([*pieces, model[done:]])


def _package(objects: list[tuple[str, np.ndarray, np.ndarray]], unit: Any) -> bytes:
    """A new file of these names, vertices and triangles; without a `unit`, in millimetres."""
    with _library() as lib3mf, tempfile.TemporaryDirectory() as folder:
        wrapper = lib3mf.get_wrapper()
        model = wrapper.CreateModel()
        model.SetUnit(lib3mf.ModelUnit.MilliMeter if unit is None else unit)
        for name, vertices, triangles in objects:
            resource = model.AddMeshObject()
            resource.SetName(name)
            resource.SetGeometry(
                (lib3mf.Position * len(vertices)).from_buffer_copy(vertices.astype(np.float32).tobytes()),
                (lib3mf.Triangle * len(triangles)).from_buffer_copy(triangles.astype(np.uint32).tobytes()),
            )
            model.AddBuildItem(resource, wrapper.GetIdentityTransform())
        writer = model.QueryWriter("3mf")
        decimals = max(decimals_for(vertices, triangles) for _, vertices, triangles in objects)
        writer.SetDecimalPrecision(min(max(decimals, 1), 16))
        path = Path(folder) / "new.3mf"
        writer.WriteToFile(str(path))
        return path.read_bytes()
