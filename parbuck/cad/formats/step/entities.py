"""What a STEP file says besides its geometry: its unit, its number of solids, and the files it refers to."""

import math
import re
from collections.abc import Iterator

from parbuck.cad.soup import MILLIMETRES
from parbuck.errors import InputError

SOLIDS = ("MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS", "FACETED_BREP", "TESSELLATED_SOLID")
PREFIXES = {"MICRO": 1e-3, "MILLI": 1.0, "CENTI": 10.0, "DECI": 100.0, "": 1e3, "KILO": 1e6}  # in millimetres
# Some programs do not double an apostrophe in a name, so a string only ends where a parameter may.
TEXT_OR_COMMENT = re.compile(r"'[^']*(?:(?:''|'(?!'|\s*[,)]))[^']*)*(?:'|\Z)|/\*.*?(?:\*/|\Z)", re.DOTALL)
ENTITY = re.compile(r"#(\d+)=([^;]*)")
OTHER_FILE = re.compile(r"'([^']{1,200}\.(?:ste?p|stpz|p21))'", re.IGNORECASE)
# Points, edges and the like are nearly all of a file, and are not kept.
KEPT = re.compile(r"PRODUCT_DEF|ASSEMBLY|REPRESENTATION|UNIT|SOLID|BREP|DOCUMENT_FILE|EXTERNAL")


class Entities:
    """The text of each, by its number, in capitals and with no spaces, comments or strings."""

    def __init__(self, raw: bytes) -> None:
        self._files: list[str] = []
        text = TEXT_OR_COMMENT.sub(self._without_text, raw.decode("utf-8", "replace"))
        self._texts: dict[str, str] = {}
        for number, own in map(re.Match.groups, ENTITY.finditer("".join(text.upper().split()))):
            if "=" in own or own.count("(") != own.count(")"):  # OpenCASCADE may never be done with that.
                raise InputError(f"cannot be read: it is damaged at #{number[:20]}; save or copy it again")
            if KEPT.search(own):
                self._texts[number.lstrip("0")] = own

    def _without_text(self, found: re.Match[str]) -> str:
        """Nothing; but for the name of a STEP file, its number in `_files`, after an @."""
        if name := OTHER_FILE.fullmatch(found[0]):
            self._files.append(name[1])
        return f"@{len(self._files) - 1}@" if name else ""

    def _named(self, *names: str) -> dict[str, str]:
        pattern = re.compile(rf"(?<!\w)({'|'.join(names)})\(")
        return {number: text for number, text in self._texts.items() if pattern.search(text)}

    def _references(self, number: str) -> list[str]:
        return re.findall(r"#0*(\d+)", self._texts.get(number, ""))

    def solids(self) -> int:
        """However often each is placed. One that is there both exactly and as triangles counts once."""
        return len(self._named(*SOLIDS[:-1])) or len(self._named(SOLIDS[-1]))

    def is_tessellated(self) -> bool:
        return bool(self._named("TESSELLATED_SOLID", "TESSELLATED_SHAPE_REPRESENTATION"))

    def other_files(self) -> list[str]:
        """The STEP files that hold parts of an assembly."""
        texts = self._named("DOCUMENT_FILE", "EXTERNAL_SOURCE", "APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT")
        numbers = {int(own) for text in texts.values() for own in re.findall(r"@(\d{1,9})@", text)}
        return sorted({name for number, name in enumerate(self._files) if number in numbers})

    def unit(self) -> str:
        """That of the product which is part of no other. Of several, the smallest, whatever their order.

        It is the millimetre if the file states none of `MILLIMETRES`.
        """
        contexts = self._named("GLOBAL_UNIT_ASSIGNED_CONTEXT")
        lengths = [
            self._millimetres(unit)
            for context in set(self._root_contexts()) & set(contexts) or contexts
            for unit in self._references(context)
            if "LENGTH_UNIT(" in self._texts.get(unit, "")
        ]
        known = (
            name
            for name, own in MILLIMETRES.items()
            if any(math.isclose(own, n, rel_tol=1e-6) for n in lengths)
        )
        return min(known, key=MILLIMETRES.__getitem__, default="millimetre")

    def _root_contexts(self) -> Iterator[str]:
        """A shape's definition leads to its product, and its representation to its context."""
        uses = self._named("NEXT_ASSEMBLY_USAGE_OCCURRENCE")
        inner = {own for use in uses for own in self._references(use)[1:2]} | set(uses)
        shapes = self._named("PRODUCT_DEFINITION_SHAPE")
        for pair in map(self._references, self._named("SHAPE_DEFINITION_REPRESENTATION")):
            if len(pair) == 2 and pair[0] in shapes and inner.isdisjoint(self._references(pair[0])):
                yield from self._references(pair[1])[-1:]

    def _millimetres(self, number: str) -> float:
        """In a unit, which may be a multiple of another. 0 if that is not known."""
        length = 1.0
        for _ in range(8):  # A unit is the measure of a unit, and so on.
            text, references = self._texts.get(number, ""), self._references(number)
            if own := re.search(r"SI_UNIT\([.$]([A-Z]*)\.?,\.METRE", text):
                return length * PREFIXES.get(own[1], 0.0)
            if own := re.search(r"CONVERSION_BASED_UNIT\(,#0*(\d+)", text):
                number = own[1]
            elif references and (own := re.search(r"\((\d+\.?\d*(E[-+]?\d+)?)[),]", text)):
                number, length = references[-1], length * float(own[1])
        return 0.0
