"""The ZIP archive of a 3MF file, and the XML in its parts."""

import io
import posixpath
import zipfile
from collections.abc import Callable
from urllib.parse import unquote
from xml.parsers import expat

from parbuck.errors import InputError

MAX_UNPACKED_BYTES = 5 * 10**8
NOT_WHOLE = "cannot be read: it is not a whole 3MF file with faces in it"
Attributes = dict[str, str]


def part_name(path: str) -> str:
    """One spelling for all that name the same part: case and percent signs make no difference."""
    return posixpath.normpath("/" + unquote(path.strip()).replace("\\", "/").lstrip("/")).lower()


class Package:
    def __init__(self, raw: bytes) -> None:
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(raw))
        except Exception:  # A damaged archive raises the errors of several modules.
            raise InputError(NOT_WHOLE) from None
        self._entries = {part_name(entry.filename): entry for entry in self._archive.infolist()}
        if (size := sum(entry.file_size for entry in self._entries.values())) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"unpacks to {size / 1e6:,.0f} MB, and the limit is {MAX_UNPACKED_BYTES / 1e6:,.0f} MB; "
                "save it with a coarser tolerance"
            )

    def __contains__(self, part: str) -> bool:
        return part in self._entries

    def root(self) -> str:
        """The model that the package's relationships start from; without those, the one of the usual name."""
        named = [
            part_name(own.get("Target", ""))
            for _, own in self.elements("/_rels/.rels")
            if own.get("Type", "").endswith("/3dmodel")
        ] or [part for part in self._entries if part.endswith("3dmodel.model")]
        if not named:
            raise InputError(NOT_WHOLE)
        return named[0]

    def elements(self, part: str) -> list[tuple[str, Attributes]]:
        """Those of a small part, in their order; none if it is absent."""
        found: list[tuple[str, Attributes]] = []
        if part in self:
            self.parse(
                part, lambda parser: setattr(parser, "StartElementHandler", lambda *own: found.append(own))
            )
        return found

    def parse(self, part: str, connect: Callable[[expat.XMLParserType], None]) -> None:
        """Reads a part with the handlers that `connect` sets. They get names as "namespace name".

        A KeyError or a ValueError in a handler counts as a fault of the element that it was given.
        """
        if part not in self:
            raise InputError(f"cannot be read: it lacks its part {part!r}; save or copy it again")
        try:
            text = self._archive.read(self._entries[part])
        except Exception:  # as above
            raise InputError(f"cannot be read: its part {part!r} is damaged; save or copy it again") from None

        def refuse(*_: object) -> None:
            raise InputError(f"cannot be read: its part {part!r} has a DOCTYPE, which 3MF forbids")

        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = refuse
        connect(parser)
        try:
            parser.Parse(text.lstrip() if text[:1].isspace() else text, True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError, OverflowError):
            place = f"line {parser.CurrentLineNumber:,}, column {parser.CurrentColumnNumber:,}"
            raise InputError(f"cannot be read: its part {part!r} is not valid 3MF, near {place}") from None
