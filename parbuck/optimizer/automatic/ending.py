"""What an automatic run delivers. Nothing here changes its course. All is collective."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from parbuck.arrays import Mask
from parbuck.errors import Interrupted
from parbuck.optimizer.automatic.shaping import Shaping
from parbuck.physics.statics import Statics
from parbuck.responses.response import Limit
from parbuck.verify.final.conclusion import Conclusion
from parbuck.verify.final.remedies import remedies
from parbuck.verify.final.shape_verdict import unmade_part


def ending(shaping: Shaping, steps: int, stopped: bool) -> Conclusion:
    """The best part that was checked, or else the latest. Raises `Unfit` if that cannot serve.

    A checkpoint does not keep a check. A run that was stopped makes no new one, and takes a rough look.
    """
    checks, best = shaping.checks, shaping.checks.best
    step, level = (best.step, best.level) if best else (steps, shaping.latest())
    if not stopped:
        with suppress(Interrupted):
            end = checks.conclusion(
                best if best and best.check else checks.trial(level, *shaping.look(level, step, steps))
            )
            return replace(end, notes=[*remedies(end, cut_short=not shaping.course.done), *end.notes])
    return replace(
        checks.conclusion(best if best and best.check else checks.glance(level, step), True), stopped=True
    )


def unmade(
    statics: Statics, cells: Mask, limits: Sequence[Limit], steps: int, reason: str, stopped: bool
) -> Conclusion:
    """The layout's cells, where they have no shape."""
    state = replace(statics.solve(1.0 * cells, 1.0), step=steps)
    return replace(unmade_part(state, limits, reason), stopped=stopped)
