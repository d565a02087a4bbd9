"""Assembly, Galerkin coarsening and the transfers, for every way that a rank's box lies on the grid."""

from itertools import product

import numpy as np
import pytest
import reference
from hypothesis import given
from kernel_samples import KINDS, SHAPES, Sample, kinds, quick, shapes, stencil_matrix, times

from parbuck.kernels import stencils

pytestmark = pytest.mark.usefixtures("each_instruction_set")


def levels(s, parity, overhang=False):
    """The coarse sample under a box that starts at the node `parity`, and P between the ghosted nodes."""
    starts = list(zip(parity, s.shape, strict=True))
    shape = tuple((p + n + 1 + overhang) // 2 - p for p, n in starts)
    fine = [p - 1 + np.arange(n + 2) for p, n in starts]
    coarse = [2 * (p - 1 + np.arange(n + 2)) for p, n in zip(parity, shape, strict=True)]
    return Sample(shape, s.dtype, s.columns), reference.interpolation(fine, coarse)


def parities(s):
    """Every rank has a coarse node, so a box that is one node thick starts on an even one."""
    return map(np.array, product(*(range(min(n, 2)) for n in s.shape)))


def operators(s):
    """K, G by component and scalar G: the kernels' (values, matrices, free), and the owned rows' matrix."""
    modulus, u, partly = s.values(1, *s.ghosted), s.block(1), s.free()
    stress, G, by_node = s.scaled(s.mesh.stress(u)), s.mesh.geometric(u, 1.0), partly[[0] * s.dim]
    for values, matrices, free, matrix in (
        (modulus, s.element.stiffness, partly, s.mesh.stiffness(s.cells(modulus))),
        (stress, np.repeat(s.element.geometric, s.dim, axis=2), partly, G),
        (stress, s.element.geometric, by_node, G),
    ):
        yield (
            (values, matrices, free),
            reference.diagonal(s.without_ghosts(free)) @ matrix @ reference.diagonal(free),
        )


def check_matrix(stencil, wanted):
    assert abs(stencil_matrix(stencil) - wanted).max() < 1e-12


@pytest.mark.parametrize("incompatible", [True, False])
def test_assembly(incompatible):
    for shape in SHAPES:
        for source, matrix in operators(Sample(shape, incompatible=incompatible)):
            check_matrix(stencils.assemble(*source), matrix)


@pytest.mark.parametrize("shape", [(1, 1), (4, 15), (3, 38), (3, 2, 17), (2, 3, 6), (1, 4, 1)], ids=str)
def test_coarsening_of_cells_and_of_stencils_is_the_galerkin_product(shape):
    s = Sample(shape)
    sources = list(operators(s))
    for index, parity in enumerate(parities(s)):
        coarse, P = levels(s, parity, overhang=index % 3 == 0)
        for (values, matrices, free), matrix in sources:
            wanted, assembled = P.T @ matrix @ P, stencils.assemble(values, matrices, free)
            check_matrix(stencils.coarsen(values, matrices, free, coarse.ghosted, parity), wanted)
            check_matrix(stencils.coarsen(assembled, None, free, coarse.ghosted, parity), wanted)


def test_row_sums():
    for s in map(Sample, SHAPES):
        stencil, scale = s.values(*stencils.stencil_shape(s.ghosted, s.dim, s.dim)), s.block()
        wanted = s.without_ghosts(times(abs(stencil_matrix(stencil)), scale))
        s.check(stencils.row_sums(stencil, scale[..., 0]), wanted[..., 0])


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_transfers(shape):
    for kind, overhang in product(KINDS, (False, True)):
        s = Sample(shape, *kind)
        for parity in parities(s):
            c, P = levels(s, parity, overhang)
            fine, coarse, free, coarse_free = s.block(), c.block(), s.free(), c.free()
            lifted = free[..., None] * (P @ coarse.reshape(-1, s.columns)).reshape(fine.shape)
            for add in (False, True):
                out = s.without_ghosts(fine)
                stencils.prolong(coarse, out, free, parity, add)
                s.check(out, s.without_ghosts(lifted + add * fine))
            out = c.without_ghosts(coarse)
            stencils.restrict(fine, out, coarse_free, parity)
            restricted = (P.T @ fine.reshape(-1, s.columns)).reshape(coarse.shape)
            s.check(out, c.without_ghosts(coarse_free[..., None] * restricted))


@quick
@given(shapes, kinds)
def test_restriction_is_the_transpose_of_prolongation(shape, kind):
    s, parity = Sample(shape, *kind), np.zeros(len(shape), np.int64)
    c, _ = levels(s, parity, overhang=True)
    free, coarse_free = s.without_ghosts(s.free()), c.without_ghosts(c.free())
    fine, coarse = s.block() * free[..., None], c.block() * coarse_free[..., None]
    lifted, restricted = np.zeros_like(fine), np.zeros_like(coarse)
    stencils.prolong(coarse, lifted, free, parity, False)
    stencils.restrict(fine, restricted, coarse_free, parity)
    s.check(np.sum(lifted * fine, dtype=float), np.sum(restricted * coarse, dtype=float))
