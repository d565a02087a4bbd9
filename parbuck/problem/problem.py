"""A whole problem: its tables, and the rules that tie them together."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import BeforeValidator, ValidationError, model_validator

from parbuck.errors import InputError
from parbuck.problem.domain import Domain, Material
from parbuck.problem.mesh import Mesh
from parbuck.problem.messages import REGION_TABLES, describe, table_name
from parbuck.problem.overrides import apply_overrides
from parbuck.problem.plain import plain
from parbuck.problem.regions import Load, Region, Solid, Support, Void
from parbuck.problem.settings import Buckling, Design, Optimize, Output, Solver
from parbuck.problem.values import Table, TableError, Text, is_list, show, suggest


def _tables(value: Any) -> Any:
    # [load] in single brackets can only mean one load.
    if isinstance(value, Mapping | Region):
        return [value]
    if not is_list(value):
        raise ValueError("must be a list of tables, each under its own heading in double brackets")
    return value


class Problem(Table):
    """A validated problem. Attributes are named as in the TOML file. It is frozen, and can be pickled."""

    title: Text | None = None
    domain: Domain
    material: Material
    support: Annotated[tuple[Support, ...], BeforeValidator(_tables)]
    load: Annotated[tuple[Load, ...], BeforeValidator(_tables)]
    solid: Annotated[tuple[Solid, ...], BeforeValidator(_tables)] = ()
    void: Annotated[tuple[Void, ...], BeforeValidator(_tables)] = ()
    design: Design = Design()
    buckling: Buckling = Buckling()
    optimize: Optimize | None = None
    solver: Solver = Solver()
    output: Output = Output()

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], base_dir: str | Path = ".") -> Self:
        """Validates the tables of a problem file. Relative paths start from `base_dir`."""
        try:
            return cls.model_validate(data, context={"base_dir": base_dir})
        except ValidationError as errors:
            raise InputError(describe(errors)) from None

    def updated(self, overrides: Sequence[str]) -> Self:
        """A copy with `section.key=VALUE` overrides, as `--set` takes them."""
        data = plain(self, defaults=False)
        apply_overrides(data, overrides)
        return self.from_dict(data)

    def to_toml(self) -> str:
        """The problem with every default filled in and absolute paths. It loads back to an equal one."""
        data = {key: value for key, value in plain(self).items() if value != []}
        if self.domain.dim == 2:
            del data["domain"]["padding"]["z"]
        else:
            del data["domain"]["thickness"], data["domain"]["plane"]
        return tomli_w.dumps(data)

    @property
    def mesh(self) -> Mesh:
        return self.domain.mesh

    @property
    def cases(self) -> tuple[str, ...]:
        """The names of the load cases, in order of first appearance."""
        return tuple(dict.fromkeys(load.case for load in self.load))

    @property
    def stated(self) -> Optimize:
        """[optimize], or its defaults."""
        return self.optimize or Optimize()

    def buckling_limit(self, case: str) -> float:
        """The least load factor that a case must reach; 0 for no limit."""
        limit = self.stated.min_buckling
        return limit.get(case, 0.0) if isinstance(limit, dict) else limit

    def gravity(self, case: str) -> tuple[float, ...] | None:
        """The summed acceleration of a case, or None if it has no self-weight."""
        vectors = [load.gravity for load in self.load if load.case == case and load.gravity]
        return tuple(map(sum, zip(*vectors, strict=True))) if vectors else None

    def reversible(self, case: str) -> bool:
        """Whether the loads of a case may act in either direction."""
        return any(load.reversible for load in self.load if load.case == case)

    def regions(self, *kinds: str) -> Iterator[tuple[str, Any]]:
        """The tables of some kinds ("load", ...), or of all four, each with its name for messages."""
        for kind in kinds or REGION_TABLES:
            for index, region in enumerate(getattr(self, kind)):
                yield table_name(kind, index), region

    def require_optimizable(self, own_limits: bool = False) -> Optimize:
        """Returns [optimize], or raises InputError if the problem is fit for analysis only.

        `own_limits` tells that the caller adds constraints to those of the problem.
        """
        stated = self.optimize
        if stated is None:
            raise InputError("[optimize] is missing; without it the problem can only be analysed")
        if not (stated.minimize or stated.maximize):
            raise InputError(
                "[optimize] has no objective: give minimize = 'compliance' or 'volume', "
                "or maximize = 'buckling'"
            )
        if stated.minimize == "volume":
            buckling = any(map(self.buckling_limit, self.cases))
            if not (stated.max_compliance or stated.max_compliance_ratio or buckling or own_limits):
                raise InputError(
                    "[optimize]: minimize = 'volume' needs max_compliance, max_compliance_ratio or "
                    "min_buckling; without a limit the lightest design is empty"
                )
        elif stated.max_volume is None:
            raise InputError("optimize.max_volume is missing; without it the best design is the full solid")
        if self.design.filter_radius is None:
            raise InputError(
                "design.filter_radius is missing; optimizing needs it to set the size of the members "
                f"(try {2.5 * max(self.mesh.spacing):.3g}, which is 2.5 cells)"
            )
        return stated

    @model_validator(mode="after")
    def _regions_fit_the_dimension(self) -> Self:
        dim = self.domain.dim
        for name, region in self.regions():
            if dim == 2 and region.z is not None:
                raise TableError(f"{name}: z is given, but a 2D domain has no z axis")
            if dim == 2 and region.stl:
                raise TableError(f"{name}: stl needs a 3D domain; in 2D use png")
            if dim == 3 and region.png:
                raise TableError(f"{name}: png needs a 2D domain; in 3D use stl")
            for key, vector in region.vectors():
                if len(vector) != dim:
                    raise TableError(f"{name}: {key} = {show(vector)} must have {dim} numbers in {dim}D")
        directions = [(f"{name}: fix", support.fix) for name, support in self.regions("support")]
        for key, axes in [*directions, ("design.mirror", self.design.mirror)]:
            if dim == 2 and "z" in axes:
                raise TableError(f"{key} = {axes!r} names z, but a 2D domain has no z axis")
        return self

    @model_validator(mode="after")
    def _loads_are_consistent(self) -> Self:
        for kind in ("support", "load"):
            if not getattr(self, kind):
                raise TableError(f"[[{kind}]] is missing")
        reversible: dict[str, bool] = {}
        for name, load in self.regions("load"):
            if load.gravity and self.material.density is None:
                raise TableError(f"{name}: gravity needs material.density")
            if reversible.setdefault(load.case, load.reversible) != load.reversible:
                raise TableError(f"{name}: reversible must be the same for all loads of {show(load.case)}")
        limits = self.stated.min_buckling
        for case in limits if isinstance(limits, dict) else ():
            if case not in reversible:
                raise TableError(
                    f"optimize.min_buckling: no load has the case {show(case)}; {suggest(case, self.cases)}"
                )
        return self
