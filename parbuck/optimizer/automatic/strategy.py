"""The automatic strategy: a layout finds the members, the shape meets the limits, and checks correct it."""

from parbuck.arrays import Field
from parbuck.design.surface.first import fenced, first_level
from parbuck.design.surface.surfaces import Surfaces
from parbuck.errors import Unfit, released
from parbuck.optimizer.automatic.coarse import layout_of
from parbuck.optimizer.automatic.course import USUAL_STEPS
from parbuck.optimizer.automatic.ending import ending, unmade
from parbuck.optimizer.automatic.shaping import Shaping
from parbuck.optimizer.automatic.tuning import ROUND, SHED
from parbuck.optimizer.strategy import Saved, Step
from parbuck.responses.goal import Goal
from parbuck.responses.volume import most_volume
from parbuck.verify.final.conclusion import Conclusion
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.part import PartMaker


class Automatic:
    """The constants that its files share are in `tuning.py`. Every method is collective."""

    def __init__(self, goal: Goal, verifier: Verifier, initial: Field):
        self._goal, self._verifier, model = goal, verifier, verifier.statics.model
        with verifier.statics.timers("setup"):
            self._surfaces = Surfaces(model.grid, model.problem)
        self._maker = PartMaker(model)
        self._layout = layout_of(
            goal, verifier, self._maker, fenced(self._surfaces, self._maker.bounds), initial
        )
        self._most, self.steps = model.problem.most_steps, 0
        self._shaping: Shaping | None = None
        self._unfit = False  # the layout has no shape that could serve

    @property
    def finished(self) -> bool:
        return self.steps >= self._most or self._unfit or bool(self._shaping and self._shaping.course.done)

    def step(self) -> Step:
        number, step = self.steps + 1, None
        if self._shaping or not self._layout.steps_left(self.steps):
            shaping = self._shaping or self._handed_over()
            try:
                with released(shaping.release, only_on_error=True):
                    step = shaping.step(number, self._most - number)
                self._shaping = shaping
            except Unfit:
                if self._shaping:
                    raise
                self._unfit = True
        if step is None:
            expected = min(self._most, self.steps + self._layout.steps_left(self.steps) + USUAL_STEPS)
            step = self._layout.step(number, expected)._replace(stage="layout")
        self.steps = number
        return step

    def _handed_over(self, level: Field | None = None) -> Shaping:
        """With the steps to shed it, a shape may start with more volume, and so keep the faint members."""
        layout, maker, statics = self._layout, self._maker, self._verifier.statics
        layout.release()
        statics.release()
        if level is None:
            most = (most_volume(statics.model) or 1.0) * (
                1 + SHED * min(2, (self._most - self.steps) // ROUND)
            )
            with statics.timers("fairing"):
                level = first_level(self._surfaces, layout.filtered(), maker.cut, maker.bounds, most)
        return Shaping(self._goal, self._verifier, self._surfaces, maker, level, layout.modes, layout.guards)

    def release(self) -> None:
        if self._shaping:
            self._shaping.release()

    def save(self) -> Saved:
        return (self._shaping or self._layout).save()

    def restore(self, saved: Saved, steps: int) -> None:
        """Of a shape in format 5, only the level is taken over, and whether it was done."""
        fields, old = saved.fields, saved.numbers.get("shape")
        if "level" in fields:
            level = fields["best_level" if old and old["done"] else "level"]
            self._shaping = self._handed_over(self._surfaces.levels.unfolded(level))
            self._shaping.course.done = bool(old and old["done"])
        if not old:
            (self._shaping or self._layout).restore(saved)
        self.steps = steps

    def conclude(self, stopped: bool) -> Conclusion:
        shaping = self._shaping or self._handed_over()
        try:
            with released(shaping.release):
                return ending(shaping, self.steps, stopped and not self.finished)
        except Unfit as error:
            return unmade(
                self._verifier.statics,
                self._maker.cut(self._layout.filtered()),
                self._goal.limits,
                self.steps,
                str(error),
                stopped and not self.finished,
            )
