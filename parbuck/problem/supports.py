"""The table that holds a part."""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from parbuck.arrays import Numbers
from parbuck.problem.mesh import Mesh
from parbuck.problem.regions import Attachment, axis_of, require_round
from parbuck.problem.values import (
    AXES,
    Directions,
    Flag,
    Positive,
    TableError,
    Vector,
    directions,
    is_list,
    show,
    text,
)

TRACE = 1e-9  # of a unit vector: a smaller component is rounding
SLANT = 0.005  # and a smaller one is what typing a slanted direction may leave
ON_PLANE = 0.01  # cells, by which a plane or a point may miss a face of the domain


def _cases(value: Any) -> tuple[str, ...]:
    if not (names := tuple(map(text, value if is_list(value) else [value]))):
        raise ValueError("is empty; name a load case, or leave it out for all")
    return names


def _turns(value: Any) -> Any:
    if isinstance(value, bool | np.bool_) or str(value).lower() in ("true", "false"):
        return str(value).lower() == "true"
    return directions(value)


def units_of(given: str | tuple[tuple[float, ...], ...]) -> Numbers:
    """(count, 3): the unit vectors in space that some `Directions` stand for."""
    if isinstance(given, str):
        return np.eye(3)[[AXES.index(letter) for letter in given]]
    vectors = np.array([(*own, 0.0)[:3] for own in given])
    vectors /= np.abs(vectors).max(axis=1, keepdims=True)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def basis_of(vectors: Numbers) -> Numbers:
    """Orthonormal rows with the span of some rows (count, 3). They are whole axes, if those will do."""
    _, sizes, rows = np.linalg.svd(np.vstack([vectors, np.zeros(3)]), full_matrices=False)
    rows = rows[sizes > TRACE]
    spanned = np.linalg.norm(rows, axis=0) > TRACE
    return np.eye(3)[spanned] if spanned.sum() == len(rows) else rows


def named(given: str | tuple[tuple[float, ...], ...]) -> str:
    """Some `Directions`, for a sentence."""
    if isinstance(given, str):
        return given
    return " and ".join(f"[{', '.join(f'{part:g}' for part in own)}]" for own in given)


class Holding(NamedTuple):
    """Supports that act together.

    Attributes:
        tables: their indices.
        odd: the axes across those planes of symmetry about which the motion is antisymmetric.
    """

    tables: tuple[int, ...]
    odd: tuple[int, ...] = ()


class Support(Attachment):
    """Holds a region along the directions of `fix`, rigidly or by springs. A `pin` holds it radially."""

    fix: Directions = ""
    pin: Flag = False
    stiffness: Positive | None = None
    case: Annotated[tuple[str, ...], BeforeValidator(_cases)] | None = None
    displacement: Vector | None = None
    constant: Flag = False
    slides: Directions = ""
    fix_turn: Annotated[bool | str | tuple[tuple[float, ...], ...], BeforeValidator(_turns)] = False
    symmetry: Flag = False

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if self.symmetry:
            return self._is_a_plane()
        if not self.fix and self.stiffness:
            raise TableError("stiffness needs fix, which names the directions of the springs, such as 'y'")
        if self.fix_turn and not self.at:
            raise TableError("fix_turn needs at, the point at which the region's mean motion is held")
        if self.slides and not self.pin:
            raise TableError("slides needs pin = true; any other support slides along what fix leaves out")
        if self.pin and self.at:
            raise TableError(
                "pin holds the wall of a hole, and at only its mean motion, so give one of them; a hinge at "
                "a point is at with fix, and with fix_turn across its axis"
            )
        if not (self.fix or self.pin or self.fix_turn):
            fault = "empty" if "fix" in self.model_fields_set else "missing"
            raise TableError(f"fix is {fault}; name the directions to hold, such as 'xy', or give pin = true")
        if self.constant and self.displacement is None:
            raise TableError("constant needs a displacement, which the load factor then leaves as it is")
        return self

    def _is_a_plane(self) -> Self:
        for key in (
            "pin",
            "stiffness",
            "case",
            "displacement",
            "constant",
            "slides",
            "at",
            "fix_turn",
            "rigid",
        ):
            if getattr(self, key):
                raise TableError(f"a plane of symmetry takes no {key}; give that a [[support]] of its own")
        spans = [span for span in self.spans if span is not None]
        if self.shape or self.invert or len(spans) != 1 or isinstance(spans[0], tuple):
            raise TableError("symmetry = true needs a whole face of the domain and no more, such as y = 0")
        if self.fix and not np.array_equal(basis_of(units_of(self.fix)), np.eye(3)[[self.across]]):
            raise TableError(
                f"a plane of symmetry holds only across itself, so leave out fix = {show(self.fix)}, or "
                "give it a [[support]] of its own"
            )
        return self

    def vectors(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        yield from super().vectors()
        if self.displacement:
            yield "displacement", self.displacement
        for key in ("fix", "slides"):
            yield from ((key, own) for own in getattr(self, key) if isinstance(own, tuple))

    @property
    def axis(self) -> tuple[float, ...]:
        return axis_of(self)[1]

    @property
    def across(self) -> int:
        """The axis across a plane of symmetry."""
        return next(axis for axis, span in enumerate(self.spans) if span is not None)

    def side(self, mesh: Mesh) -> int:
        """Its face of the domain, as 0 or 1. Raises TableError if it is on neither."""
        axis, place = self.across, self.spans[self.across]
        ends = mesh.origin[axis], mesh.origin[axis] + mesh.size[axis]
        for side, end in enumerate(ends):
            if isinstance(place, float) and abs(place - end) <= ON_PLANE * mesh.spacing[axis]:
                return side
        raise TableError(
            f"symmetry = true needs a face of the domain, at {AXES[axis]} = {ends[0]:.12g} or "
            f"{ends[1]:.12g}; for a design that is symmetric within its domain, give design.mirror"
        )

    def acts_in(self, case: str | None) -> bool:
        """None stands for free vibration."""
        return self.case is None or case in self.case

    def in_class(self, odd: tuple[int, ...], dim: int) -> Self:
        """A plane of symmetry holds along itself, and not across, where the motion is antisymmetric."""
        if not (self.symmetry and self.across in odd):
            return self
        return self.model_copy(update={"symmetry": False, "fix": AXES[:dim].replace(AXES[self.across], "")})

    @property
    def acts_as_one(self) -> bool:
        """Whether its points are held together, and not each in its place."""
        return bool(self.at or self.slides)

    @property
    def moves(self) -> bool:
        """Whether it imposes a displacement."""
        return any(self.displacement or ())

    def directions(self, dim: int) -> list[tuple[float, ...]]:
        """The unit vectors that `fix` stands for. On a pin, which must turn, that is at most its axis."""
        given = np.eye(3)[[self.across]] if self.symmetry else units_of(self.fix)
        if self.pin:
            least = 0.0 if isinstance(self.fix, str) else SLANT
            return [self.axis] if (np.abs(given @ self.axis) > least).any() else []
        return list(map(tuple, (given if self.stiffness else basis_of(given))[:, :dim].tolist()))

    def turns(self, dim: int) -> Numbers:
        """The axes of `fix_turn` as orthonormal rows: (count, 3), or in 2D (count, 1)."""
        given = self.fix_turn if not isinstance(self.fix_turn, bool) else AXES * self.fix_turn
        return np.ones((int(bool(given)), 1)) if dim == 2 else basis_of(units_of(given))

    @property
    def turn_text(self) -> str:
        """What `fix_turn` holds, for a sentence; empty if nothing."""
        if isinstance(self.fix_turn, bool):
            return "turn" * self.fix_turn
        return f"turn about {named(self.fix_turn)}" if self.fix_turn else ""

    def held(self, dim: int) -> Numbers:
        """(count, dim): orthonormal rows that span the ways in which it keeps the region from shifting."""
        ways = np.reshape(self.directions(3), (-1, 3))
        if self.pin:
            ways = np.vstack([ways, np.eye(3) - np.outer(self.axis, self.axis)])
        ways = basis_of(ways * (np.arange(3) < dim))
        _, sizes, mixes = np.linalg.svd(np.vstack([units_of(self.slides), np.zeros(3)]) @ ways.T)
        return (mixes[np.count_nonzero(sizes > SLANT) :] @ ways)[:, :dim]

    @property
    def fixed_axes(self) -> list[int]:
        """The components that are zero at its nodes."""
        along = [[axis for axis, part in enumerate(vector) if part] for vector in self.directions(3)]
        if self.stiffness or self.at or self.moves or self.slides or any(len(own) > 1 for own in along):
            return []
        return [axes[0] for axes in along]

    def require_fit(self, mesh: Mesh) -> None:
        """Raises TableError for what cannot work on this domain."""
        dim = mesh.dim
        if self.symmetry:
            axis, side = self.across, self.side(mesh)
            if (mesh.offset[axis], mesh.cells[axis] - mesh.design_cells[axis] - mesh.offset[axis])[side]:
                raise TableError(
                    f"domain.padding.{AXES[axis]} puts void beyond this plane of symmetry, where the part "
                    "goes on; give it as [below, above], with 0 on that side"
                )
        if dim == 2 and self.fix_turn not in (True, False, "", "z"):
            raise TableError(f"fix_turn = {show(self.fix_turn)} must be true in 2D, which has one turn")
        if dim == 3 and isinstance(self.fix_turn, tuple) and any(len(own) != 3 for own in self.fix_turn):
            raise TableError(f"fix_turn = {show(self.fix_turn)} must have 3 numbers in each vector")
        if self.pin:
            self._require_pin(dim)
        if self.moves:
            given = units_of((self.displacement or (),))[0, :dim]
            if np.linalg.norm(self.held(dim) @ given) <= TRACE:
                raise TableError(
                    f"displacement = {show(self.displacement)} has nothing along a direction that is held; "
                    "name its direction in fix"
                )

    def _require_pin(self, dim: int) -> None:
        require_round(self, "pin", dim)
        if self.stiffness and not (units_of(self.fix) @ self.axis).all():
            raise TableError(
                "a pin is rigid across its axis, so stiffness can act only along that; leave out pin or "
                "stiffness, or give the springs a [[support]] of their own"
            )
        if self.directions(dim) and np.linalg.norm(basis_of(units_of(self.slides)) @ self.axis) > 1 - SLANT:
            raise TableError("fix holds the pin along its axis, but slides frees it there; leave out one")
