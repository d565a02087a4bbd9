"""Both pages in a real browser."""

import io
import json
import re

import numpy as np
import pytest
from commands import command, ended, one_message, summary
from face_samples import ALLOY, browsing, link, step_of, triangles_of
from geometry_samples import binary
from manifold3d import Manifold
from PIL import Image
from pytest import approx

import parbuck
from parbuck.geometry.surface import Surface
from parbuck.problem import examples, load_problem, parse_problem
from parbuck.report.drawing.html import _environment
from parbuck.report.drawing.packing import packed
from parbuck.report.drawing.render import render
from parbuck.report.drawing.scene import Colours, Scene, View

NAME = "</script><img src=x onerror=alert(1)> {{ 7*7 }} & ü"
BEAM = f"""title = {json.dumps(NAME)}
units = "mm-N-t"
[domain]\nsize = [60, 8, 8]\ncells = [15, 2, 2]\norigin = [100, 0, 0]\n{ALLOY}
[[support]]\nx = 100\nfix = "xyz"
[[load]]\ncase = {json.dumps(NAME)}\nx = 160\nforce = [0, 0, -100]
[[load]]\ncase = "push"\nx = 160\nforce = [-6400, 0, 0]
[[solid]]\nx = [100, 156]
[buckling]\nmodes = 2
[optimize]\nminimize = "compliance"\nmax_volume = 1\nmax_steps = 2
"""


@pytest.fixture(scope="module")
def opened():
    with browsing() as own:
        yield own


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("beam")).joinpath("p.toml").write_text(BEAM)
    return folder / "out", ended(
        command("run", "p.toml", "--out", "out", cwd=folder, pictures=True), 0
    ).stdout


def settled(page):
    page.wait_for_timeout(250)
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def pointed(page, name, point):
    """Moves the mouse to where a point in space is drawn."""
    page.locator(f"#{name} canvas").scroll_into_view_if_needed()
    settled(page)
    script = """([name, point]) => {
        const { viewer } = document.getElementById(name), box = viewer.canvas.getBoundingClientRect();
        const { axes, scale, x0, y0 } = viewer.camera(box.width, box.height), own = viewer.arrays.near(point);
        return [box.left + x0 + scale * dot(axes[0], own), box.top + y0 - scale * dot(axes[1], own)];
    }"""
    page.mouse.move(*(place := page.evaluate(script, [name, point])))
    return place


def clicked(page, point):
    page.mouse.click(*pointed(page, "body", point))
    settled(page)
    return page.inner_text("#what"), page.locator("#blocks pre").all_text_contents()


def pixels(page, name):
    return np.asarray(
        Image.open(io.BytesIO(page.locator(f"#{name} canvas").screenshot())).convert("RGB"), int
    )


@pytest.mark.parametrize("width", [1200, 380])
def test_clicks_make_a_first_file_into_one_that_check_accepts(tmp_path, opened, width):
    (tmp_path / "my hanger.STEP").write_bytes(examples()["hanger"].with_suffix(".step").read_bytes())
    ended(command("init", "my hanger.STEP", cwd=tmp_path), 0)
    file, check = tmp_path / "my hanger.toml", ["check", "my hanger.toml", "--set", "domain.cell_size=8"]
    assert "needs [[support]] and [[load]]" in ended(command(*check, cwd=tmp_path), 0).stdout
    page = opened(tmp_path / "my hanger-setup.html", width)
    said, (support, _, boss) = clicked(page, [1210.6, -336, 576.6])
    assert said.startswith("A cylinder of 20.0 along y, an inner wall")
    red, _, blue = pixels(page, "body").T
    assert (red > blue + 60).sum() > 20 and page.evaluate("document.documentElement.scrollWidth") <= width
    load = clicked(page, [1420.6, -336, 676.6])[1][1]
    said, (_, other, skin) = clicked(page, [1330, -322, 700])
    assert said.startswith("A plane facing +z") and "bearing" in load and "bearing" not in other
    file.write_text(file.read_text() + support + boss + load + other + skin)
    said = ended(command(*check, cwd=tmp_path), 0).stdout
    assert "Total force of case 'default': [0, 0, -2000]" in said and said.count("a cylinder of 20.0") == 3


def test_a_domain_alone_is_enough_and_its_faces_are_given_by_their_boxes(tmp_path, opened):
    (file := tmp_path / "p.toml").write_text("[domain]\nsize = [8, 4, 2]\ncells = [8, 4, 2]\n")
    ended(command("check", file, cwd=tmp_path, ranks=2), 0)
    page = opened(tmp_path / "p-setup.html")
    file.write_text(file.read_text() + clicked(page, [8, 2, 1])[1][0])
    assert "needs [material] and [[load]]" in ended(command("check", file, cwd=tmp_path), 0).stdout
    file.write_text(file.read_text() + clicked(page, [4, 2, 2])[1][1] + ALLOY)
    assert "holds 15 nodes" in ended(command("check", file, cwd=tmp_path), 0).stdout


def test_the_report_reads_off_the_stress_of_each_case(run, opened):
    page = opened(run[0] / "report.html")
    for case, stress in ((NAME, 100 * 30 * 4 / (8**4 / 12)), ("push", 100)):
        page.select_option("#part .views", label=f"Stress: {case}")
        pointed(page, "part", [130, 4, 8])
        value, *place = map(
            float,
            re.fullmatch(r"(\S+) MPa at \[(.*), (.*), (.*)\]", page.inner_text("#part .readout")).groups(),
        )
        assert value == approx(stress, rel=0.03) and place == approx([130, 4, 8], abs=0.2)


def test_it_turns_is_cut_and_its_modes_move(run, opened):
    page = opened(run[0] / "report.html")
    x, y = pointed(page, "part", [130, 4, 8])
    whole = pixels(page, "part")
    page.select_option("#part .across", "x")
    settled(page)
    cut = pixels(page, "part")
    assert 0.4 < (cut.min(axis=2) < 240).sum() / (whole.min(axis=2) < 240).sum() < 0.65
    assert page.inner_text("#part .at") == "= 130 mm" and (cut[..., 0] > cut[..., 2] + 10).mean() > 0.002
    page.mouse.down()
    page.mouse.move(x + 90, y + 20, steps=3)
    page.mouse.up()
    settled(page)
    assert (pixels(page, "part") != cut).mean() > 0.01
    page.click("[data-view='Mode 1']")
    settled(page)
    assert f"Factor {summary(run[0])['modes'][0]['factor']:.5g}" in page.inner_text("#part .said")
    assert len({pixels(page, "part").tobytes() for _ in range(3)}) > 1


def test_figures_have_units_and_no_noise_and_names_stay_text(run, opened, tmp_path):
    page, (folder, said) = opened(run[0] / "report.html", 380), run
    text, mass = " ".join(page.inner_text("body").split()), 1000 * summary(folder)["mass"]
    assert f"Mass {mass:.5g} kg" in text and f"{mass:.5g} kg" in said and mass == approx(0.010368, rel=0.01)
    assert "push 1 6400, 0, 0 0, 0, 0" in text and "[6400, 0, 0] N" in said and "[0, 0, 0] N mm" in said
    assert page.inner_text("h1") == NAME and page.evaluate("document.documentElement.scrollWidth") <= 380
    assert page.evaluate("[...document.images].every((own) => own.naturalWidth)")
    ended(command("check", folder / "problem.toml", cwd=tmp_path), 0)
    page = opened(tmp_path / "problem-setup.html")
    assert page.inner_text("h1") == NAME == page.locator(".views option").first.text_content()


def test_half_a_million_triangles_move_as_fewer_and_look_as_the_still_does(tmp_path, opened):
    mesh = Manifold.sphere(1, 1000).scale((3, 2, 1)).to_mesh64()
    surface = Surface(np.array(mesh.vert_properties), np.array(mesh.tri_verts, int))
    views = [View("plain"), View("x", colours=Colours("x", surface.vertices[:, 0], -3, 3))]
    scene = Scene(surface, np.array([[-3, -2, -1], [3, 2, 1]]), views=views)
    template = '{% import "viewer.html" as page %}{{ page.head("") }}'
    template += '{{ page.viewer("part", scene) }}{{ page.scripts() }}'
    (tmp_path / "p.html").write_text(_environment().from_string(template).render(scene=packed(scene)))
    page = opened(tmp_path / "p.html")
    counts = page.evaluate(
        "['full', 'coarse'].map((own) => document.getElementById('part').viewer[own].corners.length / 3)"
    )
    assert counts[0] == 500_000 and 20_000 < counts[1] < 80_000
    shown, still = (
        own[own[..., 2] > own[..., 0] + 15]
        for own in (pixels(page, "part"), np.asarray(render(scene, 400).image, int))
    )
    assert shown.mean(axis=0) == approx(still.mean(axis=0), abs=3)
    page.select_option(".views", "1")
    pointed(page, "part", [1.8, -1.6 * 0.8, 0.8 * 0.6])
    assert float(page.inner_text(".readout").split()[0]) == approx(1.8, abs=0.02)


def test_a_run_refreshes_its_report_at_each_checkpoint(tmp_path):
    changes = [
        "optimize.max_steps=none",
        "optimize.steps=6",
        "output.checkpoint_every=2",
        "optimize.verify=false",
    ]
    problem, seen = parse_problem(BEAM, overrides=changes), []

    def look(_):
        page = (tmp_path / "report.html").read_text() if (tmp_path / "report.html").exists() else ""
        seen.extend(re.findall(r"Steps</dt><dd>(\d+)", page) * ("Not finished" in page))

    parbuck.optimize(problem, out=tmp_path, callback=look)
    assert (
        list(dict.fromkeys(seen)) == ["2", "4"]
        and "Not finished" not in (tmp_path / "report.html").read_text()
    )


def test_init_takes_the_unit_of_the_body_and_loses_nothing(tmp_path):
    step_of(tmp_path / "mm.step", "occ.addBox(0, 0, 0, 100, 50, 30)")
    (tmp_path / "cm.step").write_text((tmp_path / "mm.step").read_text().replace(".MILLI.", ".CENTI."))
    (tmp_path / "jobs").mkdir()
    ended(command("init", "cm.step", "jobs/a.toml", cwd=tmp_path), 0)
    problem = load_problem(tmp_path / "jobs/a.toml")
    assert (problem.units, problem.mesh.size, problem.domain.cell_size) == ("mm-N-t", (1000, 500, 300), 20)
    said = ended(
        command(
            "check",
            "jobs/a.toml",
            "--set",
            "domain.body.scale=1",
            "--set",
            "domain.cell_size=9",
            cwd=tmp_path,
        ),
        0,
    )
    assert "domain.body.scale = 10 would give it its true size" in said.stderr
    one_message(command("init", "mm.step", "jobs/a.toml", cwd=tmp_path), 2, "exists already")
    one_message(command("init", "absent.step", cwd=tmp_path), 2, "absent.step", "cannot be read")
    (tmp_path / 'a "b".stl').write_bytes(binary(triangles_of(link())))
    ended(command("init", 'a "b".stl', cwd=tmp_path), 0)
    assert load_problem(tmp_path / 'a "b".toml').title == 'a "b"' and not (tmp_path / "absent.toml").exists()
