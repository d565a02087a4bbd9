"""3MF files, as CAD programs and slicers save them."""

import numpy as np
import pytest
from geometry_samples import (
    box,
    filled,
    material,
    mesh_xml,
    model_xml,
    packed,
    problem,
    saved,
    warnings,
    within,
    write_3mf,
)

from parbuck.cad.formats.three_mf.build import read_3mf
from parbuck.errors import InputError
from parbuck.export.labels import unit_of
from parbuck.jobs.check.files import describe_files

POST, RIB, NOTCH = ((1, 2, 0), (4, 5, 8)), ((4, 3, 0), (7, 4, 5)), ((0, 0, 6), (3, 8, 7))
ROOT, ONE, BOTH = "3D/3dmodel.model", '<item objectid="1"/>', '<item objectid="1"/><item objectid="2"/>'
NAMESPACE = "http://schemas.microsoft.com/3dmanufacturing"
PRODUCTION = f'xmlns:p="{NAMESPACE}/production/2015/06" requiredextensions="p"'
LATTICE = f'xmlns:b="{NAMESPACE}/beamlattice/2017/02"'


def meshed(number, *boxes, keys="", inside=""):
    return f'<object id="{number}" {keys}>{inside}{mesh_xml(*boxes)}</object>'


def assembled(number, *components, keys=""):
    inside = "".join(f'<component objectid="{own}" {keys}/>' for own in components)
    return f'<object id="{number}"><components>{inside}</components></object>'


def prusa(*kinds):
    volumes = "".join(
        f'<volume firstid="{12 * k}" lastid="{12 * k + 11}"><metadata type="volume" {kind}/></volume>'
        for k, kind in enumerate(kinds)
    )
    return {"Metadata/Slic3r_PE_model.config": f'<config><object id="1">{volumes}</object></config>'}


def bambu(objects, **subtypes):
    numbers = [name[1] for name in subtypes]
    parts = "".join(f'<part id="{name[1]}" subtype="{kind}"/>' for name, kind in subtypes.items())
    return {
        ROOT: model_xml(
            assembled(9, *numbers, keys='p:path="/3D/o.model"'), '<item objectid="9"/>', PRODUCTION
        ),
        "3D/o.model": model_xml(objects),
        "Metadata/model_settings.config": f'<config><object id="9">{parts}</object></config>',
    }


PART, HOLE = 'key="volume_type" value="ModelPart"', 'key="volume_type" value="NegativeVolume"'
CURA = '<metadatagroup><metadata name="cura:infill_mesh">True</metadata></metadatagroup>'
INNER = (2, 3, 2), (3, 4, 4)
# By name: the parts, the cells of material, and the warning
READ = {
    "a root of another name": (
        {
            "_rels/.rels": '<Relationships><Relationship Target="3D/My%20Bar.MODEL" '
            f'Type="{NAMESPACE}/2013/01/3dmodel"/></Relationships>',
            "3D/my bar.model": model_xml(meshed(1, POST), ONE),
            ROOT: model_xml(meshed(1, RIB), ONE),
        },
        filled(POST),
        "",
    ),
    "a prefix for the core": (
        {
            ROOT: model_xml(meshed(1, POST), ONE)
            .replace("<", "<c:")
            .replace("<c:/", "</c:")
            .replace("xmlns", "xmlns:c")
        },
        filled(POST),
        "",
    ),
    "an item in another part, in another unit": (
        {
            ROOT: model_xml(meshed(1, POST), ONE + '<item objectid="1" p:path="/3D/b.model"/>', PRODUCTION),
            "3D/b.model": model_xml(meshed(1, np.divide(RIB, 10)), ONE, 'unit="centimeter"'),
        },
        filled(POST, RIB),
        "",
    ),
    "a body within another": (
        {ROOT: model_xml(meshed(1, POST) + meshed(2, INNER), BOTH)},
        filled(POST),
        "united",
    ),
    "a mirrored body within another": (
        {
            ROOT: model_xml(
                meshed(1, POST) + meshed(2, INNER),
                ONE + '<item objectid="2" transform="-1 0 0 0 1 0 0 0 1 5 0 0"/>',
            )
        },
        filled(POST),
        "united",
    ),
    "a cavity": ({ROOT: model_xml(meshed(1, POST, INNER[::-1]), ONE)}, filled(POST) & ~filled(INNER), ""),
    "a support": (
        {
            ROOT: model_xml(
                meshed(1, POST) + meshed(2, RIB, keys='type="support"') + assembled(3, 1, 2),
                '<item objectid="3"/>',
            )
        },
        filled(POST),
        "1 print support, which is left out",
    ),
    "an unused object": (
        {ROOT: model_xml(meshed(1, POST) + meshed(2, RIB), ONE)},
        filled(POST),
        "1 unused object",
    ),
    "an item that is switched off": (
        {ROOT: model_xml(meshed(1, POST) + meshed(2, RIB), ONE + '<item objectid="2" printable="0"/>')},
        filled(POST),
        "1 unprintable item",
    ),
    "an optional lattice": (
        {ROOT: model_xml(meshed(1, POST).replace("</mesh>", "<b:beamlattice/></mesh>"), ONE, LATTICE)},
        filled(POST),
        "extension 'beamlattice'",
    ),
    "Prusa's negative volume, which cuts its own object alone": (
        {ROOT: model_xml(meshed(1, POST, NOTCH) + meshed(2, ((0, 0, 5), (1, 1, 8))), BOTH)}
        | prusa(PART, HOLE),
        filled(POST) & ~filled(NOTCH) | filled(((0, 0, 5), (1, 1, 8))),
        "1 negative volume, which is cut out",
    ),
    "Prusa's modifiers": (
        {ROOT: model_xml(meshed(1, POST, NOTCH, RIB), ONE)}
        | prusa(PART, 'key="modifier" value="1"', 'key="volume_type" value="SupportBlocker"'),
        filled(POST),
        "2 slicer's modifiers, which are left out",
    ),
    "Bambu's negative part": (
        bambu(meshed(1, POST) + meshed(2, NOTCH, keys='type="other"'), n1="normal_part", n2="negative_part"),
        filled(POST) & ~filled(NOTCH),
        "1 negative volume",
    ),
    "Bambu's modifier on the part's own mesh": (
        bambu(meshed(1, POST), n1="normal_part", m1="modifier_part"),
        filled(POST),
        "1 slicer's modifier",
    ),
    "Cura's modifier": (
        {ROOT: model_xml(meshed(1, POST) + meshed(2, NOTCH, inside=CURA), BOTH)},
        filled(POST),
        "1 slicer's modifier",
    ),
}


@pytest.mark.parametrize("name", READ)
def test_the_bodies_are_read_and_the_rest_is_named(tmp_path, name):
    parts, cells, warning = READ[name]
    stated = within(saved(tmp_path / "a.3mf", packed(parts)))
    assert np.array_equal(material(stated), cells)
    assert len(said := warnings(stated)) == bool(warning) and all(warning in own for own in said)


DOUBLING = meshed(1, POST) + "".join(assembled(k + 1, k, k) for k in range(1, 60))
REFUSED = {
    "extension 'beamlattice'": model_xml(meshed(1, POST), ONE, LATTICE + ' requiredextensions="b"'),
    "no body: it has 1 print support": model_xml(meshed(1, POST, keys='type="solidsupport"'), ONE),
    "no body: it has 1 unused object": model_xml(meshed(1, POST)),
    "places object 2, which": model_xml(meshed(1, POST), BOTH),
    "contains itself": model_xml(assembled(1, 2) + assembled(2, 1), ONE),
    "lacks its part '/3d/b.model'": model_xml("", '<item objectid="1" p:path="/3D/b.model"/>', PRODUCTION),
    "names a vertex": model_xml(meshed(1, POST).replace('v1="0"', 'v1="-1"'), ONE),
    "not valid 3MF, near line 1": model_xml(meshed(1, POST) + meshed(1, RIB), ONE),
    "its unit is 'yard'": model_xml(meshed(1, POST), ONE, 'unit="yard"'),
    "DOCTYPE": '<!DOCTYPE model [<!ENTITY a "1">]>' + model_xml(meshed(1, POST), ONE),
    "the limit is 5,000,000": model_xml(DOUBLING, '<item objectid="60"/>'),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_is_refused_with_the_cause(cause):
    with pytest.raises(InputError, match=cause):
        read_3mf(packed({ROOT: REFUSED[cause]}))


@pytest.mark.parametrize(("unit", "exported"), [("inch", "in"), ("micron", "um"), ("foot", "ft")])
def test_it_keeps_its_own_unit_and_so_does_an_export(tmp_path, unit, exported):
    file = write_3mf(tmp_path / "a.3mf", POST, RIB, unit=unit)
    assert np.array_equal(material(within(file)), filled(POST, RIB))
    assert "2 bodies in 24 triangles; its unit is the" in describe_files(within(file))[0]
    assert unit_of(problem({"body": file, "cell_size": 1})) == exported


def test_coordinates_keep_their_digits():
    far = np.add(POST, 123456.789012)
    assert np.array_equal(read_3mf(packed({ROOT: model_xml(meshed(1, far), ONE)})).triangles, box(*far))


@pytest.mark.parametrize("seed", range(12))
def test_a_random_assembly_is_what_lib3mf_finds(lib3mf, tmp_path, seed):
    """lib3mf writes it, with objects of one name in several parts, and merges it into one mesh."""
    random, wrapper = np.random.default_rng(seed), lib3mf.get_wrapper()
    model, objects = wrapper.CreateModel(), []

    def placement():
        rows = np.r_[np.linalg.qr(random.normal(size=(3, 3)))[0], random.uniform(-50, 50, (1, 3))]
        return lib3mf.Transform(tuple(map(tuple, rows)))

    for number in range(random.integers(1, 5)):
        points, faces = np.unique(
            box([0] * 3, random.uniform(1, 9, 3)).reshape(-1, 3), axis=0, return_inverse=True
        )
        objects.append(mesh := model.AddMeshObject())
        mesh.SetName("body")
        mesh.SetGeometry(
            [lib3mf.Position(tuple(own)) for own in points],
            [lib3mf.Triangle(tuple(own)) for own in faces.reshape(-1, 3)],
        )
        if random.random() < 0.5:
            mesh.SetPackagePart(model.FindOrCreatePackagePart(f"/3D/Objects/{number % 2}.model"))
    for _ in range(random.integers(4)):
        group = model.AddComponentsObject()
        for chosen in random.integers(len(objects), size=3):
            group.AddComponent(objects[chosen], placement())
        objects.append(group)
    for chosen in random.integers(len(objects), size=4):
        model.AddBuildItem(objects[chosen], placement())
    model.QueryWriter("3mf").WriteToFile(str(tmp_path / "a.3mf"))

    merged = model.MergeToModel()
    (meshes := merged.GetMeshObjects()).MoveNext()
    mesh = meshes.GetCurrentMeshObject()
    points = np.array([own.Coordinates[:] for own in mesh.GetVertices()])
    expected = points[np.array([own.Indices[:] for own in mesh.GetTriangleIndices()])]
    found = read_3mf((tmp_path / "a.3mf").read_bytes()).triangles
    assert found.mean(axis=1) == pytest.approx(expected.mean(axis=1), abs=1e-3)
