"""The validated tables of a problem. No MPI and no PETSc."""

from parbuck.problem.domain import Domain, Material, Padding
from parbuck.problem.loads import Deflection, Load, Mass
from parbuck.problem.mesh import Mesh
from parbuck.problem.plain import first_difference
from parbuck.problem.problem import Problem
from parbuck.problem.reader import examples, load_problem, parse_problem
from parbuck.problem.regions import Region, Solid, Void
from parbuck.problem.schedule import Schedule
from parbuck.problem.settings import Buckling, Design, Optimize, Output, Solver
from parbuck.problem.shapes import Cylinder, Png, Sphere, Stl
from parbuck.problem.supports import Support

__all__ = [
    "Buckling",
    "Cylinder",
    "Deflection",
    "Design",
    "Domain",
    "Load",
    "Mass",
    "Material",
    "Mesh",
    "Optimize",
    "Output",
    "Padding",
    "Png",
    "Problem",
    "Region",
    "Schedule",
    "Solid",
    "Solver",
    "Sphere",
    "Stl",
    "Support",
    "Void",
    "examples",
    "first_difference",
    "load_problem",
    "parse_problem",
]
