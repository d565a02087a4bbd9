"""3MF files, by the core specification 1.4 and its production extension.

lib3mf, the consortium's library, is what the tests compare this reader with. It does not serve as the reader:
it has no wheel for ARM, rounds coordinates to single precision, refuses a package without relationships,
and five of the consortium's valid samples.
"""
