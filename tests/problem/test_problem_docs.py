"""Keeps the pages on the problem file in step with the schema."""

import re
import tomllib
from pathlib import Path

import pytest

from parbuck import problem as schema
from parbuck.conditions.setup import rasterize
from parbuck.problem.images import Cyclic
from parbuck.problem.regions import Attachment

DOCS = Path(__file__).parents[2] / "docs"
PAGE = "\n".join(
    (DOCS / f"{name}.md").read_text(encoding="utf-8") for name in ("problem-file", "geometry", "loads")
)
SECTIONS = {part.split("\n")[0].strip("`[]"): part for part in re.split(r"^#+ ", PAGE, flags=re.M)}
NAMES = [name for name in schema.Problem.model_fields if name not in ("title", "units", "region")]
TABLES = {name: getattr(schema, name.title()) for name in NAMES}
TABLES |= {name: getattr(schema, name.title()) for name in ("sphere", "cylinder", "stl", "png")}
TABLES |= {"Regions": schema.Region, "Schedules": schema.Schedule, "Cyclic designs": Cyclic}
TABLES["Supports, loads and masses"] = Attachment


@pytest.mark.parametrize("name", TABLES)
def test_every_key_is_listed_with_its_default(name):
    table = TABLES[name]
    shared = next((own.model_fields for own in (Attachment, schema.Region) if own in table.__bases__), {})
    fields = {key: field for key, field in table.model_fields.items() if key not in shared}
    listed = dict(re.findall(r"^\| `(\w+)` \| (.*?) \|", SECTIONS.get(name, ""), flags=re.M))
    assert set(listed) == set(fields)
    for key, field in fields.items():
        if field.is_required() or field.default is None:
            assert listed[key] == ("required" if field.is_required() else "-"), key
        else:
            value = tomllib.loads(f"value = {listed[key].strip('`')}")["value"]
            if isinstance(value, dict | list):
                value = schema.Padding(**value) if key == "padding" else tuple(value)
            assert value == field.default, key


def test_the_first_example_and_the_overrides_work():
    problem = schema.parse_problem(re.search(r"```toml\n(.*?)```", PAGE, flags=re.S)[1])
    problem = problem.updated(["design.penalty={ start = 1, stop = 3, add = 1, every = 5 }"])
    overrides = re.findall(r"^\| `--set '?(.*?)'?` \|", PAGE, flags=re.M)
    assert overrides
    rasterize(problem.updated(overrides))
