"""Optimising the kernel's code once, as a whole.

Numba optimises each function together with all that it calls, and makes machine code of it, though
only the entries ever run. That is most of the compiling. Skipping it reaches into Numba, so it is
done in a process of its own, and if that fails the kernel is compiled the plain way.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from numba.core import codegen, runtime
from numba.core.registry import cpu_target


def optimise_entries_alone(entries: Sequence[Any]) -> None:
    """For the rest of this process, nothing else that Numba compiles can be called."""
    runtime.rtsys.initialize(cpu_target.target_context)  # its memory management is called
    names = {entry.py_func.__qualname__ for entry in entries}
    library, finalize = codegen.JITCodeLibrary, codegen.JITCodeLibrary.finalize

    def finalize_an_entry(self: Any) -> None:
        if self.name not in names:
            self._finalized = True
            return
        module = self._final_module
        own = {function.name for function in module.functions if not function.is_declaration}
        for called in _called_by(self, set()):
            module.link_in(called._final_module, preserve=True)
        for function in module.functions:
            if not (function.is_declaration or function.name in own):
                function.linkage = "internal"
        self._linking_libraries = []
        finalize(self)

    def leave_unoptimised(self: Any, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    library.finalize = finalize_an_entry
    library._optimize_functions = leave_unoptimised
    codegen.JITCPUCodegen.set_env = lambda self, name, environment: None


def _called_by(library: Any, seen: set[int]) -> Iterator[Any]:
    for called in library._linking_libraries:
        if id(called) not in seen:
            seen.add(id(called))
            yield called
            yield from _called_by(called, seen)
