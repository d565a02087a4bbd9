"""Bodies with holes, as meshes and as STEP, and a browser to look at pages with."""

import contextlib
import json
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from geometry_samples import binary
from manifold3d import Manifold

from parbuck.problem import parse_problem

ALLOY = "[material]\nyoung = 70000\npoisson = 0.3\ndensity = 2.7e-9\n"
BROWSER_FLAGS = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"


def triangles_of(solid):
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties)[:, :3][np.array(mesh.tri_verts)]


def link():
    """40 x 12 x 6, with holes of 6 along z at x = 6 and 34."""
    first, second = (Manifold.cylinder(8, 3, 3, 48).translate((x, 6, -1)) for x in (6, 34))
    return Manifold.cube((40, 12, 6)) - first - second


def with_body(folder, tables, solid=None, cell=1):
    (folder / "body.stl").write_bytes(binary(triangles_of(link() if solid is None else solid)))
    text = f'[domain]\nbody = "body.stl"\ncell_size = {cell}\n{ALLOY}{tables}'
    (folder / "p.toml").write_text(text)
    return parse_problem(text, folder)


def step_of(path, lines):
    """A file that gmsh's OpenCASCADE makes, from calls of `occ`."""
    if not find_spec("gmsh"):
        pytest.skip("gmsh is not installed")
    start = "import gmsh, sys; gmsh.initialize(); occ = gmsh.model.occ"
    code = f"{start}\n{lines}\nocc.synchronize(); gmsh.write(sys.argv[1])"
    subprocess.run([sys.executable, "-c", code, path], check=True, capture_output=True, timeout=60)
    return path


def scenes_in(page):
    """By the viewer's id."""
    found = re.findall(r'class="viewer" id="(\w+)".*?type="application/json">(.*?)</script>', page, re.S)
    return {name: json.loads(text) for name, text in found}


def views_in(page):
    """Those of the part, by name."""
    return {own["name"]: own for own in scenes_in(page)["part"]["views"]}


@contextlib.contextmanager
def browsing():
    """Yields what opens a file. No page may raise, show a dialog or ask for any other file."""
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    faults = []

    def opened(path, width=1200):
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.on("pageerror", faults.append)
        page.on("dialog", lambda own: (faults.append(own.message), own.dismiss()))
        page.on(
            "request",
            lambda own: own.url.startswith(("data:", "blob:", path.as_uri())) or faults.append(own.url),
        )
        page.goto(path.as_uri())
        page.wait_for_function("[...document.querySelectorAll('.viewer')].every((own) => own.dataset.frames)")
        return page

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=BROWSER_FLAGS.split())
        yield opened
        browser.close()
    assert not faults
