"""A whole problem: its tables, and the rules that tie them together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import BeforeValidator, ValidationError, ValidationInfo, field_validator, model_validator

from parbuck.arrays import Numbers
from parbuck.errors import InputError
from parbuck.problem import naming
from parbuck.problem.agreement import require_agreement, require_faces
from parbuck.problem.domain import Domain, Material
from parbuck.problem.goals import require_goal, require_means
from parbuck.problem.images import images_of, middles_of
from parbuck.problem.loads import Deflection, Load, Mass
from parbuck.problem.mesh import Mesh
from parbuck.problem.messages import REGION_TABLES, describe, table_name
from parbuck.problem.overrides import apply_overrides
from parbuck.problem.plain import plain
from parbuck.problem.regions import Region, Solid, Void
from parbuck.problem.settings import Buckling, Design, Optimize, Output, Solver
from parbuck.problem.shapes import Faces
from parbuck.problem.supports import Holding, Support
from parbuck.problem.units import SYSTEMS
from parbuck.problem.values import Table, TableError, Text, is_list, show, word

# What only the manual strategy obeys. Giving one of the first three makes it the default.
MANUAL_KEYS = (
    "design.penalty",
    "design.beta",
    "optimize.steps",
    "design.eta",
    "optimize.move",
    "optimize.reinforce",
)
OWN_FILE = "its problem file"
FORMAT_1_SOLVER = {
    "method",
    "tolerance",
    "mode_tolerance",
    "verify_iterations",
    "max_iterations",
    "precision",
}


def _tables(value: Any) -> Any:
    # [load] in single brackets can only mean one load.
    if isinstance(value, Mapping | Region):
        return [value]
    if not is_list(value):
        raise ValueError("must be a list of tables, each under its own heading in double brackets")
    return value


def _by_name(value: Any) -> Any:
    if not isinstance(value, Mapping) or not all(
        isinstance(own, Mapping | Region | None) for own in value.values()
    ):
        raise TableError("each needs a heading with its name, such as [region.bore]")
    return {name: own for name, own in value.items() if own is not None}


def _units(value: Any) -> str:
    spelt = {name.lower(): name for name in SYSTEMS}
    try:
        return spelt[word(*spelt)(value)]
    except ValueError:
        raise ValueError("must be " + " or ".join(map(repr, SYSTEMS))) from None


@dataclass(frozen=True)
class Source:
    """The file that a problem was read from. Problems are equal whatever that is."""

    path: Path | None = field(default=None, compare=False)


def _paths(value: object, key: str) -> Iterator[tuple[str, Path]]:
    if isinstance(value, Path):
        yield key.removeprefix("."), value
    elif isinstance(value, Table | tuple | dict) and not isinstance(value, Faces):
        for name, entry in enumerate(value) if isinstance(value, tuple) else dict(value).items():
            yield from _paths(entry, f"{key}.{name}")


class Problem(Table):
    """A validated problem. Attributes are named as in the TOML file. It is frozen, and can be pickled."""

    title: Text | None = None
    units: Annotated[str, BeforeValidator(_units)] | None = None
    domain: Domain
    material: Material
    region: Annotated[dict[str, Region], BeforeValidator(_by_name)] | None = None
    support: Annotated[tuple[Support, ...], BeforeValidator(_tables)] = ()
    load: Annotated[tuple[Load, ...], BeforeValidator(_tables)] = ()
    mass: Annotated[tuple[Mass, ...], BeforeValidator(_tables)] = ()
    deflection: Annotated[tuple[Deflection, ...], BeforeValidator(_tables)] = ()
    solid: Annotated[tuple[Solid, ...], BeforeValidator(_tables)] = ()
    void: Annotated[tuple[Void, ...], BeforeValidator(_tables)] = ()
    design: Design = Design()
    buckling: Buckling = Buckling()
    optimize: Optimize | None = None
    solver: Solver = Solver()
    output: Output = Output()
    _source: Source = Source()

    @field_validator("region", *REGION_TABLES, mode="wrap")
    @classmethod
    def _referring(cls, value: Any, validate: Any, info: ValidationInfo) -> Any:
        """A fault in the domain or in the named regions is told first, so nothing refers to those then."""
        domain, regions = info.data.get("domain"), info.data.get("region") or {}
        with naming.knowing(domain and domain.body, regions if "region" in info.data else None):
            return validate(value)

    def __hash__(self) -> int:
        return hash((self.domain, self.support, self.load))

    @classmethod
    def from_dict(
        cls,
        tables: Mapping[str, Any] | None = None,
        base_dir: str | Path = ".",
        *,
        data: Mapping[str, Any] | None = None,
    ) -> Self:
        """Validates the tables of a problem file, also named `data`. Relative paths start from `base_dir`."""
        try:
            return cls.model_validate(data if tables is None else tables, context={"base_dir": base_dir})
        except ValidationError as errors:
            raise InputError(describe(errors)) from None

    def updated(self, overrides: Sequence[str]) -> Self:
        """A copy with `section.key=VALUE` overrides, as `--set` takes them."""
        data = plain(self, defaults=False)
        apply_overrides(data, overrides)
        return self.from_dict(data).read_from(self._source.path)

    def read_from(self, path: Path | None) -> Self:
        """Notes the problem's own file, for `inputs`."""
        self._source = Source(path)
        return self

    @property
    def named_files(self) -> dict[str, Path]:
        """By their dotted keys, such as "solid.0.stl.file"."""
        return dict(_paths(self, ""))

    @property
    def inputs(self) -> dict[str, Path]:
        """Those, and its own file. No output may take the place of any."""
        return self.named_files | ({OWN_FILE: self._source.path} if self._source.path else {})

    def to_toml(self) -> str:
        """The problem with its defaults filled in, and absolute paths. It loads back to an equal one.

        Keys that would change the run by being given stay out: see `strategy` and `plate_thickness`.
        """
        data = {key: value for key, value in plain(self).items() if value != []}
        if self.domain.dim == 2:
            del data["domain"]["padding"]["z"]
        else:
            del data["domain"]["plane"], data["domain"]["braced"]
        if not self._gives_thickness:
            del data["domain"]["thickness"]
        if self.strategy == "automatic":
            for table, key in (name.split(".") for name in set(MANUAL_KEYS) - set(self.given(*MANUAL_KEYS))):
                data.get(table, {}).pop(key, None)
            if not self.given("buckling.modes"):  # The strategy then chooses both.
                del data["buckling"]["modes"]
                if not self.given("buckling.constrained"):
                    data["buckling"].pop("constrained", None)
        return tomli_w.dumps(data)

    @property
    def mesh(self) -> Mesh:
        mesh, planes = self.domain.mesh, [own for own in self.support if own.symmetry]
        if not planes:
            return mesh
        return replace(mesh, symmetries=tuple(sorted((own.across, own.side(mesh)) for own in planes)))

    @property
    def cases(self) -> tuple[str, ...]:
        """The names of the load cases, in order of first appearance. An imposed displacement is a load."""
        moved = [own.case for own in self.support if own.moves]
        names = [load.case for load in self.load] + [name for own in moved for name in own or ()]
        return tuple(dict.fromkeys(names or ["default"] * bool(moved)))

    @property
    def stated(self) -> Optimize:
        """[optimize], or its defaults."""
        return self.optimize or Optimize()

    def given(self, *names: str) -> list[str]:
        """Those of some dotted keys that the file or its overrides give."""
        tables = {
            "design": self.design,
            "buckling": self.buckling,
            "optimize": self.stated,
            "domain": self.domain,
        }
        return [name for name in names if name.split(".")[1] in tables[name.split(".")[0]].model_fields_set]

    @property
    def strategy(self) -> str:
        """`optimize.strategy`; without it, "manual" where a schedule or a number of steps is given."""
        return self.stated.strategy or ("manual" if self.given(*MANUAL_KEYS[:3]) else "automatic")

    @property
    def most_steps(self) -> int:
        return self.stated.steps if self.strategy == "manual" else self.stated.max_steps

    @property
    def checks_collapse(self) -> bool:
        """Whether a run ends with the nonlinear check."""
        return bool(self.cases) and (self.buckling.imperfection is not None or bool(self.stated.min_collapse))

    @property
    def plate_thickness(self) -> float | None:
        """The thickness of a 2D part that is free to buckle out of its plane; otherwise None."""
        free = self._gives_thickness and self.domain.plane == "stress" and not self.domain.braced
        return self.domain.thickness if free else None

    @property
    def _gives_thickness(self) -> bool:
        """A problem that was stored in format 1 has every key of its time, so there 1.0 counts as absent."""
        domain, solver = self.domain.model_fields_set, self.solver.model_fields_set
        format_1 = "padding" in domain and "braced" not in domain and solver >= FORMAT_1_SOLVER
        return (
            self.domain.dim == 2 and "thickness" in domain and not (format_1 and self.domain.thickness == 1)
        )

    def buckling_limit(self, case: str) -> float:
        """The least linear factor that a case is to reach; 0 for none. `min_collapse` asks for as much."""
        return max(self.stated.buckling_limit(case), self.stated.min_collapse or 0.0)

    @property
    def buckling_limits(self) -> dict[str, float]:
        """By case."""
        return {case: self.buckling_limit(case) for case in self.cases}

    @property
    def buckling_cases(self) -> list[str]:
        """Those whose modes an optimization needs."""
        return [
            case for case in self.cases if self.stated.maximize == "buckling" or self.buckling_limit(case)
        ]

    def stress_limit(self, case: str) -> float:
        """The most stress that a case is to have; 0 for none. `min_collapse` asks for no yield up to it."""
        strength, factor = self.material.yield_strength, self.stated.min_collapse
        limits = [self.stated.stress_limit(case), strength / factor if strength and factor else 0.0]
        return min(filter(None, limits), default=0.0)

    @property
    def limits_stress(self) -> bool:
        return bool(
            self.stated.limited("max_stress") or (self.material.yield_strength and self.stated.min_collapse)
        )

    def loads_of(self, case: str, constant: bool | None = None) -> list[Load]:
        """A case's loads: all of them, or only those that are constant, or only those that are not."""
        return [load for load in self.load if load.case == case and constant in (None, load.constant)]

    def has_loads(self, case: str, constant: bool) -> bool:
        """Whether a case has loads or imposed displacements that are constant; or any that are not."""
        tables = [own for own in self.loads_of(case) if not own.inertia_relief]
        moved = [own for index in self.supports_of(case) if (own := self.support[index]).moves]
        return constant in [own.constant for own in tables] + [own.constant for own in moved]

    def is_strained(self, case: str) -> bool:
        """Whether heat or an imposed displacement strains the part in a case."""
        moved = (self.support[index].moves for index in self.supports_of(case))
        return any(moved) or any(own.temperature for own in self.loads_of(case))

    def is_relieved(self, case: str) -> bool:
        return any(own.inertia_relief for own in self.loads_of(case))

    def follows(self, load: Load) -> bool:
        """Whether a load is a pressure that turns with the surface."""
        return bool(load.pressure) and (self.strategy != "manual" if load.follows is None else load.follows)

    def supports_of(self, case: str | None) -> tuple[int, ...]:
        """The indices of the supports that act in a case; for None, in free vibration."""
        return tuple(k for k, own in enumerate(self.support) if own.acts_in(case))

    @property
    def support_sets(self) -> list[tuple[int, ...]]:
        """Each distinct `supports_of` a case; without any case, those of free vibration."""
        return list(dict.fromkeys(map(self.supports_of, self.cases or [None])))

    @property
    def binding_sets(self) -> list[tuple[int, ...]]:
        """Those that must hold a part: that of free vibration too, if the job is about frequencies."""
        return list(
            dict.fromkeys(self.support_sets + [self.supports_of(None)] * self.stated.about_frequencies)
        )

    @property
    def holdings(self) -> list[Holding]:
        """Each case's supports, and those of free vibration, for each class of modes: see `parities`."""
        sets = dict.fromkeys([*self.support_sets, self.supports_of(None)])
        return [Holding(tables, odd) for odd in self.parities for tables in sets]

    def held_by(self, holding: Holding) -> list[int]:
        """The indices of the cases that are in equilibrium on it."""
        return [k for k, case in enumerate(self.cases) if Holding(self.supports_of(case)) == holding]

    def may_move(self, tables: tuple[int, ...]) -> bool:
        """Whether some supports may leave a rigid motion free: in a free body, or under inertia relief."""
        cases = [case for case in self.cases if self.supports_of(case) == tables]
        if self.cases:
            return all(map(self.is_relieved, cases))
        return all(self.support[index].symmetry for index in tables)

    @property
    def middles(self) -> list[int]:
        """The axes across the design's mirrors in the middle of the domain."""
        return middles_of(self.design.mirror, self.mesh)

    @property
    def images(self) -> list[Numbers]:
        """Its other symmetries, as `images_of` gives them."""
        return images_of(self.design.mirror, self.design.cyclic, self.mesh)

    @property
    def parities(self) -> list[tuple[int, ...]]:
        """For each class of modes, its `Holding.odd`. The symmetric one comes first."""
        axes = sorted(own.across for own in self.support if own.symmetry)
        return [odd for count in range(len(axes) + 1) for odd in combinations(axes, count)]

    def reversible(self, case: str) -> bool:
        """Whether the loads of a case that are not constant may act in either direction."""
        return any(own.reversible for own in self.loads_of(case, constant=False))

    def regions(self, *kinds: str) -> Iterator[tuple[str, Any]]:
        """The tables of some kinds ("load", ...), or of all, each with its name for messages."""
        for kind in kinds or REGION_TABLES:
            for index, region in enumerate(getattr(self, kind)):
                yield table_name(kind, index), region

    def require_optimizable(self, own_limits: bool = False) -> Optimize:
        """Returns [optimize], or raises InputError if the problem is fit for analysis only.

        `own_limits` tells that the caller adds constraints to those of the problem.
        """
        stated = require_goal(self.optimize, own_limits or bool(self.deflection))
        require_means(stated, self.material, self.cases)
        if stated.minimize == "compliance" and (case := next(filter(self.is_strained, self.cases), None)):
            raise InputError(
                f"optimize.minimize = 'compliance' cannot serve the case {show(case)}: with a temperature or "
                "an imposed displacement, compliance is no measure of stiffness. Give minimize = 'volume', "
                "with limits such as a [[deflection]], max_stress or min_buckling"
            )
        return stated

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        self.__dict__["solid"] = require_faces(self)
        require_agreement(self)
        return self
