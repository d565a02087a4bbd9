"""The design file of a half model, as if it held the whole. Not collective."""

from __future__ import annotations

import contextlib
from pathlib import Path

import numpy as np

from parbuck.arrays import Box
from parbuck.errors import InputError
from parbuck.problem import Problem, parse_problem
from parbuck.storage.design_file import DesignFile


class Doubled(DesignFile):
    """A design and its image in one face. A mode is mirrored or inverted, as its motion there tells."""

    def __init__(self, half: DesignFile, axis: int, side: int):
        super().__init__(half.path)
        self.half, self._axis, self._side, self._count = half, axis, side, half.shape[axis]
        self.shape = tuple(n * (1 + (own == axis)) for own, n in enumerate(half.shape))
        shift = self._count * (half.spacing or (1.0,) * 3)[axis] * (not side)
        self.origin = tuple(at - shift * (own == axis) for own, at in enumerate(half.origin))

    def field(self, name: str, box: Box | None = None) -> np.ndarray:
        axis, nodal, box = self._axis, name in self.point_names, box or (slice(None),) * len(self.shape)
        indices = np.arange(2 * self._count + nodal)[box[axis]] - self._count * (not self._side)
        beyond, parts = (indices < 0) | (indices >= self._count + nodal), []
        for mirrored in (True, False)[:: -1 if self._side else 1]:
            if len(own := indices[beyond == mirrored]):
                own = np.sort(2 * self._side * self._count - (not nodal) - own) if mirrored else own
                values = self.half.field(
                    name, (*box[:axis], slice(own[0], own[-1] + 1, box[axis].step), *box[axis + 1 :])
                )
                parts.append(
                    np.flip(values, axis - len(box)) * self._signs(name, values) if mirrored else values
                )
        return np.concatenate(parts, axis - len(box))

    def _signs(self, name: str, values: np.ndarray) -> np.ndarray | int:
        if name not in self.vector_names:
            return 1
        dim, end = len(self.shape), self._side * self._count
        face = self.half.field(
            name, tuple(slice(end, end + 1) if own == self._axis else slice(None) for own in range(dim))
        )
        signs = np.where(np.arange(dim) == self._axis, -1, 1)
        is_odd = name.startswith("mode") and signs @ np.abs(face).reshape(dim, -1).sum(axis=1) < 0
        return (-signs if is_odd else signs).astype(values.dtype).reshape(-1, *[1] * dim)

    def doubled(self, mesh: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The half's `mesh`, and its image."""
        axis, whole = self._axis, {}
        for name, values in mesh.items():
            own, image = values.copy(), values.copy()
            if name == "faces":
                image = image[:, ::-1] + len(mesh["points"])
            elif name == "points" or name.startswith("peaks"):
                own[:, axis] += self._count * (not self._side)
                image[:, axis] = 2 * self._count - own[:, axis]
            whole[name] = np.concatenate([own, image])
        return whole


def mirrored_design(design: DesignFile | Path, problem: Problem | None = None) -> DesignFile:
    """By the planes of symmetry of a problem, or else of its own, if that is usable."""
    design = design if isinstance(design, DesignFile) else DesignFile(design)
    if problem is None and "symmetry = true" in (design.problem_text or ""):
        with contextlib.suppress(InputError):
            problem = parse_problem(design.problem_text or "", design.path.parent)
    for axis, side in problem.mesh.symmetries if problem else ():
        design = Doubled(design, axis, side)
    return design
