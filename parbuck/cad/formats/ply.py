"""PLY files. trimesh's reader refuses a binary one whose polygons differ in their number of corners."""

import codecs
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parbuck.cad.formats.polygons import triangles_of_polygons
from parbuck.cad.soup import Soup, require_few
from parbuck.errors import InputError

# The codes of the format's types, which NumPy and `struct` share
CODES = {
    name: code
    for code, names in {
        "b": "char int8",
        "B": "uchar uint8",
        "h": "short int16",
        "H": "ushort uint16",
        "i": "int int32",
        "I": "uint uint32",
        "q": "int64",
        "Q": "uint64",
        "e": "float16",
        "f": "float float32",
        "d": "double float64",
    }.items()
    for name in names.split()
}
BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
CUT_SHORT = "cannot be read: it is cut short, or its header does not fit it; save or copy it again"


class Property(NamedTuple):
    name: str
    code: str
    count_code: str  # if it is a list: the type of its length


class Element(NamedTuple):
    name: str
    rows: int
    properties: list[Property]


class Column(NamedTuple):
    """The values of one property, row after row, and how many each row has."""

    values: np.ndarray
    sizes: np.ndarray


def read_ply(raw: bytes) -> Soup:
    """The faces of an ASCII or binary file. Other elements and properties are passed over."""
    raw = raw.removeprefix(codecs.BOM_UTF8).lstrip()
    # The header's first line tells how its last ends: binary data may start with a line feed.
    start = re.match(rb"(?i)ply[ \t]*(\r\n|\n|\r)", raw)
    end = start and re.search(rb"[\r\n][ \t]*end_header[ \t]*(" + start[1] + rb"|\r\n|\n)", raw)
    if not end:
        raise InputError("cannot be read: it is not a whole PLY file with faces in it")
    order, elements = _header(raw[: end.start()].decode("latin-1").lower())
    require_few(sum(element.rows for element in elements if element.name == "face"))
    data, stored = raw[end.end() :], elements
    if order == "=":
        data, stored = _as_doubles(data, elements)
    tables, at = {}, 0
    for element in stored:
        tables[element.name], at = _table(data, at, order, element)

    vertices, faces = tables.get("vertex", {}), tables.get("face", {})
    corners = faces.get("vertex_indices") or faces.get("vertex_index")
    if not (corners and all(axis in vertices and (vertices[axis].sizes == 1).all() for axis in "xyz")):
        strips = "; save it with faces in place of its strips" if "tristrips" in tables else ""
        raise InputError(f"cannot be read: it is not a whole PLY file with faces in it{strips}")
    if corners.sizes.min() < 3 or not np.array_equal(corners.values, np.floor(corners.values)):
        raise InputError("cannot be read: each face must have three or more numbers of vertices")
    is_single = any(own == ("x", "f", "") for element in elements for own in element.properties)
    with np.errstate(all="ignore"):
        points = np.column_stack([vertices[axis].values for axis in "xyz"]).astype("f" if is_single else "d")
        triangles = triangles_of_polygons(points, corners.values.astype(int), corners.sizes)
    more = "goes on beyond what its header counts, and that is left out"
    return Soup(triangles, omissions=(more,) if data[at:].strip(b"\0\x1a\r\n ") else ())


def _header(text: str) -> tuple[str, list[Element]]:
    """The byte order, and the elements."""
    order, elements = None, list[Element]()
    for number, line in enumerate(re.split(r"\r\n|\n|\r", text), 1):
        try:
            match line.split():
                case ["format", name, *_]:
                    order = BYTE_ORDERS[name]
                case ["element", name, rows] if rows.isdecimal():
                    elements.append(Element(name, int(rows), []))
                case ["property", "list", count, kind, name, *_]:
                    elements[-1].properties.append(Property(name, CODES[kind], CODES[count]))
                case ["property", kind, name, *_]:
                    elements[-1].properties.append(Property(name, CODES[kind], ""))
                case ["element" | "property", *_]:
                    raise ValueError
        except (LookupError, ValueError):
            raise InputError(f"cannot be read: line {number} of its header is not valid PLY") from None
    if order is None:
        raise InputError("cannot be read: its header does not say whether it is ASCII or binary")
    return order, elements


def _as_doubles(text: bytes, elements: list[Element]) -> tuple[bytes, list[Element]]:
    """A text's numbers, and its elements, as those of a binary file that has no other type."""
    try:
        words = text.rstrip(b"\0\x1a").replace(b",", b".").split()
        numbers = np.fromiter(map(float, words), float, len(words))
    except ValueError:
        raise InputError("cannot be read: something after its header is not a number") from None
    return numbers.tobytes(), [
        Element(name, rows, [Property(own.name, "d", own.count_code and "d") for own in properties])
        for name, rows, properties in elements
    ]


def _table(data: bytes, at: int, order: str, element: Element) -> tuple[dict[str, Column], int]:
    """The columns of an element that starts `at` a byte, and the byte after it."""
    _, rows, properties = element
    if not (rows and properties):
        return {}, at
    if rows > len(data) - at:
        raise InputError(CUT_SHORT)
    # As a rule, every row's lists are as long as the first's. Each field is a start, a size and an end.
    fields = np.array(list(_fields(data, at, order, properties, 1)))
    width = int(fields[-1, 2]) - at

    def strided(start: int, size: int, code: str) -> np.ndarray:
        return np.ndarray((rows, size), order + code, data, start, (width, struct.calcsize(code)))

    if at + rows * width <= len(data) and all(
        (strided(start - struct.calcsize(own.count_code), 1, own.count_code) == size).all()
        for own, (start, size, _) in zip(properties, fields, strict=True)
        if own.count_code
    ):
        return {
            own.name: Column(strided(start, size, own.code).ravel(), np.full(rows, size))
            for own, (start, size, _) in zip(properties, fields, strict=True)
        }, at + rows * width

    fields, columns = np.fromiter(_fields(data, at, order, properties, rows), (int, 3)), {}
    for number, own in enumerate(properties):
        starts, sizes, ends = fields[number :: len(properties)].T
        joined = b"".join(data[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True))
        columns[own.name] = Column(np.frombuffer(joined, order + own.code), sizes)
    return columns, int(fields[-1, 2])


def _fields(
    data: bytes, at: int, order: str, properties: list[Property], rows: int
) -> Iterator[tuple[int, int, int]]:
    """For each property of each row: the byte at which its values start, their number, and the byte after."""
    formats = [(struct.Struct(order + own.count_code), struct.calcsize(own.code)) for own in properties]
    for _ in range(rows):
        for count, width in formats:
            start = at + count.size
            size = -1 if start > len(data) else count.unpack_from(data, at)[0] if count.size else 1
            if not 0 <= size * width <= len(data) - start or size % 1:
                raise InputError(CUT_SHORT)
            at = start + int(size) * width
            yield start, int(size), at
