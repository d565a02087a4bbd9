"""STEP files, as CAD programs save them."""

import re
import signal
import sys
from unittest import mock

import numpy as np
import pytest
from face_samples import step_of
from geometry_samples import is_watertight, problem, saved, volume
from launch import on_ranks
from team import on_team

from parbuck.cad import opencascade
from parbuck.cad.formats.step import by_ocp, reader
from parbuck.cad.formats.step.entities import Entities
from parbuck.errors import InputError
from parbuck.geometry.regions.files import closed_bodies, solid_of
from parbuck.geometry.warnings import about_files
from parbuck.jobs.check.files import describe_files
from parbuck.problem import Stl
from parbuck.shape.drawn import from_file

CUBE, SMALL = "(3, occ.addBox(0, 0, 0, 30, 30, 30))", "(3, occ.addBox(10, 10, 10, 10, 10, 10))"


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """60 x 40 x 10 mm, with a hole of radius 6 around x = 115, y = 0."""
    return step_of(
        tmp_path_factory.mktemp("step") / "plate.step",
        "occ.cut([(3, occ.addBox(100, -20, -3, 60, 40, 10))], "
        "[(3, occ.addCylinder(115, 0, -5, 0, 0, 20, 6))])",
    )


def drawn(file):
    """The solid that a run would take, on cells of 1, and the warnings on it."""
    stated = problem({"body": file, "cell_size": 1})
    return from_file(stated.domain.body, stated.mesh), about_files(stated)


def test_a_step_body_is_closed_and_its_hole_is_round(plate, capfd):
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGPIPE)]
    stated = problem({"body": plate, "cell_size": 2})
    assert (stated.domain.origin, stated.domain.size) == ((100, -20, -3), (60, 40, 10))
    ((shell,),) = closed_bodies(stated.domain.body)
    assert is_watertight(shell)
    assert volume(shell) == pytest.approx(10 * (2400 - 36 * np.pi), rel=1e-4)
    middles = shell.vertices[shell.faces[:, :2]].mean(axis=1)
    assert np.hypot(middles[:, 0] - 115, middles[:, 1]).min() > 6 - 0.005
    assert "millimetre (mm)" in describe_files(stated)[0]
    assert capfd.readouterr() == ("", "")
    assert handlers == [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGPIPE)]


MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"
UNITS = {
    "metre": MILLIMETRE.replace(".MILLI.", "$"),
    "inch": "( CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003) );\n"
    f"#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);\n#9002 = {MILLIMETRE}\n"
    "#9003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);",
}


@pytest.mark.parametrize("unit", UNITS)
def test_a_step_file_keeps_its_own_numbers(plate, tmp_path, unit):
    assert MILLIMETRE in plate.read_text()
    file = saved(tmp_path / "a.STP", plate.read_text().replace(MILLIMETRE, UNITS[unit]).encode())
    solid = solid_of(Stl(file=file))
    assert (solid.units, solid.bounds) == (unit, ((100, -20, -3), (160, 20, 7)))


def _cells_of_step(comm, file):
    stated = problem({"body": file, "cell_size": 10})
    return comm.allgather(stated.domain.cells)


def test_ranks_read_a_step_file_and_go_on_talking(plate):
    assert on_team(2, _cells_of_step, plate) == [(6, 4, 1)] * 2


def shuffled(text, seed):
    """The same entities in another order, with comments between them."""
    head, data, tail = re.split(r"DATA;|ENDSEC;\s*END", text)
    entities = np.random.default_rng(seed).permutation(data.split(";")[:-1])
    return f"{head}DATA;{'; /* #1 = it is not; */ '.join(entities)};\nENDSEC;\nEND{tail}"


@pytest.fixture(scope="module")
def assembly(tmp_path_factory):
    """Its first context is that of the whole, and the other two are those of its boxes."""
    lines = "occ.addBox(0, 0, 0, 1, 1, 1); occ.addBox(2, 0, 0, 1, 1, 1)"
    text = step_of(tmp_path_factory.mktemp("step") / "two.step", lines).read_text()
    assert text.count(MILLIMETRE) == 3
    return text


@pytest.mark.parametrize("seed", range(6))
def test_the_unit_is_that_of_the_whole_in_any_order_of_lines(assembly, seed):
    start, *rest = assembly.split(MILLIMETRE)
    units = [UNITS["inch"].replace("INCH", "Zoll; #2"), MILLIMETRE, UNITS["metre"]]
    units = units[seed % 3 :] + units[: seed % 3]
    text = shuffled(start + "".join(map(str.__add__, units, rest)).replace("; #2", ""), seed)
    entities = Entities(text.replace("Zoll", "Bob's Zoll; #2 = (").encode())
    assert (entities.unit(), entities.solids()) == (["inch", "millimetre", "metre"][seed % 3], 2)


def test_a_part_in_another_unit_is_converted(assembly, tmp_path):
    text = UNITS["inch"].join(assembly.rsplit(MILLIMETRE, 1))
    solid = solid_of(Stl(file=saved(tmp_path / "a.step", shuffled(text, 0).encode("utf-16"))))
    assert (solid.units, solid.bounds[1]) == ("millimetre", (76.2, 25.4, 25.4))


BORE = "(3, occ.addCylinder(15, 15, 0, 0, 0, 30, 8))"
SOLIDS = {
    "a cavity": (f"occ.cut([{CUBE}], [{SMALL}])", 26000, 2, ""),
    "an insert in its cavity": (f"occ.cut([{CUBE}], [{SMALL}], removeTool=False)", 27000, 1, ""),
    "a solid within another": (f"{CUBE}, {SMALL}", 27000, 1, "are united"),
    "a pin in its bore": (
        f"occ.cut([{CUBE}], [{BORE}]); occ.rotate([{BORE}], 15, 15, 0, 0, 0, 1, 0.3)",
        27000,
        1,
        "",
    ),
    "a sheet beside it": (f"{CUBE}, occ.addRectangle(0, 0, 40, 9, 9)", 27000, 1, "1 face outside any solid"),
}


@pytest.mark.parametrize("name", SOLIDS)
def test_every_solid_is_material(tmp_path, name):
    lines, expected, shells, warning = SOLIDS[name]
    solid, said = drawn(step_of(tmp_path / "a.step", lines))
    assert solid.volume() == pytest.approx(expected, rel=1e-9)
    assert solid.genus() == 1 - shells
    assert len(said) == bool(warning) and all(warning in own for own in said)


def test_a_solid_that_is_damaged_is_not_lost_in_silence(assembly, tmp_path):
    text = re.sub(r"(MANIFOLD_SOLID_BREP\('',#)\d+", r"\g<1>99999", assembly, count=1)
    solid, (warning,) = drawn(saved(tmp_path / "a.step", text.encode()))
    assert solid.volume() == pytest.approx(1) and "2 solids, of which OpenCASCADE reads 1" in warning


def test_parts_in_other_files_are_named(assembly, tmp_path):
    text = assembly.replace("DATA;", "DATA;\n#9000 = DOCUMENT_FILE('Hub 2.STP','','',#9001,'',$);")
    assert "1 other file, such as 'Hub 2.STP'" in drawn(saved(tmp_path / "a.step", text.encode()))[1][0]
    with pytest.raises(InputError, match="is an assembly with parts in 1 other file, such as 'Hub 2.STP'"):
        drawn(saved(tmp_path / "b.step", re.sub(r"#\d+ = MANIFOLD_SOLID[^;]*;", "", text).encode()))


def test_a_file_of_triangles_is_read(plate, tmp_path):
    """A tetrahedron takes the place of the plate, as AP242 stores it."""
    text = plate.read_text().replace("ADVANCED_BREP_SHAPE", "TESSELLATED_SHAPE")
    text = re.sub(r"(TESSELLATED_SHAPE_REPRESENTATION\('',\()#\d+,", r"\1", text)
    text = re.sub(
        r"MANIFOLD_SOLID_BREP[^;]*;",
        "TESSELLATED_SOLID('',(#9001),$);\n"
        "#9001 = TRIANGULATED_FACE('',#9002,4,(),$,(1,2,3,4),((1,3,2),(1,2,4),(2,3,4),(3,1,4)));\n"
        "#9002 = COORDINATES_LIST('',4,((0.,0.,0.),(6.,0.,0.),(0.,5.,0.),(0.,0.,4.)));",
        text,
    )
    solid, said = drawn(saved(tmp_path / "a.step", text.encode()))
    assert (solid.volume(), said) == (pytest.approx(20), [])


def _cone_by_halves(comm, file):
    """The first attempt gives the cone no triangles, as OpenCASCADE does with some countersunk holes."""

    def without_whole_cones(shape, *tolerances):
        faces = opencascade.triangles_of(shape, *tolerances)
        return [faces[0][:0], *faces[1:]] if len(faces) == 3 else faces

    with mock.patch.object(by_ocp, "triangles_of", without_whole_cones):
        return by_ocp.tessellate(opencascade.read(str(file)))


def test_a_face_without_triangles_is_halved(tmp_path):
    """In a process of its own, since OpenCASCADE changes the locale."""
    found = on_ranks(1, _cone_by_halves, step_of(tmp_path / "a.step", "occ.addCone(0, 0, 0, 0, 0, 3, 2, 1)"))
    assert not found["blank"]
    assert np.linalg.det(found["triangles"]).sum() / 6 == pytest.approx(7 * np.pi, rel=1e-3)


def test_without_gmsh_opencascade_reads_it(plate, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gmsh", None)
    solid, _ = drawn(saved(tmp_path / "a.step", plate.read_bytes() + b"\n"))
    assert solid.volume() == pytest.approx(10 * (2400 - 36 * np.pi), rel=1e-4)
    monkeypatch.setitem(sys.modules, "OCP", None)
    with pytest.raises(InputError, match=r'needs gmsh: run pip install "\.\[cad\]"'):
        drawn(saved(tmp_path / "a.step", plate.read_bytes() + b"\n\n"))


def test_a_reader_that_does_not_end_is_stopped(plate, monkeypatch):
    monkeypatch.setattr(reader, "SECONDS", 0.01)
    monkeypatch.setattr(reader, "SECONDS_PER_MB", 0)
    with pytest.raises(InputError, match="probably damaged, since OpenCASCADE is not done"):
        reader.read_step(plate.read_bytes())
