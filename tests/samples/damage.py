"""Damages files at random."""

import io
import re
import zipfile

from geometry_samples import packed

WORDS = b"0 -1 1 2 255 1e30 -1e308 1e-320 nan inf 2147483648 99999999999999999999 0.5 x".split() + [b""]


def damaged(raw, random):
    """With one to three faults. An archive mostly has them in a part, and stays a sound archive."""
    if raw.startswith(b"PK") and random.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        name = random.choice(list(parts))
        return packed(parts | {name: damaged(parts[name], random)})
    for _ in range(random.integers(1, 4)):
        start, other = random.integers(len(raw) + 1, size=2)
        length, kind = int(2 ** random.uniform(0, 8)), random.integers(6)
        if kind < 2 and (number := re.compile(rb"\d[\d.]*").search(raw, start)):
            raw = raw[: number.start()] + WORDS[random.integers(len(WORDS))] + raw[number.end() :]
        elif kind == 2:
            raw = raw[:start] + raw[start + length :]
        elif kind == 3:
            raw = raw[:start] + raw[other : other + length] + raw[start:]
        else:
            raw = raw[:start] + random.bytes(length := min(length, 4)) + raw[start + length :]
    return raw
