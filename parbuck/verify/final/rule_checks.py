"""The rules of manufacture as limits in the verdict. Every function is collective."""

from dataclasses import replace

from parbuck.arrays import Mask
from parbuck.design.rules.draw import Draw
from parbuck.physics.model import Model
from parbuck.problem.rules import LEAST_COVERED
from parbuck.responses.response import Sense
from parbuck.verify.rules.faults import place_of
from parbuck.verify.rules.shop import Rules
from parbuck.verify.verdict import Check, shortfalls

BREACHES = {
    "overhang": "cells with nothing to stand on",
    "draw": "cells of undercut",
    "extrude": "cells that are not in every layer",
}


class RuleCheck(Check):
    """It has no slack. The value counts the cells that break the rule, or is the share within balls."""

    def shortfall(self, subject: str) -> str:
        if self.name in BREACHES:
            return f"{subject} does not meet {self.name}: it has {self.value:.0f} {BREACHES[self.name]}."
        return (
            f"{subject} does not meet {self.name}: {100 * self.value:.1f} % of its designed material is "
            f"thick enough, and {100 * self.limit:.0f} % must be."
        )


def rule_shortfalls(model: Model, cells: Mask) -> list[str]:
    """Sentences on the rules that a design's cells break."""
    return shortfalls(rule_checks(model, cells))


def about_mending(model: Model, given: Mask, part: Mask) -> list[str]:
    """The same where its part then keeps them, at a price."""
    if not (missed := rule_shortfalls(model, given)):
        return []
    added, dropped = model.grid.total([(part & ~given).sum(), (given & ~part).sum()])
    return [*missed, f"What is analysed is its part, with {added:.0f} cells added and {dropped:.0f} dropped."]


def rule_checks(model: Model, cells: Mask) -> list[Check]:
    """One for each rule that the problem gives."""
    if not model.problem.design.rules:
        return []
    rules, checks = Rules(model), list[Check]()
    if rules.members:
        share = rules.covered(cells)
        met, excess = share >= LEAST_COVERED, 1 - share / LEAST_COVERED
        checks.append(RuleCheck("min_member_size", share, LEAST_COVERED, Sense.MIN, met, excess))
    for key, rule in rules.exact.items():
        count, whole = map(float, model.grid.total([rule.breaches(cells).sum(), cells.sum()]))
        checks.append(RuleCheck(key, count, 0.0, Sense.MAX, count == 0, count / max(1.0, whole)))
    return checks


def about_undercuts(model: Model, cells: Mask) -> list[str]:
    """A warning if the solids, which `draw` does not bind, keep a part from leaving its mould."""
    if not (model.problem.design.draw and isinstance(draw := Rules(model).exact["draw"], Draw)):
        return []
    hidden = replace(draw, bound=model.setup.inside).breaches(cells) & ~draw.breaches(cells)
    if not (place := place_of(model, hidden)):
        return []
    return [
        f"The [[solid]] regions, which design.draw does not bind, hide {model.grid.total(hidden.sum()):.0f} "
        f"empty cells from the mould, the first at {place}. Those need a core, or machining."
    ]
