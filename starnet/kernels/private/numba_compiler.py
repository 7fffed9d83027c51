"""Compiling with Numba's private options. Importing this raises if Numba no longer has a name that it uses."""

import gc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from llvmlite.binding import Linkage, parse_assembly  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.core.callconv import CPUCallConv
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions

from starnet.kernels.private.kernel_cache import cache_for

_RECIPE = Path(__file__).read_bytes()
_helpers: dict[frozenset[str], dict[Any, Any]] = {}


def compiled(function: Any, fastmath: set[str], inline: bool, makes_arrays: bool, has_wrapper: bool) -> Any:
    """A kernel with starnet's cache. One that makes no array need not count references."""
    options = {"forceinline": inline, "no_cpython_wrapper": not has_wrapper} | ({} if makes_arrays else {"_nrt": False})
    pipeline = _Pipeline if has_wrapper else _InnerPipeline
    compile_ = numba.njit(
        error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True, pipeline_class=pipeline, **options
    )
    kernel = compile_(function)
    kernel._cache = cache_for(function, _RECIPE + repr((sorted(fastmath), options)).encode())
    load_or_compile = kernel.compile

    def in_turn(signature: Any) -> Any:
        with kernel._cache.turn:
            return load_or_compile(signature)

    kernel.compile = in_turn
    if not has_wrapper:  # A call from Python would jump to no code, so it must find no overload and then be refused.
        kernel._insert, kernel._compile_for_args = lambda *overload: None, _refuse_python
    return kernel


def _refuse_python(*arguments: Any) -> None:
    raise TypeError("only a kernel may call an inner or inline kernel")


def address_of(kernel: Any, signature: Any) -> int:
    kernel.compile(signature.args)
    overload = kernel.overloads[signature.args]
    assert overload.signature.return_type == signature.return_type
    return overload.library.get_pointer_to_function(overload.fndesc.llvm_func_name)


def emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    result, arguments = signature.return_type, signature.args[1:]
    callee = builder.inttoptr(values[0], context.call_conv.get_function_type(result, arguments).as_pointer())
    return context.call_conv.call_function(builder, callee, result, arguments, values[1:])[1]


def emit_signal_check(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    check = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), "PyErr_CheckSignals")
    with builder.if_then(cgutils.is_not_null(builder, context.get_python_api(builder).err_occurred()), likely=False):
        context.call_conv.return_exc(builder)
    with builder.if_then(cgutils.is_not_null(builder, builder.call(check, [])), likely=False):
        context.call_conv.return_exc(builder)
    return context.get_constant(types.none, None)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """As Numba does, but it also sets up its passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _SelfContained(_Library):
    """Machine code that calls only its own copies of other kernels.

    Numba copies each callee into its caller and optimises it again, which may round differently. All copies have one
    name, and the first to be loaded would serve every caller. So the last bits would depend on what a process had
    compiled or run before.
    """

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Kept as it is now, so that a caller still merges the copies that it gathers.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._finalize_final_module()


class _ForCallers(_Library):
    """A kernel that runs only as its callers' copies. Machine code of its own would be wasted."""

    _final_module: Any

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()
        stub = self._codegen._create_empty_module(self.name)
        for variable in self._final_module.global_variables:
            if variable.linkage == Linkage.common:  # Numba writes the address of the kernel's environment here.
                place = ir.GlobalVariable(stub, cgutils.voidptr_t, variable.name)
                place.linkage, place.initializer = "common", cgutils.voidptr_t(None)
        self._final_module = parse_assembly(str(stub))
        super()._finalize_final_module()


class _Pipeline(Compiler):  # type: ignore[misc]
    library: type[_Library] = _SelfContained

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context = self.state.targetctx
        self.state.library = self.library(context.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # Numba's own helpers, such as complex division, keep the rounding rules of the first kernel that used them.
        context.cached_internal_func = _helpers.setdefault(frozenset(self.state.flags.fastmath.flags), {})
        was_collecting = gc.isenabled()
        gc.disable()  # The collector would spend a twelfth of the time on the compiler's living objects.
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _InnerPipeline(_Pipeline):
    library = _ForCallers


# A name that only compiling would miss is missed now, while the public interface can still stand in.
for _owner, _names in (
    (CPUTargetOptions, ("_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper")),
    (JITCodeLibrary, ("_finalize_final_module", "_get_module_for_linking", "_optimize_functions")),
    (JITCodeLibrary, ("enable_object_caching",)),
    (JITCPUCodegen, ("_create_empty_module", "_function_pass_manager")),
    (Compiler, ("compile_extra",)),
    (CPUCallConv, ("call_function", "get_function_type", "return_exc")),
    (numba.njit(lambda: None), ("_cache", "_compile_for_args", "_insert")),
):
    for _name in _names:
        getattr(_owner, _name)
cache_for(compiled, b"")
