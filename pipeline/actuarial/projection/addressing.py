"""Teaches Numba to reach a field or an element of a NumPy record by its address alone.

Its own records take far longer to compile. It also cannot tell their single figures from their rows, so a loop that
reads one of those would not become vector code.

A record may be `on_paths`. Every lane of a row that is OF_POLICY then has one address. The compiler sees that, and
works out what follows from such rows once for all the lanes. So a loop that changes one must go over `policies`.
"""
# mypy: allow-untyped-decorators

import math
import operator
from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any
from zlib import crc32

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global, signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
)
from numpy.lib.stride_tricks import as_strided

from pipeline.actuarial.projection.layout import LANES, is_of_policy


class Address(types.Type):  # type: ignore[misc]
    """Of a record, or of a table in one."""

    def __init__(self, layout: np.dtype[Any], on_paths: bool, is_shared: bool) -> None:
        self.layout, self.on_paths, self.is_shared = layout, on_paths, is_shared
        self.fields: Mapping[str, Any] = layout.fields or {}
        super().__init__(f"Address{crc32(str(layout).encode())}{on_paths:d}{is_shared:d}")

    def inner(self, indexes: int) -> Any:
        base, shape = self.layout.base, self.layout.shape[indexes:]
        return type_of(np.dtype((base, shape)) if shape else base, self.on_paths, self.is_shared)

    def field(self, name: str) -> Any:
        is_shared = self.is_shared or (self.on_paths and is_of_policy(self.layout, name))
        return type_of(self.fields[name][0], self.on_paths, is_shared)


register_model(Address)(models.OpaqueModel)


@cache
def type_of(layout: np.dtype[Any], on_paths: bool = False, is_shared: bool = False) -> Any:
    return Address(layout, on_paths, is_shared) if layout.names or layout.shape else from_dtype(layout)


def _access(context: Any, builder: Any, address: Any, content: Any, kind: str, value: Any = None) -> Any:
    """Reads what stands there, or writes `value`. The compiler is told that two kinds of access never overlap."""
    if isinstance(content, Address):
        return address
    model, note = context.data_model_manager[content], builder.module.add_metadata
    pointer = builder.bitcast(address, model.get_data_type().as_pointer())
    access = builder.load(pointer) if value is None else builder.store(model.as_data(builder, value), pointer)
    node = note([f"{kind} {content}", note(["block"]), ir.IntType(64)(0)])
    access.set_metadata("tbaa", note([node, node, ir.IntType(64)(0)]))
    return model.from_data(builder, access) if value is None else context.get_dummy_value()


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Address

    def generic_resolve(self, record: Address, name: str) -> Any:
        return record.field(name) if name in record.fields else None


def _field(context: Any, builder: Any, record: Address, address: Any, name: str, value: Any = None) -> Any:
    if name == "is_on_paths":  # A constant, so the compiler leaves out the code for the other case.
        return context.get_constant(types.boolean, record.on_paths)
    address = builder.gep(address, [cgutils.intp_t(record.fields[name][1])], True)
    return _access(context, builder, address, record.field(name), "field", value)


lower_getattr_generic(Address)(lambda *arguments: _field(*arguments))


@lower_setattr_generic(Address)
def _set_field(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    value = context.cast(builder, arguments[1], call.args[1], call.args[0].field(name))
    _field(context, builder, call.args[0], arguments[0], name, value)


class _Elements(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        table, index, *value = arguments
        if not isinstance(table, Address):
            return None
        inner = table.inner(len(index) if isinstance(index, types.BaseTuple) else 1)
        return signature(types.none, table, index, inner) if value else signature(inner, table, index)


infer_global(operator.getitem)(_Elements)
infer_global(operator.setitem)(_Elements)


@lower_builtin(operator.getitem, Address, types.Any)
@lower_builtin(operator.setitem, Address, types.Any, types.Any)
def _element(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    table, (address, index, *value) = call.args[0], arguments
    indexes = cgutils.unpack_tuple(builder, index) if isinstance(call.args[1], types.BaseTuple) else [index]
    shape, kind = table.layout.shape, "element"
    for axis, place in enumerate(indexes):
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, place, cgutils.intp_t(shape[axis]))
        stride = table.layout.itemsize // math.prod(shape[: axis + 1])
        if table.is_shared and shape[axis:] == (LANES,):
            stride, kind = 0, "field"
        address = builder.gep(address, [builder.mul(place, cgutils.intp_t(stride), flags=["nsw"])], True)
    return _access(context, builder, address, table.inner(len(indexes)), kind, *value)


def _in_python(field: Any, layout: Any) -> Any:
    """Its tables are the record's own, and its single figures are copies."""
    names = field.dtype.names
    if names and field.shape:
        return [_in_python(record, layout.inner(1)) for record in field]
    if names:
        return SimpleNamespace(**{name: _in_python(field[name], layout.field(name)) for name in names})
    is_shared = field.shape[-1:] == (LANES,) and layout.is_shared
    return as_strided(field, strides=(*field.strides[:-1], 0)) if is_shared else field


def record_in(layout: np.dtype[Any], *, on_paths: bool = False) -> Any:
    """A function that gives the record which an array of bytes holds, in Python and in compiled code."""

    def record(memory):  # type: ignore[no-untyped-def]
        fields = _in_python(memory.view(layout)[0], type_of(layout, on_paths))
        fields.is_on_paths = on_paths
        return fields

    @intrinsic
    def address_of(_: Any, memory: Any) -> Any:
        def lower(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
            return context.make_array(memory)(context, builder, arguments[0]).data

        return type_of(layout, on_paths)(memory), lower

    overload(record)(lambda memory: lambda memory: address_of(memory))
    return record
