"""Teaches Numba to reach a field or an element of a NumPy record by its address alone.

Its own records take far longer to compile. It also cannot tell their single figures from their rows, so a loop that
reads one of those would not become vector code.
"""
# mypy: allow-untyped-decorators

import operator
from collections.abc import Mapping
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


class Address(types.Type):  # type: ignore[misc]
    """Of a record, or of a table in one."""

    def __init__(self, layout: np.dtype[Any]) -> None:
        self.layout = layout
        self.fields: Mapping[str, Any] = layout.fields or {}
        super().__init__(f"Address{crc32(str(layout).encode())}")

    def inner(self, indexes: int) -> np.dtype[Any]:
        return np.dtype((self.layout.base, self.layout.shape[indexes:]))


_TYPES: dict[np.dtype[Any], Any] = {}
register_model(Address)(models.OpaqueModel)


def type_of(layout: np.dtype[Any]) -> Any:
    if layout not in _TYPES:
        _TYPES[layout] = Address(layout) if layout.names or layout.shape else from_dtype(layout)
    return _TYPES[layout]


def _access(context: Any, builder: Any, address: Any, layout: np.dtype[Any], kind: str, value: Any = None) -> Any:
    """Reads what stands there, or writes `value`. The compiler is told that two kinds of access never overlap."""
    if isinstance(content := type_of(layout), Address):
        return address
    model, note = context.data_model_manager[content], builder.module.add_metadata
    pointer = builder.bitcast(address, model.get_data_type().as_pointer())
    access = builder.load(pointer) if value is None else builder.store(model.as_data(builder, value), pointer)
    node = note([f"{kind} {layout}", note(["block"]), ir.IntType(64)(0)])
    access.set_metadata("tbaa", note([node, node, ir.IntType(64)(0)]))
    return model.from_data(builder, access) if value is None else context.get_dummy_value()


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Address

    def generic_resolve(self, record: Address, name: str) -> Any:
        return type_of(record.fields[name][0]) if name in record.fields else None


def _field(context: Any, builder: Any, record: Address, address: Any, name: str, value: Any = None) -> Any:
    layout, offset = record.fields[name][:2]
    return _access(context, builder, builder.gep(address, [cgutils.intp_t(offset)], True), layout, "field", value)


lower_getattr_generic(Address)(lambda *arguments: _field(*arguments))


@lower_setattr_generic(Address)
def _set_field(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    value = context.cast(builder, arguments[1], call.args[1], type_of(call.args[0].fields[name][0]))
    _field(context, builder, call.args[0], arguments[0], name, value)


class _Elements(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        table, index, *value = arguments
        if not isinstance(table, Address):
            return None
        inner = type_of(table.inner(len(index) if isinstance(index, types.BaseTuple) else 1))
        return signature(types.none, table, index, inner) if value else signature(inner, table, index)


infer_global(operator.getitem)(_Elements)
infer_global(operator.setitem)(_Elements)


@lower_builtin(operator.getitem, Address, types.Any)
@lower_builtin(operator.setitem, Address, types.Any, types.Any)
def _element(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    table, (address, index, *value) = call.args[0], arguments
    indexes = cgutils.unpack_tuple(builder, index) if isinstance(call.args[1], types.BaseTuple) else [index]
    for axis, place in enumerate(indexes):
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, place, cgutils.intp_t(table.layout.shape[axis]))
        offset = builder.mul(place, cgutils.intp_t(table.inner(axis + 1).itemsize), flags=["nsw"])
        address = builder.gep(address, [offset], True)
    return _access(context, builder, address, table.inner(len(indexes)), "element", *value)


def _in_python(field: Any) -> Any:
    """Its tables are the record's own, and its single figures are copies."""
    names = field.dtype.names
    if names and field.shape:
        return [*map(_in_python, field)]
    return SimpleNamespace(**{name: _in_python(field[name]) for name in names}) if names else field


def record_in(layout: np.dtype[Any]) -> Any:
    """A function that gives the record which an array of bytes holds, in Python and in compiled code."""

    def record(memory):  # type: ignore[no-untyped-def]
        return _in_python(memory.view(layout)[0])

    @intrinsic
    def address_of(_: Any, memory: Any) -> Any:
        def lower(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
            return context.make_array(memory)(context, builder, arguments[0]).data

        return type_of(layout)(memory), lower

    overload(record)(lambda memory: lambda memory: address_of(memory))
    return record
