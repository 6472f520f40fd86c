"""Machine code for a loop: from memory, from the cache on disk, or else from Numba.

Numba's own cache needs Numba loaded, which takes longer than most runs, and breaks on a damaged
index. Here each loop is one file with a checksum, renamed into place, named by all it depends on.
"""

import fcntl
import hashlib
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from nlclaw.files import replacing
from nlclaw.fingerprints import fingerprint, source_fingerprint
from nlclaw.runtime.arguments import Layout

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# LLVM is not thread-safe, and users may solve in several threads.
_llvm_lock = threading.Lock()


class Loop(NamedTuple):
    """A function of `nlclaw.loops`, or the one that a factory there builds from `options`."""

    name: str
    options: tuple[Any, ...] = ()


def cache_folder() -> Path:
    if chosen := os.environ.get("NLCLAW_CACHE_DIR"):
        return Path(chosen)
    shared = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return (Path(shared) if shared else Path.home() / ".cache") / "nlclaw"


@cache
def host() -> tuple[str, str, str]:
    """The triple, the processor and its features: a cluster's nodes may differ."""
    features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, processor, features = host()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu=processor, features=features, opt=3, jit=True)


@cache
def loop_address(loop: Loop, layout: Layout) -> int:
    """The address of `int64 loop(arguments, task, tasks, step, thread)`."""
    symbol = f"loop_{fingerprint(loop, layout, _toolchain())}"
    with _llvm_lock:
        engine = _engine()
        if not engine.get_function_address(symbol):
            engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(loop, layout, symbol)))
            engine.finalize_object()
        return int(engine.get_function_address(symbol))


@cache
def _toolchain() -> str:
    source = source_fingerprint("loops/*.py", "runtime/*.py")
    return fingerprint(source, host(), version("numba"), llvm.llvm_version_info)


@cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def _object_code(loop: Loop, layout: Layout, symbol: str) -> bytes:
    path = cache_folder() / f"{symbol}.o"
    if code := _read(path):
        return code
    from nlclaw.loops.compiler import compile_loop

    with _one_at_a_time(path):
        if code := _read(path):
            return code
        code = target_machine().emit_object(compile_loop(loop, layout, symbol))
        # Without a writable cache, or with a full disk, the code still serves this process.
        with suppress(OSError), replacing(path) as draft:
            draft.write_bytes(_checksum(path, code) + code)
    return bytes(code)


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if checksum == _checksum(path, code) else None


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


@contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    """Spares jobs that start together from compiling the same loop. Safety does not rest on it."""
    lock_path = path.with_suffix(".lock")
    with ExitStack() as stack:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(lock_path.open("w")), fcntl.LOCK_EX)
        yield
        with suppress(OSError):
            lock_path.unlink()
