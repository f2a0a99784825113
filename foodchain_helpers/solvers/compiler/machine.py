"""From LLVM's intermediate form to machine code in this process."""

import os
import threading
from dataclasses import dataclass
from functools import cache

import llvmlite.binding as llvm
from llvmlite import ir

_COMPILING = threading.Lock()  # LLVM's global context is not safe to share.


@dataclass(frozen=True)
class Code:
    """A compiled function. Its `address` is good for as long as this object lives."""

    address: int
    _engine: llvm.ExecutionEngine


def object_code(module: ir.Module, *, optimise: bool = False) -> bytes:
    """Compile `module` for the `processor`. What `Lanes` write has no need of the optimiser."""
    with _COMPILING:
        machine, parsed = _machine(), llvm.parse_assembly(str(module))
        parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
        if optimise:
            _optimise(parsed, machine)
        return machine.emit_object(parsed)


def linked(name: str, *objects: bytes) -> Code:
    """Load pieces of object code, which may call each other, and find the function `name`."""
    with _COMPILING:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        for code in objects:
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return Code(engine.get_function_address(name), engine)


def _optimise(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> None:
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_interleaving = False  # Most loops here are very short.
    options.slp_vectorization = True  # Those over the lanes are unrolled, and then vectorised.
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*processor(), opt=2, jit=True)


def processor() -> tuple[str, str]:
    """The name and the features of the processor to compile for: by default, this one.

    numba's NUMBA_CPU_NAME and NUMBA_CPU_FEATURES override them. That is the remedy where a virtual
    machine claims instructions that it cannot run. A named processor has only its own features.
    """
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name else _host_features()
    return name or llvm.get_host_cpu_name(), features


@cache
def _host_features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform.
        return ""
