"""Compiling with the help of Numba's private parts. If one is missing, this module cannot be imported."""

import contextlib
import hashlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace

import numba
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import Codegen, CPUCodegen, JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.cpu import CPUTargetOptions
from numba.core.dispatcher import Dispatcher
from numba.core.types import Type, unliteral

from kernels import source

# Kernels allocate nothing, so they do without Numba's runtime and its reference counts.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_NEEDED = {
    CPUTargetOptions: (*_OPTIONS, "no_cpython_wrapper"),
    CPUCodegen: ("magic_tuple",),
    JITCodeLibrary: ("_optimize_final_module", "_finalize_final_module", "codegen"),
    Dispatcher: ("get_call_template",),
    FunctionCache: ("_load_overload", "_save_overload", "flush"),
}
if not all(hasattr(owner, name) for owner, names in _NEEDED.items() for name in names):
    raise ImportError(f"Numba {numba.__version__} lacks a private part")


class _PackageCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, made stale by a change to any kernel file, and never the cause of a failed run."""

    def load_overload(self, sig: Sequence[Type], target_context: BaseContext) -> CompileResult | None:
        # The base class first imports all of Numba's array library, which cached kernels do not need.
        try:
            self._choose_files(sig, target_context.codegen())
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged cache is compiled anew
            with contextlib.suppress(Exception):
                self.flush()
            return None

    def save_overload(self, sig: Sequence[Type], data: CompileResult) -> None:
        if source.has_changed():
            return
        with contextlib.suppress(OSError, AttributeError, TypeError):
            self._choose_files(sig, data.codegen)
            self._save_overload(sig, data)

    def _choose_files(self, sig: Sequence[Type], codegen: Codegen) -> None:
        """Numba numbers a function's files, so two processes could give one number to different code."""
        compiler = (numba.__version__, numba.config.BOUNDSCHECK)
        identity = (source.DIGEST, *compiler, sig, codegen.magic_tuple())
        digest = hashlib.sha256(str(identity).encode()).hexdigest()[:16]
        self._cache_file = IndexDataCacheFile(
            self._cache_path, f"{self._impl.filename_base}-{digest}", digest
        )


def cached(function: Callable[..., object], options: Mapping[str, object]) -> Dispatcher:
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, AttributeError, TypeError):  # no writable folder, or no such part
        dispatcher._cache = _PackageCache(function)
    return dispatcher


def cache_folder(function: Callable[..., object]) -> Path | None:
    with contextlib.suppress(RuntimeError, AttributeError, TypeError):
        return Path(FunctionCache(function).cache_path)
    return None


class _LinkedOnly(JITCodeLibrary):  # type: ignore[misc]
    """A step's code, to be linked into kernels. Optimising it and making machine code of it on its own, only
    to do so again in each of its callers, would take a quarter of all the time spent compiling."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> SimpleNamespace:
        """Numba asks for it only to tell the machine code where its environment is."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class _StepCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def inner(function: Callable[..., object], options: Mapping[str, object]) -> Dispatcher:
    dispatcher = numba.njit(**options, **_OPTIONS, no_cpython_wrapper=True, pipeline_class=_StepCompiler)(
        function
    )
    template = dispatcher.get_call_template
    # Numba would compile the function again for each constant that is passed to it.
    dispatcher.get_call_template = lambda kinds, named: template([*map(unliteral, kinds)], named)
    return dispatcher
