"""Products with K, G and stencils, and the forms by cell, against assembled matrices."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from kernel_samples import KINDS, SHAPES, Sample, kinds, quick, shapes, stencil_matrix, times

from parbuck.kernels import forms
from parbuck.kernels.products import Finish, Kind, cell_product, stencil_product
from parbuck.kernels.stencils import stencil_shape

pytestmark = pytest.mark.usefixtures("each_instruction_set")


def stiffness(s):
    """Each operator is a kernel that takes (x, out, finish), and its twin that takes x."""
    modulus = s.values(1, *s.ghosted)
    kernel = partial(cell_product, Kind.STIFFNESS, s.element.stiffness_table[s.dtype], modulus)
    return kernel, partial(times, s.mesh.stiffness(s.cells(modulus)))


def geometric(s):
    u = s.block(1)
    kernel = partial(cell_product, Kind.GEOMETRIC, None, s.scaled(s.mesh.stress(u)))
    return kernel, partial(times, s.mesh.geometric(u, 1.0))


def stress_adjoint(s):
    modulus, mesh = s.values(1, *s.ghosted), s.mesh

    def twin(x):
        # x'G(u)x is linear in u, so its derivative is its value for a unit u at each corner.
        cell = type(mesh)((1,) * s.dim, mesh.spacing)
        units = [cell.cell_geometric(cell.stress(unit))[0] for unit in np.eye(s.dim * 2**s.dim)]
        corners = x.reshape(-1, s.columns)[mesh.unknowns].astype(float)
        pairs = np.einsum("ecmq,ecnq,e->emnq", corners, corners, s.cells(modulus)[0])
        out = np.zeros((x.size // s.columns, s.columns))
        np.add.at(out, mesh.unknowns.reshape(len(pairs), -1), np.einsum("kmn,emnq->ekq", units, pairs))
        return out.reshape(x.shape)

    return partial(cell_product, Kind.STRESS_ADJOINT, s.element.stress_table[s.dtype], modulus), twin


def _stencil(s, na, nb):
    stencil = s.values(*stencil_shape(s.ghosted, na, nb))
    return partial(stencil_product, stencil), partial(times, stencil_matrix(stencil))


def coupled_stencil(s):
    return _stencil(s, s.dim, s.dim)


def stencil_by_component(s):
    return _stencil(s, s.dim, 1)


def scalar_stencil(s):
    return _stencil(s, 1, 1)


BY_CELL = [stiffness, geometric, stress_adjoint]
OPERATORS = [*BY_CELL, coupled_stencil, stencil_by_component, scalar_stencil]


def check_product(s, operator):
    (kernel, twin), x, weight = operator(s), s.block(), s.without_ghosts(s.free())
    out = s.without_ghosts(np.full_like(x, np.nan))
    kernel(x, out, Finish(weight))
    s.check(out, weight[..., None] * twin(x))


@pytest.mark.parametrize("operator", OPERATORS)
def test_product_matches_the_assembled_matrix(operator):
    for shape, kind in product(SHAPES, KINDS):
        check_product(Sample(shape, *kind), operator)


@quick
@given(shapes, kinds)
def test_standard_elements_and_stencils_on_any_shape(shape, kind):
    for operator in (stiffness, coupled_stencil):
        check_product(Sample(shape, *kind, incompatible=False), operator)


@pytest.mark.parametrize("operator", OPERATORS)
def test_every_way_to_finish_a_product(operator):
    for shape, kind in product([(3, 19), (2, 3, 9)], KINDS):
        s = Sample(shape, *kind)
        (kernel, twin), x, b = operator(s), s.block(), s.block()
        free = s.free()
        x *= free[..., None]
        y, scale, weight = twin(x), s.values(s.columns), s.without_ghosts(free * s.block(1)[..., 0])
        targets = ["new", "b", "x"] if operator in BY_CELL else ["new", "b"]
        for with_b, relax, with_dots, target in product(*[(False, True)] * 3, targets):
            arrays = {"new": np.zeros_like(x), "b": b.copy(), "x": x.copy()}
            dots = np.ones(s.columns) if with_dots else None
            end = Finish(weight, arrays["b"] if with_b else None, scale, 0.7, relax, dots)
            kernel(arrays["x"], arrays[target], end)
            wanted = (weight[..., None] * 0.7 * (with_b * b + scale * y) + relax * x)[s.owned]
            s.check(arrays[target][s.owned], wanted)
            if with_dots:
                products = (wanted * (b if with_b else x)[s.owned]).reshape(-1, s.columns)
                s.check(dots, 1 + products.sum(axis=0))


@pytest.mark.parametrize("incompatible", [True, False])
def test_forms_by_cell(incompatible):
    for shape, kind in product(SHAPES, KINDS):
        s = Sample(shape, *kind, incompatible)
        mesh, x, u, count = s.mesh, s.block(), s.block(1), min(s.columns, 13)
        corners = x.reshape(-1, s.columns)[mesh.unknowns][..., :count].astype(float)
        flat = corners.reshape(len(corners), -1, count)
        forces, table = mesh.cell_stiffness @ flat, s.element.stiffness_table[s.dtype]
        s.check(forms.cell_energy(table, x, count), s.owned_cells((flat * forces).sum(axis=1).T))
        mixed = np.einsum("ek,ekq->qe", u.ravel()[mesh.unknowns].reshape(len(flat), -1), forces)
        s.check(forms.cell_energy(table, x, count, u), s.owned_cells(mixed))
        stress = mesh.stress(u)
        energy = np.einsum("ecmq,ecmq->qe", corners, mesh.cell_geometric(stress)[:, None] @ corners)
        s.check(forms.cell_geometric(s.scaled(stress), x, count), s.owned_cells(energy))


def test_stress_at_the_centres():
    for s in map(Sample, SHAPES):
        u = s.block()
        s.check(
            forms.cell_stress(s.element.stress_table.exact, u), s.without_ghosts(s.scaled(s.mesh.stress(u)))
        )


@quick
@given(shapes)
def test_rigid_motions_need_no_force(shape):
    s = Sample(shape, columns=8)
    places = np.einsum("a...,a->a...", np.indices(s.ghosted), s.mesh.spacing)
    spin = s.values(s.dim, s.dim, 8)
    x = np.einsum("abq,b...->a...q", spin - spin.swapaxes(0, 1), places) + s.values(s.dim, *[1] * s.dim, 8)
    out = np.zeros(x.shape)
    stiffness(s)[0](np.ascontiguousarray(x), out, Finish(s.without_ghosts(s.free())))
    assert np.abs(out).max() < 1e-13 * np.abs(x).max()
