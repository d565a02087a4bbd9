"""The automatic strategy. `strategy.py` is the way in.

docs/method.md explains its stages. In the layout (`layout.py`, `coarse.py`):

- To maximize a load factor takes twice the steps, from a penalty of 1: that lattice grows out of a gray web.
- The filter counts all beyond the domain as void, except near supports and loads. Otherwise members along a
  face could be half as thick as others, and would bend towards the faces. A span that carries only itself
  needs such flanges, and is exempt.
- Each mode has its own constraint. More are added whenever they crowd near the limit, and a limit that is far
  off is only looked at now and then. While the design is soft, modes and adjoints are solved on a coarser
  level.
- The least volume starts from the uniform density that the limits need.

In the shape stage (`shaping.py`, `moves.py`, `course.py`):

- A gradient is what a unit of new volume on the surface adds, by the same formula as for a cell.
- Stress has a constraint for each of some blocks, since one norm would let all but the worst member waste
  away. Blocks see only their peaks, so for the least volume each point also earns the square of its own
  stress over the limit, as in a fully stressed truss.
- Fairing weakens as the moves shorten, or it would swamp them. MMA is told what it did to each function, so
  that the two do not fight over a limit.
- A check (`checks.py`) looks at the stresses first, which are the likeliest to miss and the cheapest to find.
  A *landing* is the least motion that meets the limits, with no fairing.
- The best part is the one within the volume, then nearest to the other limits, then best in the objective.
"""
