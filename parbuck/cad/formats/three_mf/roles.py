"""What a mesh in a 3MF file is for. Slicers store negative volumes and modifiers as meshes like any other.

| written by | where | how |
| PrusaSlicer | Metadata/Slic3r_PE_model.config | a `volume_type` for each range of an object's triangles |
| Bambu Studio, OrcaSlicer | Metadata/model_settings.config | a `subtype` for each component of an object |
| Cura | the object's metadata | a setting such as `cura:infill_mesh` |
"""

from dataclasses import dataclass

from parbuck.cad.formats.three_mf.model import Object
from parbuck.cad.formats.three_mf.package import Package
from parbuck.errors import InputError

BODY, NEGATIVE, SUPPORT, MODIFIER = "body", "negative volume", "print support", "slicer's modifier"
CONFIGURATIONS = ("/metadata/slic3r_pe_model.config", "/metadata/model_settings.config")
# Any other name is that of a modifier, or of a volume that blocks or enforces supports.
ROLES = {"ModelPart": BODY, "normal_part": BODY, "NegativeVolume": NEGATIVE, "negative_part": NEGATIVE}
CURA = {"support_mesh": SUPPORT} | dict.fromkeys(
    ("anti_overhang_mesh", "cutting_mesh", "infill_mesh"), MODIFIER
)
KINDS = {"support": SUPPORT, "solidsupport": SUPPORT, "other": "auxiliary object"}


@dataclass
class Volume:
    """A slicer's word on some of an object: on its `triangles`, or else on its `component`."""

    triangles: range | None
    component: int
    role: str


def own_role(own: Object) -> str:
    """That which an object states itself. The type of one that has components means nothing."""
    stated = (
        role for key, role in CURA.items() if own.settings.get(key, "").strip().lower() in ("true", "1")
    )
    return next(stated, BODY if own.components else KINDS.get(own.kind, BODY))


def volumes_of(package: Package) -> dict[int, list[Volume]]:
    """By the number of an object in the root model."""
    found: dict[int, list[Volume]] = {}
    for part in CONFIGURATIONS:
        volumes: list[Volume] = []
        try:
            for name, own in package.elements(part):
                if name == "object":
                    found[int(own["id"])] = volumes = []
                elif name in ("volume", "part"):
                    span = range(int(own["firstid"]), int(own["lastid"]) + 1) if "firstid" in own else None
                    role = ROLES.get(own.get("subtype", "normal_part"), MODIFIER)
                    volumes.append(Volume(span, int(own.get("id", -1)), role))
                elif name == "metadata" and volumes and own.get("key") in ("volume_type", "part_type"):
                    volumes[-1].role = ROLES.get(own["value"], MODIFIER)
                elif (
                    name == "metadata" and volumes and (own.get("key"), own.get("value")) == ("modifier", "1")
                ):
                    volumes[-1].role = MODIFIER
        except InputError:
            raise
        except (KeyError, ValueError):
            raise InputError(f"cannot be read: its part {part!r} is damaged; save or copy it again") from None
    return found
