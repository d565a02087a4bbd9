"""A scene as the data of the pages' viewer: JSON, whose arrays lie in one deflated block."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np

from parbuck.geometry.surface import Surface
from parbuck.report.drawing import scene as looks
from parbuck.report.drawing.scene import Colours, Scene, View

LEVELS = {"uint8": 255, "uint16": 65535}


def packed(scene: Scene) -> dict[str, Any]:
    block = _Block()
    return {
        "surface": block.surface(scene.surface),
        "faces": None if scene.faces is None else block.array(scene.faces, "int32"),
        "views": [block.view(own) for own in scene.views],
        "box": scene.box.tolist(),
        "flat": scene.flat,
        "unit": scene.unit,
        "looks": {
            name.lower(): np.asarray(own).tolist() for name, own in vars(looks).items() if name.isupper()
        },
        "block": base64.b64encode(zlib.compress(b"".join(block.parts), 1)).decode(),
    }


class _Block:
    def __init__(self) -> None:
        self.parts, self._size, self._surfaces = list[bytes](), 0, dict[int, dict[str, Any]]()

    def array(self, values: np.ndarray, kind: str) -> dict[str, Any]:
        """Its bytes go by their significance, which deflates far better."""
        own = np.ascontiguousarray(values, np.dtype(kind).newbyteorder("<")).ravel()
        self.parts.append(own.view(np.uint8).reshape(len(own), own.itemsize).T.tobytes())
        self._size += own.nbytes
        return {"kind": kind, "start": self._size - own.nbytes, "count": len(own)}

    def rounded(self, values: np.ndarray, kind: str, low: Any = None, high: Any = None) -> dict[str, Any]:
        """Rows, to one of the `LEVELS` between each column's least and greatest, or between those given."""
        columns = values.reshape(len(values), -1).T if len(values) else np.zeros((3, 1))
        low = np.broadcast_to(columns.min(axis=1) if low is None else low, len(columns))
        steps = ((columns.max(axis=1) if high is None else high) - low) / LEVELS[kind]
        levels = np.rint((columns[:, : len(values)] - low[:, None]) / np.where(steps > 0, steps, 1)[:, None])
        return self.array(levels.clip(0, LEVELS[kind]), kind) | {"low": low.tolist(), "steps": steps.tolist()}

    def surface(self, surface: Surface) -> dict[str, Any]:
        """Each corner of a triangle is given by its difference from that of the last."""
        if id(surface) not in self._surfaces:
            steps = np.diff(surface.faces.T, prepend=0)
            corners = self.array(np.where(steps < 0, -2 * steps - 1, 2 * steps), "int32")
            self._surfaces[id(surface)] = {
                "points": self.rounded(surface.vertices, "uint16"),
                "corners": corners,
            }
        return self._surfaces[id(surface)]

    def colours(self, colours: Colours) -> dict[str, Any]:
        """The values become their places on the scale, from 0 to 1."""
        _, values, low, high, _, scale = colours
        if scale in ("log", "beyond"):
            values, low, high = np.log(values.clip(low)), np.log(low), np.log(high)
        places = self.rounded(
            (values - low) / ((high - low) or 1), "uint16" if scale == "linear" else "uint8", 0, 1
        )
        return colours._asdict() | {"values": places}

    def view(self, view: View) -> dict[str, Any]:
        motion = None
        if view.motion is not None and (largest := np.linalg.norm(view.motion, axis=1).max(initial=0)):
            motion = self.rounded(view.motion / largest, "uint8")
        return view._asdict() | {
            "colours": view.colours and self.colours(view.colours),
            "motion": motion,
            "patches": [{"surface": self.surface(own.surface), "colour": own.colour} for own in view.patches],
            "marks": [own._asdict() | {"points": own.points.tolist()} for own in view.marks],
        }
