"""The check of a 2D part as the plate that is exported, which may buckle or vibrate out of its plane."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from parbuck.arrays import Field
from parbuck.collective import together
from parbuck.errors import SolverError
from parbuck.physics.loads import Loading, loadings
from parbuck.physics.plate.plate import Plate, PlateMode, PlateModel, thickness_for
from parbuck.physics.state import State
from parbuck.physics.statics import Statics
from parbuck.physics.vibration import preload_of
from parbuck.physics.whole import whole_part
from parbuck.verify.verdict import SLACK

T = TypeVar("T")
# Of material. The plate is solved directly on one rank, which takes so many bytes for each.
MOST_CELLS, BYTES_A_CELL = 400_000, 20e3


@dataclass(frozen=True)
class OutOfPlane:
    """A figure is None if the part cannot move so, or was not checked."""

    factor: float | None = None
    frequency: float | None = None
    deflection: Field | None = None  # of the buckling mode, or else of the vibration, at this rank's cells
    reservations: tuple[str, ...] = ()


class _Sheet(NamedTuple):
    """A part on rank 0, in the user's units."""

    plates: dict[int | None, PlateModel]  # on the supports of each case, and of free vibration
    multiplied: list[Field]  # by case, the displacements under the loads that a factor multiplies
    constant: list[Field]  # and under the others
    density: Field
    masses: Field
    preload: int | None

    def mode(self, loading: Loading) -> PlateMode | None:
        case = loading.case
        return self.plates[case].buckling(loading.sign * self.multiplied[case], self.constant[case])

    def vibration(self) -> PlateMode | None:
        constant = None if self.preload is None else self.constant[self.preload]
        return self.plates[self.preload].vibration(self.density, self.masses, constant)

    def reserve(self, factors: dict[Loading, float], frequency: float) -> float:
        """By how many times the plate exceeds what is wanted of it.

        That grows about as its thickness cubed.
        """
        reserves = [math.inf]
        for (case, sign, *_), factor in factors.items():  # it must stand at that factor, and at 0
            for u in (self.constant[case], self.constant[case] + sign * factor * self.multiplied[case]):
                reserves += [mode.value] if (mode := self.plates[case].buckling(u)) else []
        if frequency and (mode := self.vibration()):
            reserves.append((mode.value / frequency) ** 2)
        return min(reserves)


def out_of_plane(part: State, frequency: float | None = None, most_cells: float = MOST_CELLS) -> OutOfPlane:
    """Solved directly on rank 0, for the part's own cells, unless the problem braces it. Collective.

    Args:
        frequency: the part's lowest in its plane, if the job is about frequencies. The plate must reach
            `min_frequency`, or else that.
        most_cells: of material, that the memory has room for.
    """
    problem, grid, mesh = part.problem, part.model.grid, part.problem.mesh
    if problem.plate_thickness is None or not (problem.cases or frequency):
        return OutOfPlane()
    if grid.total(part.density.sum()) * 2 ** len(problem.mesh.symmetries) > most_cells:
        return OutOfPlane(reservations=(unchecked(f"it has over {most_cells:,.0f} cells"),))
    wanted = {own: max(1.0, problem.buckling_limit(problem.cases[own.case])) for own in loadings(problem)}
    least = frequency and (problem.stated.min_frequency or frequency)

    def solve(sheet: _Sheet) -> tuple[dict[Loading, PlateMode], PlateMode | None]:
        return {
            own: mode for own in wanted if (mode := sheet.mode(own))
        }, sheet.vibration() if least else None

    with part.timers("out of plane"):
        try:
            modes, vibration = _on_plate(part, solve)
        except SolverError as error:
            return OutOfPlane(reservations=(unchecked(str(error)),))
        misses = []
        worst = min(modes, key=lambda own: modes[own].value / wanted[own], default=None)
        if worst is not None and modes[worst].value < (1 - SLACK) * wanted[worst]:
            under = f" under {problem.cases[worst.case]!r}" * (len(problem.cases) > 1)
            at = f"{modes[worst].value:.3g}{under}"
            misses.append(
                f"buckles out of its plane at a load factor of {at}, where it needs {wanted[worst]:g}"
            )
        if least and vibration and vibration.value < (1 - SLACK) * least:
            needs = (
                f"it needs {least:g}"
                if problem.stated.min_frequency
                else f"its lowest in the plane is {least:.4g}"
            )
            misses.append(f"vibrates out of its plane at a frequency of {vibration.value:.3g}, where {needs}")
        reservations = (_reservation(part, misses, wanted, least or 0.0),) if misses else ()
    lowest = min(modes.values(), key=lambda mode: mode.value, default=None)
    shape = None
    if shown := lowest or vibration:
        at_cells = sum(np.roll(shown.deflection, (-i, -j), (0, 1)) for i in (0, 1) for j in (0, 1)) / 4
        half = tuple(
            slice(-1 - n if (axis, 0) in mesh.symmetries else 0, None) for axis, n in enumerate(mesh.cells)
        )
        shape = np.asarray(at_cells)[half][grid.box] * part.density
    return OutOfPlane(
        lowest.value if lowest else None, vibration.value if vibration else None, shape, reservations
    )


def unchecked(cause: str) -> str:
    return f"The part was not checked out of its plane: {cause}."


def _reservation(part: State, misses: list[str], factors: dict[Loading, float], frequency: float) -> str:
    """Each thickness is solved anew in the plane, since forces, weight and springs scale differently."""
    problem, comm = part.model.problem, part.model.grid.comm

    def reserve(sheet: _Sheet) -> float:
        return sheet.reserve(factors, frequency)

    def reserve_at(thickness: float) -> float:
        if thickness == problem.mesh.thickness:
            return _on_plate(part, reserve)
        other = problem.updated([f"domain.thickness={thickness!r}"])
        with Statics(other, comm) as statics:
            return _on_plate(statics.solve_part(part.density > 0), reserve)

    try:
        remedy = f"Make it {thickness_for(problem.mesh.thickness, reserve_at):g} thick, or brace"
    except SolverError:
        remedy = "No thickness was found that would do, so brace"
    return (
        f"As a plate {problem.mesh.thickness:g} thick, the part {', and '.join(misses)}. {remedy} it and set "
        "domain.braced = true, or design it in 3D."
    )


def _on_plate(part: State, action: Callable[[_Sheet], T]) -> T:
    """Has rank 0 do something with the part as a plate, and gives all ranks the result. Collective."""
    model, problem, grid, mesh = part.model, part.model.problem, part.model.grid, part.model.problem.mesh

    if mesh.symmetries:
        with whole_part(model, part.density > 0) as (statics, cells):
            return _on_plate(statics.solve_part(cells), action)

    def whole(field: np.ndarray) -> np.ndarray:
        gathered = grid.gather(field, mesh.node_box)
        return field if gathered is None else gathered

    def strained(loading: Loading) -> np.ndarray:
        u, _, heat = part.loaded(loading)
        swelling = np.broadcast_to(heat * part.body.stock.swelling / model.units.length, grid.shape)
        return whole(np.concatenate([u[grid.owned][..., 0], swelling[None]])) * model.units.displacement

    masses = model.setup.masses.copy()
    for (kind, index), (nodes, grip) in model.setup.grips.items():
        if kind == "mass" and problem.mass[index].is_remote:
            masses[*nodes.T] += problem.mass[index].mass * grip.patch.shares()
    densities = np.broadcast_to((problem.material.density or 0.0) * model.setup.densities, grid.shape)
    modulus, densities, masses = whole(
        np.array([part.body.moduli.stress * model.units.young, densities, masses])
    )
    held = [whole(own.constraints.supports.held) for own in part.supported]
    multiplied, constant = (
        [strained(Loading(case, 1 - steady, steady)) for case in range(len(problem.cases))]
        for steady in (0.0, 1.0)
    )
    result = None
    with together(grid.comm, SolverError):
        if grid.comm.rank == 0:
            spacing, poisson = (mesh.spacing[0], mesh.spacing[1]), problem.material.poisson
            models = [
                PlateModel(Plate(modulus[:-1, :-1], spacing, mesh.thickness, poisson, own)) for own in held
            ]
            plates = {
                case: models[part.supported.index(part.held(case))]
                for case in (None, *range(len(multiplied)))
            }
            result = action(
                _Sheet(plates, multiplied, constant, densities[:-1, :-1], masses, preload_of(problem))
            )
    return grid.comm.bcast(result)
