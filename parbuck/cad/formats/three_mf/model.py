"""One model part of a 3MF file: its objects, and the items of its build."""

from array import array
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from parbuck.cad.formats.three_mf.package import Attributes, Package, part_name
from parbuck.errors import InputError

CORE = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
PATH = "http://schemas.microsoft.com/3dmanufacturing/production/2015/06 path"
VERTEX, TRIANGLE = f"{CORE} vertex", f"{CORE} triangle"
CONSORTIUM = ("http://schemas.microsoft.com/3dmanufacturing/", "http://schemas.3mf.io/3dmanufacturing/")
# The extensions that are read, or that leave the shape as it is
UNDERSTOOD = ("core", "production", "material", "trianglesets", "alternatives")
UNITS = {
    "micron": "micrometre",
    "millimeter": "millimetre",
    "centimeter": "centimetre",
    "inch": "inch",
    "foot": "foot",
    "meter": "metre",
}


class Placement(NamedTuple):
    """An item of the build, or a component of an object."""

    part: str
    number: int  # of the object in that part
    matrix: np.ndarray  # (4, 3): a point p goes to p @ matrix[:3] + matrix[3]
    printable: bool


@dataclass
class Object:
    kind: str
    vertices: array = field(default_factory=lambda: array("d"))
    corners: array = field(default_factory=lambda: array("q"))
    components: list[Placement] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)  # its metadata, by name without a prefix
    extensions: set[str] = field(default_factory=set)  # those that would change its shape
    is_preview: bool = False  # it says that its mesh only stands in for the true one

    def triangles(self) -> np.ndarray:
        points, corners = np.reshape(self.vertices, (-1, 3)), np.array(self.corners, int).reshape(-1, 3)
        if ((corners < 0) | (corners >= len(points))).any():
            raise InputError("cannot be read: a triangle names a vertex that its object does not have")
        return points[corners]


def _extension(namespace: str) -> str:
    """Its short name, such as "beamlattice", if it is one of the consortium's."""
    words = [word for word in namespace.split("/") if word and not word.isdigit()]
    return words[-1] if namespace.startswith(CONSORTIUM) else namespace


class Model:
    """Attributes:
    unit: its name in `soup.MILLIMETRES`.
    objects: by their numbers.
    items: those of its build.
    """

    def __init__(self, package: Package, part: str) -> None:
        self.unit, self.objects, self.items = "millimetre", dict[int, Object](), list[Placement]()
        self._part, self._namespaces = part, dict[str, str]()
        self._object: Object | None = None
        self._setting: str | None = None
        package.parse(part, self._connect)

    def _connect(self, parser: expat.XMLParserType) -> None:
        parser.StartNamespaceDeclHandler = self._namespaces.__setitem__
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text

    def _start(self, tag: str, own: Attributes) -> None:
        namespace, _, name = (CORE, "", "") if tag in (VERTEX, TRIANGLE) else tag.rpartition(" ")
        if namespace and namespace != CORE and _extension(namespace) != "core":
            if self._object and namespace.startswith(CONSORTIUM) and _extension(namespace) not in UNDERSTOOD:
                self._object.extensions.add(_extension(namespace))
        elif self._object:
            self._start_in_object(self._object, name or tag, own)
        elif name == "model":
            self._start_model(own)
        elif name == "item":
            self.items.append(self._placement(own))
        elif name == "object":
            if (number := int(own["id"])) in self.objects:
                raise ValueError
            self._object = self.objects[number] = Object(own.get("type", "model").strip())
            self._object.is_preview = any(
                key.endswith((" meshresolution", " modelresolution")) and own[key] != "fullres" for key in own
            )

    def _start_in_object(self, current: Object, name: str, own: Attributes) -> None:
        if name in (TRIANGLE, "triangle"):
            current.corners.extend((int(own["v1"]), int(own["v2"]), int(own["v3"])))
        elif name in (VERTEX, "vertex"):
            current.vertices.extend((float(own["x"]), float(own["y"]), float(own["z"])))
        elif name == "component":
            current.components.append(self._placement(own))
        elif name in ("metadata", "setting"):
            self._setting = own.get("name", own.get("key", "")).rpartition(":")[2]
            current.settings[self._setting] = ""

    def _start_model(self, own: Attributes) -> None:
        if (unit := own.get("unit", "millimeter").strip()) not in UNITS:
            raise InputError(f"cannot be read: its unit is {unit!r}, which 3MF does not have")
        self.unit = UNITS[unit]
        for prefix in own.get("requiredextensions", "").split():
            if (extension := _extension(self._namespaces.get(prefix) or prefix)) not in UNDERSTOOD:
                raise InputError(
                    f"needs the 3MF extension {extension!r}, which parbuck does not read; save it as a "
                    "plain mesh"
                )

    def _placement(self, own: Attributes) -> Placement:
        numbers = own.get("transform", "").split() or np.eye(4, 3)
        return Placement(
            part_name(own[PATH]) if own.get(PATH) else self._part,
            int(own["objectid"]),
            np.array(numbers, float).reshape(4, 3),
            own.get("printable") not in ("0", "false"),
        )

    def _text(self, text: str) -> None:
        if self._object and self._setting is not None:
            self._object.settings[self._setting] += text

    def _end(self, tag: str) -> None:
        self._setting = None
        if tag.endswith("object") and tag.rpartition(" ")[2] == "object":
            self._object = None
