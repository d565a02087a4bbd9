"""A level's surface holds its volume, fairing does what it says, and ranks do not matter."""

import numpy as np
import pytest
from level_samples import capsule, joined, level_of, surfaces_of, whole_level
from load_samples import disc, problem_of, rod
from mpi4py import MPI
from pytest import approx
from team import on_team

from parbuck.design.surface.handles import Handles
from parbuck.shape import booleans
from parbuck.shape.features import CREASE, Folds, least_thickness
from parbuck.shape.level.fairing import Demands, spare
from parbuck.shape.level.zeros import Zeros
from parbuck.shape.stored import Stored

each_dim = pytest.mark.parametrize("dim", [2, 3])


def box(dim, *overrides, **tables):
    held = {
        "support": [{"x": 0, "fix": "xyz"[:dim]}],
        "optimize": {"minimize": "volume", "max_compliance": 1},
    }
    return problem_of([24, 14, 8][:dim], [24, 14, 8][:dim], **held | tables).updated(overrides)


def shaped(problem, depth, rounds=0, comm=MPI.COMM_SELF):
    """The part and the whole level, after some rounds of fairing."""
    with surfaces_of(comm, problem) as (_, surfaces):
        level = level_of(surfaces, depth)
        for _ in range(rounds):
            level = surfaces.faired(level)
        make = surfaces.as_part(level)
        return make().closed if comm.rank == 0 else None, whole_level(comm, surfaces, level)


def section(solid, x):
    """The size of a cut across x, and its middle."""
    low, high = booleans.bounds(solid)
    slab = solid ^ booleans.box([(x - 0.05, x + 0.05), *zip(low[1:] - 1, high[1:] + 1, strict=True)])
    return booleans.size(slab) / 0.1, booleans.bounds(slab).mean(axis=0)


@each_dim
@pytest.mark.parametrize("seed", range(2))
def test_a_rod_keeps_its_volume_in_a_step_in_the_part_and_when_its_depths_are_renewed(dim, seed):
    random = np.random.default_rng(seed)
    start, end = (np.array(own[:dim]) + random.random(dim) for own in ([3, 3, 2.5], [19, 10, 4.5]))
    length = np.linalg.norm(end - start)
    exact = 2 * length + np.pi if dim == 2 else np.pi * (length + 4 / 3)
    with surfaces_of(MPI.COMM_SELF, box(dim)) as (_, surfaces):
        level = first = level_of(surfaces, capsule(start, end, 1))
        for _ in range(10):
            level = surfaces.renewed(level)
        volumes = [surfaces.as_part(own)().volume for own in (first, level)]
        assert volumes == approx([surfaces.volume_fraction(level) * surfaces.room.volume] * 2, rel=0.004)
        assert volumes[1] == approx(exact, rel=0.01)


def _swelling(comm, dim):
    with surfaces_of(comm, box(dim)) as (_, surfaces):
        level = level_of(surfaces, capsule([4, 4, 3.2][:dim], [19, 10, 4.5][:dim], 2))
        return surfaces.volume_fraction(surfaces.swollen(level, 0.05)) / surfaces.volume_fraction(level) - 1


@each_dim
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_rod_swells_by_the_share_that_is_asked(dim, ranks):
    assert on_team(ranks, _swelling, dim) == approx(0.05, rel=0.15)


@each_dim
def test_a_knobbly_member_becomes_straight_and_even(dim):
    def knobbly(points):
        wave = np.sin(1.5 * points[..., :1])
        return (
            capsule([-9, 7, 4][:dim], [33, 7, 4][:dim], 2)(points + 0.3 * wave * np.eye(dim)[1])
            + 0.3 * wave[..., 0]
        )

    solid = shaped(box(dim), knobbly, 25)[0]
    sizes, middles = zip(*(section(solid, x) for x in np.linspace(8, 16, 9)), strict=True)
    assert np.ptp(sizes) < 0.05 * np.mean(sizes) and np.ptp(np.array(middles)[:, 1]) < 0.1


@each_dim
@pytest.mark.parametrize(("size", "overrides"), [(1.2, []), (3, ["design.min_member_size=3"])])
@pytest.mark.parametrize("y", [7, 0])
def test_a_thin_member_grows_to_the_least_thickness_also_along_a_wall(dim, size, overrides, y):
    rod = capsule([-9, y, 4][:dim], [33, y, 4][:dim], (0.35 if y else 0.7) * size)
    solid = shaped(box(dim, *overrides), rod, 15)[0]
    assert np.ptp(booleans.bounds(solid), axis=0)[1] == approx(size, rel=0.1)


@each_dim
def test_members_run_into_each_other_and_into_a_boss_with_fillets(dim):
    boss = {"x": [17, 22], "y": [3, 11]} | ({"z": [1, 7]} if dim == 3 else {})
    bars = joined(
        *(capsule(a[:dim], b[:dim], 1.2) for a, b in [([-5, 7, 4], [19, 7, 4]), ([8, -5, 4], [8, 7, 4])])
    )
    before, after = (shaped(box(dim, solid=[boss]), bars, rounds)[0] for rounds in (0, 20))

    def sharpness(solid):
        folds = Folds.of(solid, np.ones(dim))
        return (folds.lengths * (folds.angles > 2 * CREASE)).sum()

    crotches = np.array([[9.35, 5.65, 4], [16.85, 8.35, 4]])[:, :dim]
    assert booleans.contains(after - before, crotches).all() and sharpness(after) == 0
    assert Folds.of(after ^ booleans.box([(0, 14)] * dim), np.ones(dim)).tightest_radius() > 0.85
    far = booleans.box([(20, 24), (0, 14), (0, 8)][:dim])
    assert booleans.size(after ^ far) == approx(2 * 8 * 6 ** (dim - 2), rel=1e-4)


@each_dim
@pytest.mark.parametrize("seed", range(2))
def test_a_narrow_fork_closes_without_leaving_a_pinhole(dim, seed):
    x, y = np.random.default_rng(seed).random(2)
    solid = shaped(
        box(dim), joined(*(capsule([0, own, 4][:dim], [22 + x, 7 + y, 4][:dim], 1.3) for own in (3, 11))), 8
    )[0]
    assert booleans.shells(solid) == 1 and (dim == 2 or solid.genus() == 0)


@pytest.mark.parametrize("seed", range(6))
def test_a_small_hole_closes_for_good(seed):
    random = np.random.default_rng(seed)
    centre, radius = [12, 7] + random.random(2), random.uniform(0.3, 0.9)
    solid = shaped(box(2), lambda points: np.linalg.norm(points - centre, axis=-1) - radius, 8)[0]
    assert booleans.size(solid) == approx(24 * 14)


def test_so_does_a_pinhole_with_a_knife_edge_in_a_thin_wall():
    def pierced(points):
        radii = np.linalg.norm(points[..., :2] - [12.1, 7.2], axis=-1)
        return np.minimum(0.62, 0.3 * (radii - 0.4)) - abs(points[..., 2] - 4.1)

    with surfaces_of(MPI.COMM_SELF, box(3)) as (_, surfaces):
        level = first = level_of(surfaces, pierced)
        for _ in range(6):
            level = surfaces.faired(level, 0.5)
        assert [surfaces.as_part(own)().closed.genus() for own in (first, level)] == [1, 0]


def test_and_a_tunnel_under_an_edge_of_the_domain():
    tunnel = capsule([12.2, -1, 2.5], [12.2, 2.5, -1], 0.5)
    before, after = (shaped(box(3), lambda points: -tunnel(points), rounds)[0] for rounds in (0, 6))
    assert before.genus() == 1 and booleans.size(after) == approx(24 * 14 * 8)


def test_but_the_gap_between_a_boss_and_a_wall_is_no_pit():
    room, boss = (rod([12, 7, 1], [12, 7, 7], radius) for radius in (6, 5.4))
    problem = box(3, void=[room | {"invert": True}], solid=[boss], support=[boss | {"fix": "xyz"}])
    before, after = (
        shaped(problem, capsule([12, 7, -9], [12, 7, 17], 5.3), rounds)[0].volume() for rounds in (0, 6)
    )
    assert after == approx(before, rel=0.002)


@each_dim
def test_wear_takes_a_needless_stub_but_neither_a_needless_link_nor_a_hollow_out_of_a_face(dim):
    bars = [([-5, 2, 4], [30, 2, 4], 2), ([-5, 12, 4], [30, 12, 4], 1.5), ([6, 2, 4], [6, 12, 4], 0.62)]
    stub = capsule([16, 2, 4][:dim], [16, 7.5, 4][:dim], 0.62)
    with surfaces_of(MPI.COMM_SELF, box(dim)) as (_, surfaces):
        level = level_of(surfaces, joined(stub, *(capsule(a[:dim], b[:dim], r) for a, b, r in bars)))
        for _ in range(30):
            level = surfaces.faired(level, demands=Demands(*[surfaces.levels.level(0 * level)] * 2))
        solid = surfaces.as_part(level)().closed
    places = np.array([[16, 5.2, 4], [6, 7, 4], [22, 3.5, 4]])[:, :dim]
    assert booleans.contains(solid, places).tolist() == [False, True, True] and len(solid.decompose()) == 1


def test_a_hot_fillet_widens():
    cross = joined(capsule([-5, 7], [30, 7], 2), capsule([12, -5], [12, 20], 2))
    with surfaces_of(MPI.COMM_SELF, box(2)) as (_, surfaces):
        radii = []
        for heat in (0, 1):
            level = level_of(surfaces, cross)
            demands = Demands(*(surfaces.levels.level(own + 0 * level) for own in (1, heat)))
            for _ in range(5):
                level = surfaces.faired(level, 0.5, demands)
            solid = surfaces.as_part(level)().closed
            diagonal = np.linspace(0, 1, 200)
            reach = booleans.contains(solid, [14, 9] + diagonal[:, None]).mean() * np.sqrt(2)
            radii.append(reach / (np.sqrt(2) - 1))
    assert radii[1] > 1.1 * radii[0] > 1.1 * 0.85 * 1.2


def test_where_stress_is_limited_the_part_keeps_out_of_the_rooms_inner_corner():
    problem = box(2, "optimize.max_stress=1", void=[{"x": [12, 24], "y": [7, 14]}])
    solid = shaped(problem, lambda points: np.full(points.shape[:-1], 2.0), 3)[0]
    assert not booleans.contains(solid, np.array([[11.8, 6.8]]))[0]
    assert Folds.of(solid, np.ones(2)).angles.max() < CREASE and booleans.size(solid) > 0.94 * (
        24 * 14 - 12 * 7
    )


def test_that_groove_leaves_the_face_of_a_solid_to_the_members():
    voids, boss = [{"x": [12, 24], "y": [7, 14]}], [{"x": [8, 12], "y": [10, 14]}]
    solid = shaped(box(2, "optimize.max_stress=1", void=voids, solid=boss), lambda p: 2 + 0 * p[..., 0], 3)[0]
    assert booleans.contains(solid, np.array([[11.8, 6.8], [11.5, 9.7]])).tolist() == [False, True]


def test_a_pin_gets_an_eye_and_a_load_keeps_its_material():
    hole = disc(8, 7, 2)
    problem = box(
        2,
        void=[hole],
        support=[hole | {"pin": True}, {"x": 24, "fix": "y"}],
        load=[{"x": [12, 20], "y": 0, "force": [0, 1]}],
    )
    solid = shaped(problem, joined(capsule([9, 7], [24, 7], 1), capsule([16, 7], [16, 0], 1)), 3)[0]
    around = [8, 7] + 2.8 * np.c_[np.cos(np.arange(40)), np.sin(np.arange(40))]
    assert booleans.contains(solid, np.vstack([around, np.c_[np.linspace(12, 20, 9), np.full(9, 0.5)]])).all()


@pytest.mark.parametrize("rule", ["mirror=y", "extrude=z", "draw=+y", "draw=y", "overhang=+y"])
def test_a_rule_holds_to_half_a_cell(rule):
    blob = joined(
        capsule([4, 0, 3], [6, 10, 4], 3.2),
        capsule([6, 10, 4], [16, 10, 5], 2),
        capsule([4, 2, 3], [14, 3, 4], 1.6),
    )
    solid = shaped(box(3, f"design.{rule}"), blob, 12)[0]
    points = np.random.default_rng(0).uniform(0.6, [23.4, 13.4, 7.4], (4000, 3))
    steps = np.vstack([np.zeros(3), 0.5 * np.eye(3), -0.5 * np.eye(3)])

    def near(places, which):
        return which([booleans.contains(solid, places + step) for step in steps], axis=0)

    deep = points[near(points, np.all)]
    others = np.roll(deep, 1, axis=0)
    needed = {
        "mirror=y": deep * [1, -1, 1] + [0, 14, 0],
        "extrude=z": np.c_[deep[:, :2], others[:, 2]],
        "draw=+y": deep * np.c_[np.ones(len(deep)), others[:, 1] / 14, np.ones(len(deep))],
        "draw=y": np.array(
            [[x, 6.5, 4] for x in np.arange(7, 13.0) if near(np.array([[x, 3, 4], [x, 10, 4]]), np.all).all()]
            + [[5, 5, 3.5]]
        ),
    }
    if rule in needed:
        assert len(deep) > 20 and near(needed[rule], np.any).all()
    else:
        below = deep[deep[:, 1] > 2] - [0, 1.5, 0]
        assert (
            len(below) > 20
            and np.any([near(below + 3 * step * [1, 0, 1], np.any) for step in steps], axis=0).all()
        )


def _hanging(comm, dim):
    """How thick the part is, half way between a stub and the plate."""
    problem = box(dim, "design.overhang=+y", "domain.size.1=40", "domain.cells.1=40")
    solid = shaped(problem, capsule([12.2, 34, 4.1][:dim], [12.2, 40, 4.1][:dim], 1), 1, comm)[0]
    return solid and booleans.size(solid ^ booleans.box([(0, 24), (10, 11), (0, 8)][:dim]))


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (2, 3), (3, 2)])
def test_a_prop_does_not_taper_off_in_mid_air(dim, ranks):
    assert on_team(ranks, _hanging, dim) == approx(on_team(1, _hanging, dim), rel=1e-3)
    assert on_team(1, _hanging, dim) > 0.25


def _worn(comm):
    problem = box(2, "design.overhang=+y", solid=[{"x": [5, 7], "y": [12, 14]}])
    with surfaces_of(comm, problem) as (_, surfaces):
        level = level_of(surfaces, joined(capsule([6, 0], [6, 13], 1), capsule([18, 0], [18, 9], 1)))
        make = surfaces.as_part(surfaces.shifted(level, np.full(surfaces.motions.shape, -1.5)))
        if comm.rank == 0:
            return booleans.contains(
                make().closed, np.array([[6, 1], [6.8, 5], [5.2, 10], [18, 4.0]])
            ).tolist()
    return None


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_move_wears_a_post_away_but_not_the_prop_of_a_solid(ranks):
    assert on_team(ranks, _worn) == [True, True, True, False]


@pytest.mark.parametrize(("need", "grows"), [(0, False), (1, True)])
def test_a_prop_that_carries_load_may_grow(need, grows):
    problem = box(2, "design.overhang=+y", solid=[{"x": [5, 7], "y": [12, 14]}])
    with surfaces_of(MPI.COMM_SELF, problem) as (_, surfaces):
        level = level_of(surfaces, capsule([6, 0], [6, 13], 0.7))
        demands = Demands(*(surfaces.levels.level(own + 0 * level) for own in (need, 0)))
        moved = surfaces.shifted(level, np.full(surfaces.motions.shape, 0.3), demands)
        width = booleans.size(surfaces.as_part(moved)().closed ^ booleans.box([(0, 24), (4, 5)]))
    assert width == approx(1.4 + 0.6 * grows, abs=0.1)


def test_motions_of_a_cell_in_all_lift_next_to_nothing_off_a_bare_boss():
    boss = {"x": [8.2, 15.7], "y": [3.3, 10.4], "z": [2.1, 5.8]}
    with surfaces_of(MPI.COMM_SELF, box(3, solid=[boss])) as (_, surfaces):
        level = surfaces.kept(level_of(surfaces, capsule([12, 7, 4], [12, 7, 4], 1)))
        for _ in range(4):
            level = surfaces.shifted(surfaces.faired(level, 0.3), np.full(surfaces.motions.shape, 0.25))
        assert surfaces.as_part(level)().volume == approx(7.5 * 7.1 * 3.7, rel=0.02)


@each_dim
def test_a_dent_that_reaches_through_a_coat_grows_with_it(dim):
    def dented(points):
        return 3.8 - points[..., 1] - 0.9 * np.exp(-((points[..., 0] - 12.2) ** 2))

    with surfaces_of(MPI.COMM_SELF, box(dim, solid=[{"y": [0, 3]}])) as (_, surfaces):
        level = surfaces.kept(level_of(surfaces, dented))
        for _ in range(4):
            level = surfaces.shifted(surfaces.faired(level, 0.3), np.full(surfaces.motions.shape, 0.25))
        solid = surfaces.as_part(level)().closed
    dent, beside = (section(solid, x)[0] / 8 ** (dim - 2) for x in (12.2, 4))
    assert beside == approx(4.8, abs=0.1) and dent > beside - 0.8


def test_a_short_round_changes_a_level_by_as_little():
    """Nothing is left of it that does not shrink with the share, such as the lattice's own errors."""
    with surfaces_of(MPI.COMM_SELF, box(3)) as (_, surfaces):
        level = surfaces.faired(level_of(surfaces, capsule([-5, 0, 2.5], [30, 3, 2.5], 1.5)))
        long, short = (np.abs(surfaces.faired(level, share) - level).max() for share in (0.2, 0.02))
    assert short == approx(long / 10, rel=0.2)


def _everything(comm, dim):
    problem = box(
        dim, "domain.padding={x=[3, 0], y=[0, 2]}", "design.mirror=y", void=[{"x": [9, 14], "y": [5, 9]}]
    )
    bars = joined(
        capsule([-2, 2, 3][:dim], [22, 6, 5][:dim], 1), capsule([2, 12, 3][:dim], [20, 8, 5][:dim], 1.5)
    )
    solid, level = shaped(problem, bars, 4, comm)
    if comm.rank:
        return None
    again = Stored(np.zeros(problem.mesh.design_cells), True, level).shape(problem).closed
    return (
        level,
        booleans.facets(solid).points,
        booleans.facets(again).points,
        least_thickness(solid, np.ones(dim)),
    )


@each_dim
def test_any_number_of_ranks_gives_the_same_level_and_a_stored_one_the_same_facets(dim):
    one, *others = (on_team(ranks, _everything, dim) for ranks in (1, 2, 3))
    for level, checked, exported, _ in (one, *others):
        assert level == approx(one[0], abs=1e-6) and np.array_equal(checked, exported)
    assert one[3] > 1.1


def test_a_neck_beside_a_groove_is_measured_as_thin():
    """A probe as long as the least thickness ends so deep in the groove that the level faces another way."""

    def necked(points):
        post = capsule([12, -5], [12, 20], 2)(points)
        return np.minimum(post, np.linalg.norm(points - [13, 7], axis=-1) - 2)

    y = np.array([-0.9, 0, 0.9])
    zeros = Zeros(np.c_[np.full(3, 10), 7 + y], np.tile([-1.0, 0], (3, 1)))
    with surfaces_of(MPI.COMM_SELF, box(2, "design.min_member_size=3")) as (_, surfaces):
        found = spare(surfaces.levels.level(level_of(surfaces, necked)), surfaces.fences, zeros, 3)
    assert found == approx(3 - np.sqrt(4 - y**2) - 3, abs=3 / 10)


def test_the_toothed_outline_of_a_flat_on_a_wall_is_evened_out():
    def toothed(points):
        return capsule([-9, -1.5, 4], [33, -1.5, 4], 3)(points) + 0.2 * np.sin(2.5 * points[..., 0])

    def roughness(rounds):
        flat = shaped(box(3), toothed, rounds)[0] ^ booleans.box([(0, 24), (0, 0.02), (0, 8)])
        return np.ptp([section(flat, x)[0] / 0.02 for x in np.linspace(8, 16, 17)])

    assert roughness(3) < 0.15 * roughness(0)


@pytest.mark.parametrize("wall", [0, 1.2])
def test_a_member_that_thins_leaves_no_lip_where_it_grazes_a_wall(wall):
    with surfaces_of(MPI.COMM_SELF, box(2, void=[{"y": [0, wall]}] * bool(wall))) as (_, surfaces):
        level = level_of(surfaces, capsule([-5, wall - 1.5], [30, wall + 5], 2.2))
        for _ in range(10):
            level = surfaces.faired(level - 0.1, 0.7)
        solid = surfaces.as_part(level)().closed
    rim, above = (booleans.bounds(solid ^ booleans.box([(0, 24), (0, wall + y)]))[1, 0] for y in (0.01, 0.5))
    assert np.degrees(np.arctan2(0.5, above - rim)) < 35


@pytest.mark.parametrize(("support", "stays"), [({"x": 0}, False), ({"y": 0}, True)])
def test_a_needless_stub_comes_away_from_a_wall_but_not_from_a_support(support, stays):
    bars = joined(capsule([-5, 6], [30, 6], 2), capsule([12, 6], [12, -3], 0.62))
    with surfaces_of(MPI.COMM_SELF, box(2, support=[support | {"fix": "xy"}])) as (_, surfaces):
        level = level_of(surfaces, bars)
        for _ in range(25):
            level = surfaces.faired(level, demands=Demands(*[surfaces.levels.level(0 * level)] * 2))
        solid = surfaces.as_part(level)().closed
    assert booleans.contains(solid, np.array([[12, 0.1], [12, 2.5], [12, 6]])).tolist() == [
        stays,
        stays,
        True,
    ]


def test_the_pad_under_a_load_is_told_from_a_member():
    problem = box(2, load=[{"x": [12, 20], "y": 0, "force": [0, 1]}])
    with surfaces_of(MPI.COMM_SELF, problem) as (_, surfaces):
        level = surfaces.kept(level_of(surfaces, capsule([0, 7], [14, 0], 1)))
        points = np.array([[18, surfaces.sizes.thickness], [4, 5 + 1.25**0.5]])
        assert Handles(surfaces, level, points, np.ones(2)).on_pads() == approx([1, 0], abs=0.05)


def test_the_rim_of_a_flat_gets_no_teeth():
    """A cone that grazes a wall has a smooth outline there, which whole rounds of wear must keep."""

    def cone(points):
        return 0.9 * (6.5 - 0.2 * points[..., 0] - np.linalg.norm(points[..., 1:] - [7.2, 3.4], axis=-1))

    solid = shaped(box(3), cone, 8)[0]
    slices = (solid ^ booleans.box([(x, x + 0.01), (0, 14), (0, 0.01)]) for x in np.arange(2, 7.5, 0.25))
    assert np.abs(np.diff([booleans.bounds(own)[1, 1] for own in slices], 2)).max() < 0.05
