"""Compile a worksheet's function, keep it on disk beside Numba's kernels, and load it into this process."""

import contextlib
import functools
import hashlib
import os
import threading
from collections.abc import Callable
from pathlib import Path

import llvmlite
import numpy as np
from llvmlite import binding

from kernels.compilation import cache_folder
from kernels.lanes import PROCESSOR, PROCESSOR_FEATURES
from kernels.source import DIGEST

_DIGEST_BYTES = 32
_lock = threading.Lock()


def name_for(description: str) -> str:
    """For the function that a description settles, on this processor and with this code."""
    identity = DIGEST, llvmlite.__version__, np.__version__, binding.get_process_triple()
    text = str((*identity, PROCESSOR, PROCESSOR_FEATURES, description))
    return "worksheet_" + hashlib.sha256(text.encode()).hexdigest()[:32]


def load(name: str) -> int | None:
    """The address of a function that an earlier process compiled. A damaged file counts as none."""
    try:
        stored = file.read_bytes() if (file := _file(name)) else b""
    except OSError:
        return None
    digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if digest != _digest(name, code):
        return None
    with _lock:
        return _link(name, code)


def compile_and_load(name: str, source: Callable[[], str]) -> int:
    with _lock:
        if address := int(_engine().get_function_address(name)):  # another thread came first
            return address
        module, machine = binding.parse_assembly(source()), _machine()
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        code = machine.emit_object(module)
        _save(name, code)
        return _link(name, code)


def _link(name: str, code: bytes) -> int:
    engine = _engine()
    if not engine.get_function_address(name):
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
    return int(engine.get_function_address(name))


def _save(name: str, code: bytes) -> None:
    """Whole or not at all, and never the cause of a failed run."""
    if file := _file(name):
        draft = file.with_suffix(f".{os.getpid()}")
        with contextlib.suppress(OSError):
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_digest(name, code) + code)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)


def _digest(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _file(name: str) -> Path | None:
    folder = cache_folder(name_for)
    return folder / f"{name}.code" if folder else None


def _new_machine() -> binding.TargetMachine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(PROCESSOR, PROCESSOR_FEATURES, 2, relocation, jit=True)


_machine = functools.cache(_new_machine)


@functools.cache
def _engine() -> binding.ExecutionEngine:
    """It holds the loaded code for as long as the process lives, and owns a machine of its own."""
    machine = _new_machine()
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
