"""The [domain] and [material] tables."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from parbuck.problem.mesh import Mesh
from parbuck.problem.regions import Solid
from parbuck.problem.shapes import Body
from parbuck.problem.values import (
    MAX_COUNT,
    Flag,
    Number,
    Positive,
    Small,
    Table,
    TableError,
    Vector,
    count,
    is_list,
    number,
    per_axis,
    show,
    word,
)

MAX_UNKNOWNS = 10**12
DERIVED: Any = None  # the default of a key that validation fills in from others


def _below_and_above(value: Any) -> tuple[int, int]:
    if is_list(value) and len(value) != 2:
        raise ValueError("must be a number of cells, or two numbers [below, above]")
    below, above = map(count(0), value if is_list(value) else (value, value))
    return below, above


def _file_or_table(value: Any) -> Any:
    return {"file": value} if isinstance(value, str | Path) else value


def cells_of_size(size: tuple[float, ...], cell_size: float) -> tuple[int, ...]:
    """The counts of cells that fill `size`, and come nearest to `cell_size`."""
    return tuple(max(1, int(length / cell_size + 0.5)) for length in size)


class Padding(Table):
    """Void cells added below and above each axis."""

    x: Annotated[tuple[int, int], BeforeValidator(_below_and_above)] = (0, 0)
    y: Annotated[tuple[int, int], BeforeValidator(_below_and_above)] = (0, 0)
    z: Annotated[tuple[int, int], BeforeValidator(_below_and_above)] = (0, 0)


class Domain(Table):
    """With `body`, `size` and `origin` read as its box; with `cell_size`, `cells` reads as the counts."""

    size: Annotated[tuple[float, ...], BeforeValidator(per_axis(number(above=0)))] = DERIVED
    cells: Annotated[tuple[int, ...], BeforeValidator(per_axis(count(1)))] = DERIVED
    origin: Vector | None = None
    cell_size: Positive | None = None
    body: Annotated[Body, BeforeValidator(_file_or_table)] | None = None
    thickness: Positive = 1.0
    plane: Annotated[Literal["stress", "strain"], BeforeValidator(word("stress", "strain"))] = "stress"
    element: Annotated[
        Literal["incompatible", "standard"], BeforeValidator(word("incompatible", "standard"))
    ] = "incompatible"
    padding: Padding = Padding()
    braced: Flag = False

    @property
    def derived(self) -> set[str]:
        return ({"size", "origin"} if self.body else set()) | ({"cells"} if self.cell_size else set())

    @model_validator(mode="after")
    def _derive(self) -> Self:
        for key in sorted(self.derived & self.model_fields_set, reverse=True):
            other = "cell_size" if key == "cells" else "body"
            raise TableError(
                f"{other} takes the place of {key}, so give only one; --set domain.{key}=none removes {key}"
            )
        if self.body and self.body.bounds:
            low, high = ([self.body.scale * value for value in corner] for corner in self.body.bounds)
            self.__dict__["origin"] = tuple(float(f"{value:.15g}") for value in low)
            self.__dict__["size"] = tuple(float(f"{b - a:.12g}") for a, b in zip(low, high, strict=True))
            if self.cells and len(self.cells) != 3:
                raise TableError(f"body needs a 3D domain, so cells = {show(self.cells)} must have 3 numbers")
        if self.size is None:
            raise TableError("domain.size is missing; give it, or domain.body")
        if self.cell_size:
            if not max(self.size) / self.cell_size <= MAX_COUNT:
                raise TableError(
                    f"cell_size = {self.cell_size!r} makes over {MAX_COUNT:,} cells along a side of "
                    f"{max(self.size):g}; check its units"
                )
            if self.cell_size > max(self.size):
                raise TableError(
                    f"cell_size = {self.cell_size!r} is larger than the whole domain, {show(self.size)}; "
                    "check its units"
                )
            self.__dict__["cells"] = cells_of_size(self.size, self.cell_size)
        if self.cells is None:
            raise TableError("domain.cells is missing; give it, or domain.cell_size")
        return self

    @model_validator(mode="after")
    def _one_dimension(self) -> Self:
        if len(self.size) != len(self.cells):
            raise TableError(
                f"size = {show(self.size)} and cells = {show(self.cells)} must both have two numbers (2D) "
                "or both three (3D)"
            )
        if self.origin and len(self.origin) != self.dim:
            raise TableError(f"origin = {show(self.origin)} must have {self.dim} numbers in {self.dim}D")
        if self.dim == 2 and any(self.padding.z):
            raise TableError("padding.z is given, but a 2D domain has no z axis")
        if self.dim == 3 and self.thickness != 1:
            raise TableError(f"thickness = {self.thickness!r} is for 2D only; in 3D it is part of size")
        if self.dim == 3 and self.plane != "stress":
            raise TableError(f"plane = {self.plane!r} is for 2D only")
        if self.dim == 3 and self.braced:
            raise TableError("braced is for 2D only; a 3D part is held only by its supports")
        return self

    @model_validator(mode="after")
    def _can_be_computed(self) -> Self:
        mesh = self.mesh
        if mesh.unknowns > MAX_UNKNOWNS:
            given = f"cell_size = {self.cell_size!r}" if self.cell_size else f"cells = {show(self.cells)}"
            raise TableError(
                f"{given} makes {mesh.unknowns:.3g} unknowns with the padding, and the "
                f"limit is {MAX_UNKNOWNS:.0e}: one vector alone would take {8e-9 * mesh.unknowns:,.0f} GB "
                "of memory"
            )
        if not all(1e-30 < width < 1e30 for width in mesh.spacing):
            raise TableError(f"size = {show(self.size)} must make cells between 1e-30 and 1e30 wide")
        return self

    @property
    def dim(self) -> int:
        return len(self.cells)

    @property
    def mesh(self) -> Mesh:
        padding = (self.padding.x, self.padding.y, self.padding.z)[: self.dim]
        return Mesh(
            cells=tuple(cells + sum(pad) for cells, pad in zip(self.cells, padding, strict=True)),
            design_cells=self.cells,
            offset=tuple(below for below, _ in padding),
            spacing=tuple(size / cells for size, cells in zip(self.size, self.cells, strict=True)),
            origin=self.origin or (0.0,) * self.dim,
            thickness=self.thickness,
        )


class Substance(NamedTuple):
    """A material. Modulus, density and strength are ratios to those of [material]; the expansion is not."""

    modulus: float
    density: float
    expansion: float
    strength: float


class Material(Table):
    young: Positive
    poisson: Annotated[float, BeforeValidator(number(above=-1, below=0.5))]
    void_ratio: Small = 1e-6
    density: Positive | None = None
    expansion: Number | None = None
    yield_strength: Positive | None = None
    tangent_modulus: Annotated[float, BeforeValidator(number(least=0))] | None = None

    @model_validator(mode="after")
    def _yields(self) -> Self:
        if self.tangent_modulus and not self.yield_strength:
            raise TableError("tangent_modulus is the slope beyond yield, so it needs yield_strength")
        for key in ("yield_strength", "tangent_modulus"):
            if (value := getattr(self, key) or 0.0) >= self.young:
                raise TableError(f"{key} = {value!r} must be below young = {self.young!r}; check its units")
        return self

    @property
    def hardening(self) -> float:
        """The strength's slope against the plastic strain, over the modulus."""
        return (self.tangent_modulus or 0.0) / (self.young - (self.tangent_modulus or 0.0))

    def within(self, solid: Solid | None) -> Substance:
        """What a [[solid]] is made of, or else the rest of the part."""
        solid, density, strength = solid or Solid(), self.density or 1.0, self.yield_strength or 1.0
        return Substance(
            (solid.young or self.young) / self.young,
            (solid.density or density) / density,
            (self.expansion or 0.0) if solid.expansion is None else solid.expansion,
            (solid.yield_strength or strength) / strength,
        )
