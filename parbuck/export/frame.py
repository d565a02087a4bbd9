"""From lengths in cells to the user's coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Field
from parbuck.problem import Mesh


@dataclass(frozen=True)
class Frame:
    """``origin`` and ``spacing`` have three entries. In 2D, z runs from 0 to the thickness."""

    origin: Field
    spacing: Field

    @classmethod
    def of(cls, origin: tuple[float, ...], spacing: tuple[float, ...], thickness: float = 1.0) -> Frame:
        return cls(np.array((*origin[: len(spacing)], 0.0)[:3]), np.array((*spacing, thickness)[:3]))

    @classmethod
    def of_mesh(cls, mesh: Mesh) -> Frame:
        return cls.of(mesh.origin, mesh.spacing, mesh.thickness)

    def placed(self, points: Field) -> Field:
        """``points`` (n, 2 or 3), given in cells."""
        return self.origin[: points.shape[1]] + points * self.spacing[: points.shape[1]]
