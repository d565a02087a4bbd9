"""Puts blocks and Python functions behind PETSc's interfaces.

A Vec here is a handle that stands for a ghosted block, which may be in single precision. PETSc passes it on,
but cannot reach the block's values.
"""

import ctypes
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parbuck.errors import struck_all
from parbuck.grid.petsc import library

BlockMap = Callable[[np.ndarray, np.ndarray], Any]
_Residual = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)


class _Context:
    """The Python side of a Mat, PC or KSP that maps one block to another."""

    def __init__(self, blocks: dict[int, np.ndarray], function: BlockMap, label: str):
        self._blocks, self._function, self._label = blocks, function, label

    def _call(self, _: PETSc.Object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._function(self._blocks[x.handle], self._blocks[y.handle])

    def view(self, _: PETSc.Object, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  {self._label}\n")


class Product(_Context):
    """All Mats here are square, so some versions of PCMG take a transfer for its own transpose."""

    mult = multTranspose = _Context._call


class Accumulation(_Context):
    def multAdd(self, mat: PETSc.Mat, x: PETSc.Vec, _: PETSc.Vec, y: PETSc.Vec) -> None:
        """PCMG adds its corrections in place."""
        self._call(mat, x, y)

    multTransposeAdd = multAdd


class Preconditioner(_Context):
    apply = _Context._call


class Iteration(_Context):
    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._call(ksp, b, x)
        if not ksp.getConvergedReason():
            ksp.setConvergedReason(PETSc.KSP.ConvergedReason.CONVERGED_ITS)


class Shells(ExitStack):
    """Creates PETSc objects, and destroys them on exit, which is collective and cannot be left to the GC."""

    def __init__(self, comm: MPI.Comm):
        super().__init__()
        self.comm = comm
        self.blocks: dict[int, np.ndarray] = {}
        self._failures: list[BaseException] = []
        self._callbacks: list[Any] = []

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        # After an error that struck this rank alone, the others are not here to join in.
        if error is None or (struck_all(error) and not self._failures):
            super().__exit__(None, None, None)
            self.blocks.clear()
            self._callbacks.clear()
        elif self._failures:
            raise self._failures[0]

    def keep(self, petsc_object: Any) -> Any:
        self.callback(petsc_object.destroy)
        return petsc_object

    @cached_property
    def _template(self) -> PETSc.Vec:
        """All handles and Mats share its layout of one entry a rank: each new one would cost a reduction."""
        return self.keep(PETSc.Vec().createMPI((1, self.comm.size), comm=self.comm))

    def vec(self, block: np.ndarray) -> PETSc.Vec:
        vec = self.keep(self._template.duplicate())
        self.blocks[vec.handle] = block
        return vec

    def mat(self, kind: type, function: BlockMap, label: str) -> PETSc.Mat:
        mat, layout = self.keep(PETSc.Mat().create(self.comm)), ctypes.c_void_p()
        library.call("VecGetLayout", ctypes.c_void_p(self._template.handle), ctypes.byref(layout))
        library.call("MatSetLayouts", ctypes.c_void_p(mat.handle), layout, layout)
        mat.setType(PETSc.Mat.Type.PYTHON)
        mat.setPythonContext(kind(self.blocks, function, label))
        mat.setUp()
        return mat

    def iterate_with(self, ksp: PETSc.KSP, function: BlockMap, label: str) -> None:
        ksp.setType(PETSc.KSP.Type.PYTHON)
        ksp.setPythonContext(Iteration(self.blocks, function, label))
        ksp.setNormType(PETSc.KSP.NormType.DEFAULT)
        ksp.setInitialGuessNonzero(True)

    def precondition_with(self, pc: PETSc.PC, function: BlockMap, label: str) -> None:
        pc.setType(PETSc.PC.Type.PYTHON)
        pc.setPythonContext(Preconditioner(self.blocks, function, label))

    def residual_with(self, pc: PETSc.PC, level: int, mat: PETSc.Mat, function: Callable[..., Any]) -> None:
        """Has PCMG call function(b, x, r) for r = b - A x."""

        def residual(_: int, *vectors: int) -> int:
            try:
                function(*(self.blocks[handle] for handle in vectors))
            except BaseException as error:  # it cannot pass through C
                self._failures.append(error)
                return 1
            return 0

        self._callbacks.append(_Residual(residual))
        handles = ctypes.c_void_p(pc.handle), ctypes.c_void_p(mat.handle)
        library.call("PCMGSetResidual", handles[0], ctypes.c_int64(level), self._callbacks[-1], handles[1])
