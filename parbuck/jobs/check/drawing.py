"""The page and the pictures of `parbuck check`. For one rank."""

from pathlib import Path

from parbuck.problem import Problem
from parbuck.report.setup.page import write_setup_page
from parbuck.report.setup.picture import draw_setup
from parbuck.report.setup.scene import clickable, setup_scene
from parbuck.report.setup.sections import draw_sections
from parbuck.shape.room import Room


class Drawing:
    """Creating it raises InputError for a file that is unusable."""

    def __init__(self, problem: Problem):
        self._problem, self._room = problem, Room.of(problem)
        self._scene = setup_scene(problem, self._room)

    def write_page(self, path: Path, name: str) -> None:
        write_setup_page(path, self._problem, self._scene, clickable(self._problem, self._room), name)

    def draw(self, picture: Path, sections: Path) -> bool:
        """Tells whether there are sections."""
        draw_setup(picture, self._scene)
        return draw_sections(sections, self._problem)
