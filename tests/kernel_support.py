"""The kernel's inputs, for tests that call it directly."""

from wpcnsim.optimizers.joint.formulas import Formulas
from wpcnsim.optimizers.joint.inputs import Tasks, frame_data_of
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.loading import load_kernel
from wpcnsim.optimizers.joint.points import Point
from wpcnsim.optimizers.search.merit import merit_for


class Kernel:
    def __init__(self, problem, layout, order, service, differences_all=False):
        load_kernel()
        self.formulas = Formulas(problem, differences_all)
        self.frame = frame_data_of(problem, self.formulas)
        task = Tasks(merit_for(problem), self.formulas).task(problem, layout, service, order)
        self.point = Point(problem, task)

    def at(self, step=0.0, smoothing=0, near=0.0):
        point = self.point
        local = entry.linearise(
            self.frame, point.task, point.values + step, point.multiplier, smoothing, near
        )
        self.formulas.raise_any_error()
        return local
