"""Files as programs save them."""

import struct

import numpy as np
import pytest
from geometry_samples import (
    binary,
    box,
    filled,
    material,
    obj,
    ply,
    saved,
    text,
    within,
)

from parbuck.conditions.setup import rasterize
from parbuck.errors import InputError

POST, RIB = ((1, 2, 0), (4, 5, 8)), ((4, 3, 0), (7, 4, 5))
BOTH = box(*POST), box(*RIB)
TEXT = text(BOTH[0]) + text(BOTH[1], "rib")
SAME = {
    "binary.stl": binary(*BOTH),
    "newline.stl": binary(*BOTH) + b"\r\n",
    "padded.stl": binary(*BOTH) + bytes(137),
    "no-count.stl": binary(*BOTH, count=0),
    "first-count.stl": binary(*BOTH, count=12),
    "solid-header.STL": binary(*BOTH, header=b"solid facet normal") + b"\n",
    "no-ending": TEXT,
    "end-solid.stl": TEXT.replace(b"endsolid", b"end solid"),
    "no-end.stl": TEXT.removesuffix(b"endsolid rib\n"),
    "keywords-in-names.stl": text(BOTH[0], "vertex 1 outer loop") + text(BOTH[1], "endloop facet solid"),
    "latin-name.stl": TEXT.replace(b"rib", b"Tr\xe4ger"),
    "capitals.stl": TEXT.upper().replace(b"\n", b"\r\n") + b"\x1a",
    "one-line.stl": TEXT.replace(b"\n", b" "),
    "commas.stl": TEXT.replace(b".", b","),
    "wide.stl": TEXT.decode().encode("utf-16"),
    "two.obj": obj(POST, RIB),
    "two.PLY": ply(POST, RIB),
}


@pytest.mark.parametrize("name", SAME)
def test_every_body_of_a_file_is_read(tmp_path, name):
    assert np.array_equal(material(within(saved(tmp_path / name, SAME[name]))), filled(POST, RIB))


def test_a_long_text_is_read_in_stretches(tmp_path, monkeypatch):
    monkeypatch.setattr("parbuck.cad.formats.stl.CHUNK", 100)
    assert np.array_equal(material(within(saved(tmp_path / "a.stl", TEXT + b" "))), filled(POST, RIB))


DAMAGED = {
    "cut.stl": (TEXT[:-400], "cut short"),
    "cut-at-a-body.stl": (text(BOTH[0]) + b"solid rib\n", "cut short"),
    "cut-binary.stl": (binary(*BOTH)[:-600], "cut short, with 12 of its 24"),
    "letter.stl": (TEXT.replace(b"1.000000e+00", b"1.#QNAN", 1), "facet at line 3 "),
    "nan.stl": (binary(BOTH[0] * [1, np.nan, 1]), "not finite"),
    "sheet.stl": (binary(BOTH[0][:2], BOTH[0][:2, ::-1]), "encloses no volume"),
    "point.stl": (binary(0 * BOTH[0]), "encloses no volume"),
    "obj-inside.stl": (obj(POST), r"not a whole .* STL .* endings: \.obj"),
    "cut.obj": (obj(POST)[:-10], "line 17 must have three or more"),
    "far.obj": (obj(POST) + b"\nf 1 2 99", "names a vertex"),
    "cut.ply": (b"".join(ply(POST, RIB).splitlines(keepends=True)[:-6]), "cut short"),
    "zip.3mf": (b"PK" + bytes(50), "not a whole 3MF"),
    "stl-inside.step": (TEXT, "not a STEP"),
    "cut.stp": (b"ISO-10303-21;\nHEADER;", "cut short"),
    "empty.step": (b"ISO-10303-21;\nnonsense\nEND-ISO-10303-21;", "damaged STEP"),
    "spliced.step": (b"ISO-10303-21;#7=EDGE('',\n#8=POINT('');END-ISO-10303-21;", "damaged at #7"),
    "splines.obj": (b"v 0 0 0\nsurf 0 1 0 1 1 1 1 1\n", "1 free-form surface"),
    "strips.ply": (ply(POST).replace(b"element face", b"element tristrips"), "in place of its strips"),
    "many.ply": (ply(POST).replace(b"face 6", b"face 6000000"), "6,000,000 triangles, .* limit is 5,000,000"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, capfd, name):
    content, cause = DAMAGED[name]
    with pytest.raises(InputError, match=rf"\[\[void\]\] 1: stl.file .*{name}' .*({cause})"):
        rasterize(within(saved(tmp_path / name, content)))
    assert capfd.readouterr() == ("", "")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.stl").open("wb") as file:
        file.write(bytes(80) + struct.pack("<I", 10**8))
        file.truncate(84 + 50 * 10**8)
    with pytest.raises(InputError, match="has 5,000 MB, and the limit is 1,000 MB"):
        rasterize(within(tmp_path / "a.stl"))


def test_a_file_that_is_saved_again_is_read_again(tmp_path):
    for ends in (POST, RIB):
        assert np.array_equal(material(within(saved(tmp_path / "a.stl", binary(box(*ends))))), filled(ends))
