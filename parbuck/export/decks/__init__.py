"""Input decks for CalculiX and Abaqus: what all of them share, and the deck of bricks.

They work around these traits of CalculiX 2.20:

- It counts its own springs twice in a buckling step, so pins and springs are small elements that equations
  tie to the part. Its couplings leave out an arm's share of G, so an arm is one stiff tetrahedron.
- It aborts, or prints a wrong factor, in a second buckling step with constant loads. A static step right
  after the first may get wrong loads, so an empty step lies between.
- It looks for the factors nearest to 1, and that shift cannot be changed. With the loads scaled, a mesh may
  be twenty times weaker than expected before its lowest mode is missed.

A pressure that follows its surface is a *DLOAD, and heat a *TEMPERATURE. All other loads are nodal forces.
"""
