"""How every Numba kernel is compiled and cached."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import caching
from numba.core.runtime import rtsys

from dsp import constants

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
CACHE_FORMAT = 2  # of what `_Packer` stores


def kernel(function: Function, *, built_on: bytes = b"", fast_math: bool = True) -> Function:
    """Compile `function` on first use, cached on disk and releasing the GIL.

    Numba notices edits to the kernel's own file only. `built_on` is a digest of any other
    source that ends up in the machine code. The values of `dsp.constants` are added to it here.
    """
    for name in vars(constants):
        if name.isupper() and name in function.__globals__:
            built_on += repr(function.__globals__[name]).encode()
    flags = FAST_MATH if fast_math else set()
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(fastmath=flags, **options)(function)
    # With nowhere to write, as in a read-only install, each process compiles for itself.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _KernelCache(function, (built_on, sorted(flags), options))
    return cast(Function, compiled)


class _Packer(caching.CompileResultCacheImpl):
    """Numba would parse each kernel's LLVM code for its symbols, which doubles the time to load it.

    So their names are stored too, and the code is left unread until a new kernel calls this one.
    """

    def reduce(self, result: Any) -> Any:
        module = result.library._get_module_for_linking()
        symbols = (*module.functions, *module.global_variables)
        return {one.name for one in symbols if not one.is_declaration}, super().reduce(result)

    def rebuild(self, context: Any, packed: Any) -> Any:
        symbols, ((name, kind, (machine_code, bitcode)), *rest) = packed
        context.codegen()._engine._defined_symbols |= symbols
        result = super().rebuild(context, ((name, kind, (machine_code, _no_bitcode())), *rest))
        result.library._get_module_for_linking = cache(lambda: llvm.parse_bitcode(bitcode))
        return result


@cache
def _no_bitcode() -> bytes:
    return cast(bytes, llvm.parse_assembly("").as_bitcode())


class _KernelCache(caching.FunctionCache):
    """Numba's disk cache, with one index for each signature and CPU.

    Numba numbers the entries of a shared index. Two processes that compile at once can take
    the same number, and one would then load the code meant for another type or CPU.
    """

    _impl_class = _Packer

    def __init__(self, function: Callable[..., Any], built_on: Any) -> None:
        super().__init__(function)
        self._stamp = (self._impl.locator.get_source_stamp(), built_on, CACHE_FORMAT)

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._open_index(signature, context.codegen())
        # Numba would first import all that it can compile, a fifth of a short run's time.
        # Finished code needs only the runtime, and a compile does those imports itself.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        self._open_index(signature, result.codegen)
        with contextlib.suppress(OSError):  # a full disk costs a compile, not the run
            super().save_overload(signature, result)

    def _open_index(self, signature: Any, codegen: Any) -> None:
        variant = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()
        name = f"{self._impl.filename_base}-{variant[:16]}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, self._stamp)
