"""Compiling a step for its callers alone.

numba optimizes each function and makes machine code of it, and then does both again within every
caller. A step is never called by itself, so the first time is wasted. numba has no public way to
skip it, so this module extends its classes, and refuses to be imported if they have changed.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target

from geostope.machine.code_cache import require_same_calls


class _StepLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Gives callers its code as it was written, and keeps none to run."""

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        for function in _exported(self._for_callers):
            function.linkage = Linkage.linkonce_odr  # As numba does, for callers that meet twice.
        for function in _exported(self._final_module):
            function.linkage = Linkage.internal  # The optimizer drops it at once, as unused.
        super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


def _exported(module: Any) -> list[Any]:
    defined = [function for function in module.functions if not function.is_declaration]
    return [function for function in defined if function.linkage == Linkage.external]


class StepCompiler(Compiler):  # type: ignore[misc]
    """numba's own pipeline, into a `_StepLibrary`."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function."""
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


require_same_calls(StepCompiler, Compiler, "compile_extra")
require_same_calls(
    _StepLibrary, JITCodeLibrary, "_optimize_final_module", "_get_module_for_linking"
)
_TRIAL = _StepLibrary(cpu_target.target_context.codegen(), "trial")
if not (hasattr(_TRIAL, "_final_module") and hasattr(_TRIAL, "_ensure_finalized")):
    raise ImportError("numba has changed JITCodeLibrary")
