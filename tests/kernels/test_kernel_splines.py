"""The cutter against manifold3d's booleans, and the splines' matrices against NumPy twins."""

from itertools import product

import numpy as np
import pytest
from manifold3d import CrossSection, Manifold
from pytest import approx
from scipy import linalg, sparse

from parbuck.cad.topology import components
from parbuck.grid.splines.functions import rows_of
from parbuck.grid.splines.pieces import pairs_of
from parbuck.kernels import cuts, splines
from parbuck.kernels import sparse as kernels
from parbuck.kernels.incomplete import Incomplete
from parbuck.physics.bodies.element import elasticity
from parbuck.shape import booleans

pytestmark = pytest.mark.usefixtures("each_instruction_set")
each_dim = pytest.mark.parametrize("dim", [2, 3])


def lumpy(dim, seed):
    """Random hulls, less a slit and a cavity that are narrower than a cell. Some faces lie on the grid."""
    random = np.random.default_rng(seed)
    hulls = [booleans.hull(4 * random.random((8, dim))) for _ in range(2)] + [booleans.box([(1, 3)] * dim)]
    slit = booleans.box([(1.4, 1.5)] + [(0, 4)] * (dim - 1))
    cavity = (CrossSection.circle(0.2, 8) if dim == 2 else Manifold.sphere(0.2, 8)).translate((2.5,) * dim)
    return booleans.union(hulls, dim) - slit - cavity


@each_dim
@pytest.mark.parametrize("seed", range(3))
def test_each_cell_has_the_pieces_that_booleans_give_it(dim, seed):
    solid = lumpy(dim, seed)
    found = booleans.sliced(solid, 1.0)
    volumes = np.r_[found.moments.reshape(len(found.moments), -1)[:, 0], 1.0][found.rows]
    for cell in np.ndindex((4,) * dim):
        lumps = (solid ^ booleans.box([(k, k + 1) for k in cell])).decompose()
        ours, theirs = (
            volumes[(found.cells == cell).all(axis=1)],
            np.array([booleans.size(own) for own in lumps]),
        )
        assert np.sort(ours[ours > 1e-5]) == approx(np.sort(theirs[theirs > 1e-5]), abs=2e-6)


@each_dim
@pytest.mark.parametrize("seed", range(3))
def test_one_name_joins_two_pieces_where_booleans_do(dim, seed):
    solid = lumpy(dim, seed).translate((0.013,) * dim)
    found = booleans.sliced(solid, 1.0)
    links = found.joints[pairs_of(found.joints[:, 1]), 0]
    assert len(np.unique(np.sort(links), axis=0)) == len(links)
    for low, step in product(np.ndindex((4,) * dim), np.eye(dim)):
        within = ((found.cells >= low) & (found.cells <= low + step)).all(axis=1)
        labels = components(len(within), *links[within[links].all(axis=1)].T)[within]
        lumps = (solid ^ booleans.box(np.c_[low, low + step + 1])).decompose()
        assert len(set(labels)) == sum(booleans.size(own) > 0 for own in lumps)


def elements_of(dim, random):
    """A box within one cell, with the points and weights of Gauss's rule on it."""
    low, high = np.sort(random.random((2, dim)), axis=0)
    found = cuts.cut(booleans.facets(booleans.box(np.c_[low, high])).simplices, [0] * dim, [1] * dim)
    moments = np.concatenate([found.moments, splines.whole_moments(dim)[None]])
    functions, law = np.arange(3**dim, dtype=np.int32)[None], elasticity(dim, 0.3, False)
    sizes = tuple(1 + random.random(dim))
    elements = splines.Elements(
        found.rows, moments, functions, np.array([2.0]), sizes, law[0, 1], law[-1, -1], 0.0
    )
    places, weights = np.polynomial.legendre.leggauss(4)
    grid = np.array(list(np.ndindex((4,) * dim)))
    return (
        elements,
        low + (places[grid] + 1) / 2 * (high - low),
        weights[grid].prod(1) * np.prod((high - low) / 2 * sizes),
    )


def twin_basis(points, sizes):
    """The values (points, splines) and gradients (points, axis, splines) of uniform quadratic B-splines."""
    x, dim = points[..., None], points.shape[1]
    values = np.concatenate([(1 - x) ** 2 / 2, 0.75 - (x - 0.5) ** 2, x**2 / 2], axis=2)
    slopes = np.concatenate([x - 1, 1 - 2 * x, x], axis=2) / np.array(sizes)[:, None]
    index, axes = np.array(list(np.ndindex((3,) * dim))), np.arange(dim)
    along = [np.where((axes == a)[:, None], slopes, values)[:, axes, index].prod(axis=2) for a in (-1, *axes)]
    return along[0], np.stack(along[1:], axis=1)


@each_dim
def test_the_matrices_energies_and_values_of_a_piece(dim):
    random, count = np.random.default_rng(dim), 3**dim
    elements, points, weights = elements_of(dim, random)
    (N, dN), u, x = (
        twin_basis(points, elements.sizes),
        random.normal(size=(count, dim, 1)),
        random.normal(size=(count, dim, 8)),
    )
    lame, shear, eye, weights = elements.lame, elements.shear, np.eye(dim), 2 * weights
    law = lame * np.einsum("ac,bd->acbd", eye, eye) + shear * (
        np.einsum("ab,cd->acbd", eye, eye) + np.einsum("ad,cb->acbd", eye, eye)
    )
    stress = np.einsum("acbd,pdj,jb->pac", law, dN, u[..., 0])
    K = np.einsum("p,pci,acbd,pdj->ijab", weights, dN, law, dN, optimize=True)
    G, M = np.einsum("p,pai,pab,pbj->ij", weights, dN, stress, dN), np.einsum("p,pi,pj->ij", weights, N, N)
    pattern = kernels.Pattern.of(sparse.csr_matrix(np.ones((count, count))))
    for form, twin in zip(splines.Form, (K, G, M), strict=True):
        assert splines.assemble(elements, form, pattern, u).ravel() == approx(twin.ravel(), abs=1e-11)
    forms = [np.einsum("iak,ijab,jbk->k", x, K, x), np.einsum("iak,ij,jak->k", x, G, x)]
    forms.append(np.einsum("p,pcak->k", weights, np.einsum("pci,iak->pcak", dN, x) ** 2))
    assert splines.energies(elements, u, x)[:, 0] == approx(np.array(forms), abs=1e-9)
    found = splines.evaluate(elements.functions, np.zeros(len(points), int), points, x)
    assert found[:, 0] == approx(np.einsum("pi,iak->pak", N, x)) and splines.basis(points) == approx(N)
    assert found[:, 1:] == approx(np.einsum("pci,c,iak->pcak", dN, elements.sizes, x))


@each_dim
def test_the_transposes_of_g_and_of_the_values_at_points(dim):
    random, count = np.random.default_rng(dim), 3**dim
    elements, points, _ = elements_of(dim, random)
    u, x = random.normal(size=(count, dim, 1)), random.normal(size=(count, dim, 16))
    work = np.einsum("iak,ia->k", splines.adjoint_loads(elements, x), u[..., 0])
    assert work == approx(splines.energies(elements, u, x)[1, 0], rel=1e-8, abs=1e-10)
    pieces, columns = np.zeros(len(points), int), random.integers(16, size=len(points))
    weights, found = (
        random.normal(size=(len(points), 1 + dim, dim)),
        splines.evaluate(elements.functions, pieces, points, x),
    )
    splines.spread(elements.functions, pieces, points, weights, columns, loads := np.zeros_like(x))
    assert np.vdot(loads, x) == approx(np.vdot(weights, found[np.arange(len(points)), ..., columns]))


@each_dim
@pytest.mark.parametrize("seed", range(3))
def test_the_shares_of_a_box_of_cells_are_those_of_booleans(dim, seed):
    solid, low, high = lumpy(dim, seed), np.array([1, -1, 1][-dim:]), np.array([3, 5, 3][-dim:])
    found = cuts.shares(cuts.off_the_planes(*booleans.facets(solid)), low, high)
    cells = (booleans.box(np.c_[low + own, low + own + 1]) for own in np.ndindex(found.shape))
    assert found.ravel() == approx([booleans.size(solid ^ own) for own in cells], abs=2e-6)


def random_matrix(random, count, dim):
    """A symmetric one with blocks, as the kernels have it and as a dense array."""
    coupled = np.triu(random.random((count, count)) < 0.3) | np.eye(count, dtype=bool)
    pattern = kernels.Pattern.of(sparse.csr_matrix(coupled := coupled | coupled.T))
    dense = random.normal(size=(count * dim,) * 2) * np.kron(coupled, np.ones((dim, dim)))
    dense += dense.T + 30 * np.eye(count * dim)
    blocks = dense.reshape(count, dim, count, dim).swapaxes(1, 2)
    return kernels.Matrix(pattern, np.ascontiguousarray(blocks[coupled])), dense


@each_dim
@pytest.mark.parametrize("columns", [1, 8, 40])
def test_products(dim, columns):
    random, count = np.random.default_rng(columns), 20
    (A, dense), b = random_matrix(random, count, dim), random.normal(size=(count, dim, columns))
    flat = b.reshape(-1, columns)
    kernels.plain_product(A, b, out := np.empty_like(b))
    assert out.reshape(flat.shape) == approx(dense @ flat)
    kernels.plain_product(A.rounded(), b.astype("f"), out := np.empty(b.shape, "f"))
    assert out.reshape(flat.shape) == approx(dense @ flat, abs=1e-4)


def incomplete_twin(dense, dim, share):
    """The matrix that the factorization stands for, by dense elimination."""
    count = len(dense) // dim
    spans = [slice(k * dim, (k + 1) * dim) for k in range(count)]
    roots = linalg.block_diag(*(linalg.cholesky(dense[own, own]) for own in spans))
    work = np.linalg.inv(roots).T @ dense @ np.linalg.inv(roots) + 0.01 * np.eye(len(dense))
    R = np.zeros_like(work)
    for i, own in enumerate(spans):
        for other in spans[i + 1 :]:
            if not dense[own, other].any():
                for span in own, other:
                    work[span, span] += share * np.linalg.norm(work[own, other]) * np.eye(dim)
                work[own, other] = 0
        R[own, own.start :] = np.linalg.solve(np.linalg.cholesky(work[own, own]), work[own, own.start :])
        work -= R[own].T @ R[own]
    return (R @ roots).T @ R @ roots


@each_dim
@pytest.mark.parametrize(("columns", "share"), [(1, 0.1), (8, 1.0), (40, 0.1)])
def test_the_incomplete_factorization(dim, columns, share):
    random, count = np.random.default_rng(columns), 20
    A, dense = random_matrix(random, count, dim)
    b, M = random.normal(size=(dim, count, *(1,) * (dim - 1), columns)), incomplete_twin(dense, dim, share)
    twin = np.linalg.solve(M, b.swapaxes(0, 1).reshape(-1, columns)).reshape(count, dim, -1).swapaxes(0, 1)
    factor, slots = Incomplete(A, lambda scales: scales, share), np.arange(count, dtype=np.int32)
    for kind in "df":
        factor.solve(slots, b.astype(kind), x := np.ones(b.shape, kind), add=False)
        factor.solve(slots, b.astype(kind), x, add=True)
        assert x.ravel() == approx(2 * twin.ravel(), abs=1e-5)
    assert share < 1 or np.linalg.eigvalsh(M - dense).min() > 0


@each_dim
def test_galerkin_and_outer_products(dim):
    random = np.random.default_rng(dim)
    (A, dense), full = random_matrix(random, 20, dim), kernels.Pattern.of(sparse.csr_matrix(np.ones((6, 6))))
    P = rows_of(np.sort(random.random((20, 6)).argsort()[:, :3]), random.random((20, 3)), 6)
    wide, blocks = np.kron(P.toarray(), np.eye(dim)), random.random((20, dim, dim))
    entries = kernels.galerkin(A, P, full)
    twin = (wide.T @ dense @ wide).reshape(6, dim, 6, dim).swapaxes(1, 2)
    assert entries.ravel() == approx(twin.ravel())
    kernels.add_outer(full, P, blocks, entries)
    assert entries.ravel() == approx(
        (twin + np.einsum("ni,nj,nab->ijab", *[P.toarray()] * 2, blocks)).ravel()
    )
