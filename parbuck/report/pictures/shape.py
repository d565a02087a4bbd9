"""The smooth shape of a part, as the triangles that all its pictures are drawn from. Not collective."""

from __future__ import annotations

import contextlib
from functools import lru_cache

import numpy as np

from parbuck.errors import InputError
from parbuck.problem import parse_problem
from parbuck.storage.design_file import DesignFile
from parbuck.storage.mirrored import Doubled

MOST_CELLS = 2_200_000  # of a part whose shape is made only for a picture


@lru_cache(1)
def mesh_of(design: DesignFile) -> dict[str, np.ndarray]:
    """As `DesignFile.mesh`. A part that has none stored gets that of its export, without stresses."""
    if isinstance(design, Doubled):
        return design.doubled(mesh_of(design.half))
    if (stored := design.mesh()) or not design.is_part or np.prod(design.shape) > MOST_CELLS:
        return stored
    from parbuck.shape.display import display_mesh

    for text in dict.fromkeys([design.problem_text, None]):  # the files of its regions may be gone
        with contextlib.suppress(InputError):
            problem = parse_problem(text, design.path.parent) if text else None
            return display_mesh(design.stored().shape(problem).closed)._asdict()
    return {}
