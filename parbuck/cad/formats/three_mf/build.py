"""The bodies of a 3MF file, where its build places them."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from parbuck.cad.bodies import difference
from parbuck.cad.formats.three_mf.model import Model, Object, Placement
from parbuck.cad.formats.three_mf.package import NOT_WHOLE, Package
from parbuck.cad.formats.three_mf.roles import BODY, NEGATIVE, own_role, volumes_of
from parbuck.cad.soup import MILLIMETRES, Soup, counted, require_few
from parbuck.errors import InputError

DEEPEST = 100  # components within components; an object that contains itself goes deeper
NOTHING = np.empty((0, 3, 3))
Key = tuple[str, int]  # a part, and the number of an object in it


def read_3mf(raw: bytes) -> Soup:
    build = _Build(Package(raw))
    with np.errstate(all="ignore"):
        triangles = build.triangles()
        single = triangles.astype(np.float32)
    omissions = tuple(build.omissions())
    if not len(triangles):
        raise InputError(f"has no body: it {omissions[0]}" if omissions else NOT_WHOLE)
    triangles = single if np.array_equal(single, triangles) else triangles
    return Soup(triangles, build.root.unit, faces_outward=True, omissions=omissions)


class _Build:
    """Follows the items to their meshes. All triangles are (triangle, corner, axis), in the root's unit."""

    def __init__(self, package: Package) -> None:
        self._package, self._root_part = package, package.root()
        self.root = Model(package, self._root_part)
        self._models = {self._root_part: self.root}
        self._volumes = {(self._root_part, number): own for number, own in volumes_of(package).items()}
        self._bodies: dict[Key, np.ndarray] = {}
        self._reached: dict[Key, Object] = {}
        self._sizes: dict[Key, int] = {}  # in triangles, with all components
        self._roles: Counter[str] = Counter()
        self._held = 0

    def triangles(self) -> np.ndarray:
        # A slicer prints no item that is switched off. If all are, that is not meant as a choice.
        is_choice = any(item.printable for item in self.root.items)
        roles = [BODY if own.printable or not is_choice else "unprintable item" for own in self.root.items]
        return self._united(self._placed(self._root_part, self.root.items, roles, 0))

    def omissions(self) -> Iterator[str]:
        """Sentences on all that `triangles` has not taken as it is stored."""
        everything = {(part, number) for part, own in self._models.items() for number in own.objects}
        roles = self._roles + Counter({"unused object": len(everything - set(self._reached))})
        for role in sorted(set(roles) - {BODY}):
            fate = "cut out of the body" if role == NEGATIVE else "left out"
            verb = "is" if roles[role] == 1 else "are"
            yield f"has {counted(roles[role], role)}, which {verb} {fate}"
        for extension in sorted({name for own in self._reached.values() for name in own.extensions}):
            yield f"uses the 3MF extension {extension!r}, and what that adds or takes away is left out"
        if any(own.is_preview for own in self._reached.values()):
            yield "says that its mesh is only a preview of the true shape, which is left out"

    def _placed(
        self, part: str, placements: list[Placement], roles: list[str], depth: int
    ) -> Iterator[tuple[str, np.ndarray]]:
        """The role and the triangles of each placement in a `part`. The `roles` overrule an object's own."""
        for placement, stated in zip(placements, roles, strict=True):
            key, matrix = (placement.part, placement.number), placement.matrix
            own = self._object(key, depth)
            role = own_role(own) if stated == BODY else stated
            if role in (BODY, NEGATIVE):
                triangles = self._body(key, own, depth) @ matrix[:3] + self._scale(part) * matrix[3]
                yield role, triangles[:, ::-1] if np.linalg.det(matrix[:3]) < 0 else triangles
            else:
                yield role, NOTHING

    def _object(self, key: Key, depth: int) -> Object:
        """Notes it as reached, with all its components."""
        part, number = key
        if part not in self._models:
            self._models[part] = Model(self._package, part)
        if number not in self._models[part].objects:
            raise InputError(f"cannot be read: it places object {number}, which {part!r} does not have")
        if depth > DEEPEST:
            raise InputError(f"cannot be read: object {number} contains itself")
        if key not in self._reached:
            own = self._models[part].objects[number]
            components = [(component.part, component.number) for component in own.components]
            for component in components:
                self._object(component, depth + 1)
            self._reached[key] = own
            self._sizes[key] = len(own.corners) // 3 + sum(self._sizes[other] for other in components)
        return self._reached[key]

    def _body(self, key: Key, own: Object, depth: int) -> np.ndarray:
        """An object in its own coordinates, less its negative volumes."""
        if key not in self._bodies:
            require_few(self._sizes[key])
            self._bodies[key] = self._united(self._pieces(key, own, depth))
            self._held += len(self._bodies[key])
            require_few(self._held // 4)  # An assembly holds its triangles once for each level.
        return self._bodies[key]

    def _pieces(self, key: Key, own: Object, depth: int) -> Iterator[tuple[str, np.ndarray]]:
        triangles, volumes = self._scale(key[0]) * own.triangles(), self._volumes.get(key, [])
        unnamed = np.ones(len(triangles), bool)
        for volume in volumes:
            if span := volume.triangles:
                if not 0 <= span.start < span.stop <= len(triangles):
                    raise InputError("cannot be read: its slicer's settings do not fit its mesh")
                unnamed[span.start : span.stop] = False
                yield volume.role, triangles[span.start : span.stop]
        yield BODY, triangles[unnamed]
        # One mesh may be several components, each with its own role: they are listed in the same order.
        waiting: dict[int, list[str]] = {}
        for volume in reversed(volumes):
            waiting.setdefault(volume.component, []).append(volume.role)
        roles = [(waiting.get(component.number) or [BODY]).pop() for component in own.components]
        yield from self._placed(key[0], own.components, roles, depth + 1)

    def _united(self, pieces: Iterator[tuple[str, np.ndarray]]) -> np.ndarray:
        bodies, negatives, count = list[np.ndarray](), list[np.ndarray](), 0
        for role, triangles in pieces:
            self._roles[role] += 1
            if role in (BODY, NEGATIVE) and len(triangles):
                require_few(count := count + len(triangles))
                (bodies if role == BODY else negatives).append(triangles)
        return difference(bodies, negatives) if bodies and negatives else np.concatenate([NOTHING, *bodies])

    def _scale(self, part: str) -> float:
        return MILLIMETRES[self._models[part].unit] / MILLIMETRES[self.root.unit]
