"""Random bodies in random dialects of each format, whole and damaged."""

import struct
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from damage import damaged
from geometry_samples import binary, mesh_xml, model_xml, packed, saved, text

from parbuck.cad.files import load_solid
from parbuck.cad.formats.step.entities import Entities
from parbuck.cad.topology import normals
from parbuck.errors import InputError


def prism(random):
    """Over a random star, whose ends no fan covers: its points, polygons, volume and area."""
    count, height = 2 * random.integers(3, 7), random.uniform(1, 5)
    radii = np.where(np.arange(count) % 2, 1, 4) * random.uniform(1, 1.3, count)
    outline = radii * np.exp(2j * np.pi * np.arange(count) / count)
    points = np.array([(own.real, own.imag, z) for z in (0, height) for own in outline])
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    ring = np.roll(np.arange(count), random.integers(count))
    polygons = [
        ring[::-1],
        ring + count,
        *([a, b, b + count, a + count] for a, b in zip(ring, np.roll(ring, -1), strict=True)),
    ]
    end = (outline.conj() * np.roll(outline, -1)).imag.sum() / 2
    area = 2 * end + height * np.abs(outline - np.roll(outline, -1)).sum()
    return (
        points @ turn,
        [list(map(int, polygons[k])) for k in random.permutation(len(polygons))],
        end * height,
        area,
    )


def as_ply(random, points, polygons):
    """With other elements and properties around those that matter."""
    kind = random.choice(["ascii", "binary_little_endian", "binary_big_endian"])
    real, count, index = (random.choice(own) for own in (list("fd"), list("BHi"), list("hiI")))
    names = {
        "f": "float32",
        "d": "double",
        "B": "uchar",
        "H": "uint16",
        "h": "short",
        "i": "int",
        "I": "uint",
    }
    axes = random.permutation(3)
    elements = [
        (
            [
                f"element vertex {len(points)}",
                "property uchar red",
                *(f"property {names[real]} {'xyz'[k]}" for k in axes),
            ],
            [("B" + 3 * real, [10, *own[axes]]) for own in points],
        ),
        (
            [
                f"element face {len(polygons)}",
                f"property list {names[count]} {names[index]} vertex_{random.choice(['index', 'indices'])}",
                "property list uchar float texcoord",
            ],
            [(f"{count}{len(own)}{index}Bff", [len(own), *own, 2, 0.5, 0.25]) for own in polygons],
        ),
        (["element edge 1", "property int vertex1", "property int vertex2"], [("ii", [0, 1])]),
    ]
    elements, end = [elements[k] for k in random.permutation(3)], random.choice(["\n", "\r\n"])
    header = [
        "ply",
        f"format {kind} 1.0",
        "comment element face 9",
        *(line for lines, _ in elements for line in lines),
    ]
    rows = [
        (" ".join(map(str, values)) + end).encode()
        if kind == "ascii"
        else struct.pack("><"["little" in kind] + codes, *values)
        for _, own in elements
        for codes, values in own
    ]
    return end.join([*header, "end_header", ""]).encode() + b"".join(rows)


def as_obj(random, points, polygons):
    first, tail = random.choice([1, -len(points)]), random.choice(["", "/1", "//2", "/1/2"])
    space, end = random.choice([" ", "\t", " \\\n "]), random.choice(["\n", "\r\n", " # f 1 2 3\n"])
    lines = [space.join(["v", *map(str, own), *["0.5"] * random.choice([0, 3])]) for own in points]
    lines += [space.join(["f", *(f"{corner + first}{tail}" for corner in own)]) for own in polygons]
    return end.join(["g body", *lines]).encode(random.choice(["utf-8", "utf-8-sig", "utf-16"]))


def whole(random, ending, folder):
    """A file's bytes, and the volume and the area of its body."""
    points, polygons, volume, area = prism(random)
    if ending == "3mf":
        a, b, c = sides = random.uniform(1, 9, 3)
        model = model_xml(f'<object id="1">{mesh_xml(([0] * 3, sides))}</object>', '<item objectid="1"/>')
        return (
            packed({"3D/3dmodel.model": model}, zipfile.ZIP_DEFLATED),
            a * b * c,
            2 * (a * b + b * c + c * a),
        )
    raw = (as_ply if ending == "ply" else as_obj)(random, points, polygons)
    if ending == "stl":
        solid = load_solid(saved(folder / "a.obj", raw))
        raw = random.choice([binary, text])(solid.vertices[solid.faces])
    return raw, volume, area


@pytest.mark.parametrize("ending", ["ply", "obj", "stl", "3mf"])
def test_every_dialect_gives_the_body(tmp_path, ending):
    for seed in range(30):
        raw, volume, area = whole(np.random.default_rng(seed), ending, tmp_path)
        solid = load_solid(saved(tmp_path / f"a.{ending}", raw))
        assert solid.bodies.shells.volumes == pytest.approx([volume], rel=1e-5), seed
        found = np.linalg.norm(normals(solid.vertices[solid.faces]), axis=1).sum()
        assert (found, solid.omissions) == (pytest.approx(area, rel=1e-5), ()), seed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ending", ["ply", "obj", "stl", "3mf"])
def test_a_damaged_file_is_refused_or_gives_a_body(tmp_path, ending):
    refused = 0
    for seed in range(120):
        raw, *_ = whole(random := np.random.default_rng(seed), ending, tmp_path)
        try:
            solid = load_solid(saved(tmp_path / f"a.{ending}", damaged(raw, random)))
        except InputError:
            refused += 1
        else:
            assert (solid.bodies.shells.volumes > 0).all() and np.isfinite(solid.bounds).all(), seed
    assert refused > 40


@pytest.mark.parametrize("ending", ["ply", "stl", "3mf"])
def test_a_file_that_is_cut_short_never_gives_another_body(tmp_path, ending):
    for seed in range(60):
        raw, *_ = whole(random := np.random.default_rng(seed), ending, tmp_path)
        with pytest.raises(InputError):
            load_solid(saved(tmp_path / f"a.{ending}", raw[: random.integers(len(raw) - 40)]))


def test_the_text_of_a_damaged_step_file_is_refused_or_has_a_unit(data):
    raw = (data.parents[1] / "parbuck" / "examples" / "hanger.step").read_bytes()
    tail = raw[raw.index(b"GEOMETRIC_REPRESENTATION_CONTEXT") - 200 :]
    units = []
    for seed in range(200):
        with suppress(InputError):
            units.append(Entities(damaged(tail, np.random.default_rng(seed))).unit())
    assert set(units) == {"millimetre"} and 20 < len(units) < 180


def test_what_a_ply_header_does_not_count_is_named(tmp_path):
    raw = as_ply(random := np.random.default_rng(0), *prism(random)[:2])
    assert (
        "beyond what its header counts"
        in load_solid(saved(tmp_path / "a.ply", raw + b"3 0 1 2")).omissions[0]
    )
