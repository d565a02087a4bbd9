"""A problem whose file is still being written. It can be drawn, but not solved."""

from typing import Self

from pydantic import model_validator

from parbuck.problem.agreement import require_faces, require_places
from parbuck.problem.domain import Material
from parbuck.problem.problem import Problem


class Draft(Problem):
    """It needs only its [domain]."""

    material: Material = Material(young=1, poisson=0)

    @property
    def lacking(self) -> list[str]:
        """The headings of the missing tables. Empty if it is meant to be whole, as a free body may be."""
        is_free_body = self.material.density and (not self.optimize or self.stated.about_frequencies)
        has_material = "material" in self.model_fields_set
        if has_material and (self.support or self.load or is_free_body):
            return []
        given = {"[material]": has_material, "[[support]]": self.support, "[[load]]": self.cases}
        return [name for name, table in given.items() if not table]

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        self.__dict__["solid"] = require_faces(self)
        require_places(self)
        return self
