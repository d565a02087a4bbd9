"""A solid as the text of a STEP file: ISO 10303-21, with the schema of AP214."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.interpolate import BSpline

from parbuck import __version__
from parbuck.arrays import unit
from parbuck.cad.carriers import Plane, Round, frame_of
from parbuck.export.labels import Unit, one_line
from parbuck.export.solids.brep import Arc, Brep, Edge, Face, Swept

PRECISION = 1e-5  # in cells: points that are nearer are one
PREFIXES = {1e-3: ".MICRO.", 1.0: ".MILLI.", 10.0: ".CENTI.", 1000.0: "$"}  # by the millimetres of a unit
OTHERS = {25.4: "INCH", 304.8: "FOOT"}
LONGEST_NAME = 200


def step_text(solid: Brep, origin: np.ndarray, cell: float, title: str, length: Unit) -> bytes:
    """Its point p is written as origin + cell * p, in the unit `length`."""
    file, name = _File(origin, cell), quoted(one_line(title)[:LONGEST_NAME])
    add = file.add
    application = add("APPLICATION_CONTEXT('core data for automotive mechanical design processes')")
    add(f"APPLICATION_PROTOCOL_DEFINITION('international standard','automotive_design',2000,{application})")
    context = add(f"PRODUCT_CONTEXT('',{application},'mechanical')")
    product = add(f"PRODUCT({name},{name},'',({context}))")
    add(f"PRODUCT_RELATED_PRODUCT_CATEGORY('part',$,({product}))")
    formation = add(f"PRODUCT_DEFINITION_FORMATION('','',{product})")
    context = add(f"PRODUCT_DEFINITION_CONTEXT('part definition',{application},'design')")
    definition = add(f"PRODUCT_DEFINITION('design','',{formation},{context})")
    shape = add(f"PRODUCT_DEFINITION_SHAPE('','',{definition})")
    space, items = file.context(length), file.bodies(solid, name)
    items.append(file.placement(-origin / cell, np.eye(3)[2], np.eye(3)[0]))
    representation = add(f"ADVANCED_BREP_SHAPE_REPRESENTATION({name},{_listed(items)},{space})")
    add(f"SHAPE_DEFINITION_REPRESENTATION({shape},{representation})")
    header = [
        "ISO-10303-21;",
        "HEADER;",
        f"FILE_DESCRIPTION(({name}),'2;1');",
        f"FILE_NAME({name},'',(''),(''),'parbuck {__version__}','parbuck {__version__}','');",
        "FILE_SCHEMA(('AUTOMOTIVE_DESIGN { 1 0 10303 214 1 1 1 1 }'));",
        "ENDSEC;",
        "DATA;",
    ]
    return "\n".join([*header, *file.lines, "ENDSEC;", "END-ISO-10303-21;", ""]).encode("ascii")


def quoted(text: str) -> str:
    """As a string of the file. Only letters and plain signs stand for themselves, whoever reads it."""

    def coded(letter: str) -> str:
        if letter.isascii() and (letter.isalnum() or letter in " -_.,:+"):
            return letter
        return f"\\X2\\{ord(letter):04X}\\X0\\" if ord(letter) < 1 << 16 else f"\\X4\\{ord(letter):08X}\\X0\\"

    return "'" + "".join(map(coded, text)) + "'"


def _real(value: float) -> str:
    digits, mark, power = f"{value + 0.0:.13G}".partition("E")
    return digits + "." * ("." not in digits) + mark + power


def _listed(entries: Iterable[object]) -> str:
    """Some readers take no long lines."""
    words = list(map(str, entries))
    return "(" + ",\n".join(",".join(words[k : k + 8]) for k in range(0, len(words), 8)) + ")"


def _flag(value: bool) -> str:
    return ".T." if value else ".F."


class _File:
    """Each method adds entities, and returns the name of the last."""

    def __init__(self, origin: np.ndarray, cell: float):
        self._origin, self._cell, self.lines = origin, cell, list[str]()

    def add(self, entity: str) -> str:
        self.lines.append(f"#{len(self.lines) + 1}={entity};")
        return f"#{len(self.lines)}"

    def context(self, length: Unit) -> str:
        size = length.millimetres
        units = [self.add(f"(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT({PREFIXES.get(size, '.MILLI.')},.METRE.))")]
        if size in OTHERS:
            measure = self.add(f"LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({_real(size)}),{units[0]})")
            powers = self.add("DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)")
            units = [
                self.add(
                    f"(CONVERSION_BASED_UNIT('{OTHERS[size]}',{measure})LENGTH_UNIT()NAMED_UNIT({powers}))"
                )
            ]
        units.append(self.add("(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.))"))
        units.append(self.add("(NAMED_UNIT(*)SI_UNIT($,.STERADIAN.)SOLID_ANGLE_UNIT())"))
        precision = f"LENGTH_MEASURE({_real(PRECISION * self._cell)}),{units[0]}"
        doubt = self.add(f"UNCERTAINTY_MEASURE_WITH_UNIT({precision},'distance_accuracy_value','')")
        return self.add(
            f"(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT(({doubt}))\n"
            f"GLOBAL_UNIT_ASSIGNED_CONTEXT({_listed(units)})REPRESENTATION_CONTEXT('',''))"
        )

    def points(self, points: np.ndarray) -> list[str]:
        rows = (self._origin + self._cell * points).tolist()
        return [self.add(f"CARTESIAN_POINT('',({_real(x)},{_real(y)},{_real(z)}))") for x, y, z in rows]

    def _direction(self, way: np.ndarray) -> str:
        return self.add(f"DIRECTION('',{_listed(map(_real, way.tolist()))})")

    def _vector(self, way: np.ndarray) -> str:
        return self.add(f"VECTOR('',{self._direction(way)},1.)")

    def placement(self, point: np.ndarray, axis: np.ndarray, first: np.ndarray | None = None) -> str:
        ways = (self._direction(own) for own in (axis, frame_of(axis)[0] if first is None else first))
        return self.add(f"AXIS2_PLACEMENT_3D('',{self.points(point[None])[0]},{','.join(ways)})")

    def _knots(self, *each: np.ndarray) -> str:
        """For the distinct ones along each direction."""
        counts = [_listed([4, *[1] * (len(own) - 2), 4]) for own in each]
        values = [_listed(map(_real, (self._cell * (own - own[0])).tolist())) for own in each]
        return ",\n".join([*counts, *values])

    def _spline(self, curve: BSpline) -> str:
        controls, knots = _listed(self.points(curve.c)), self._knots(curve.t[3:-3])
        return self.add(
            f"B_SPLINE_CURVE_WITH_KNOTS('',3,{controls},.UNSPECIFIED.,.F.,.F.,\n{knots},.UNSPECIFIED.)"
        )

    def _curve(self, edge: Edge, vertices: np.ndarray) -> str:
        start, end, curve = vertices[edge.start], vertices[edge.end], edge.curve
        if curve is None:
            return self.add(f"LINE('',{self.points(start[None])[0]},{self._vector(unit(end - start))})")
        if isinstance(curve, Arc):
            place = self.placement(curve.centre, curve.axis)
            return self.add(f"CIRCLE('',{place},{_real(self._cell * curve.radius)})")
        return self._spline(curve)

    def _surface(self, face: Face, corner: np.ndarray) -> str:
        surface = face.surface
        if isinstance(surface, Plane):
            point = corner - surface.offsets(corner[None])[0] * surface.normal
            return self.add(f"PLANE('',{self.placement(point, surface.normal)})")
        if isinstance(surface, Round):
            point = surface.point + (corner - surface.point) @ surface.axis * surface.axis
            place = self.placement(point, surface.axis, surface.offsets(corner[None])[1][0])
            return self.add(f"CYLINDRICAL_SURFACE('',{place},{_real(self._cell * surface.radius)})")
        if isinstance(surface, Swept):
            return self.add(
                f"SURFACE_OF_LINEAR_EXTRUSION('',{self._spline(surface.curve)},{self._vector(surface.way)})"
            )
        net, knots = surface.net()
        rows = ",\n".join(_listed(self.points(own)) for own in net)
        return self.add(
            f"B_SPLINE_SURFACE_WITH_KNOTS('',3,3,({rows}),.UNSPECIFIED.,.F.,.F.,.F.,\n"
            f"{self._knots(*knots)},.UNSPECIFIED.)"
        )

    def bodies(self, solid: Brep, name: str) -> list[str]:
        """The shell of a cavity is written inside out, and then turned, as the standard has it."""
        vertices = [self.add(f"VERTEX_POINT('',{own})") for own in self.points(solid.vertices)]
        edges = [
            self.add(f"EDGE_CURVE('',{vertices[own.start]},{vertices[own.end]},{curve},.T.)")
            for own in solid.edges
            for curve in [self._curve(own, solid.vertices)]
        ]

        def face(own: Face, sense: bool) -> str:
            bounds = []
            for loop in own.loops:
                sides = (self.add(f"ORIENTED_EDGE('',*,*,{edges[edge]},{_flag(way)})") for edge, way in loop)
                ring = self.add(f"EDGE_LOOP('',{_listed(sides)})")
                bounds.append(self.add(f"FACE_BOUND('',{ring},{_flag(sense)})"))
            surface = self._surface(own, solid.vertices[solid.edges[own.loops[0][0][0]].start])
            return self.add(f"ADVANCED_FACE('',{_listed(bounds)},{surface},{_flag(own.outward == sense)})")

        def shell(faces: list[int], sense: bool) -> str:
            return self.add(f"CLOSED_SHELL('',{_listed(face(solid.faces[own], sense) for own in faces)})")

        found = []
        for outer, *cavities in solid.bodies:
            voids = [self.add(f"ORIENTED_CLOSED_SHELL('',*,{shell(own, False)},.F.)") for own in cavities]
            kind, more = ("BREP_WITH_VOIDS", f",{_listed(voids)}") if voids else ("MANIFOLD_SOLID_BREP", "")
            found.append(self.add(f"{kind}({name},{shell(outer, True)}{more})"))
        return found
