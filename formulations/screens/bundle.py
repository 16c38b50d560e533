"""A group of arrays and numbers that kernels pass around as one pointer.

Numba passes a tuple by copying all its members into every call. With dozens of arrays that made the
kernels several times slower to compile, and slower to run. A `Bundle` instead keeps a small table of its
members' addresses and shapes, and `bundle.member` in a kernel reads that table.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)
_TYPES: dict[object, "BundleType"] = {}


@dataclass(frozen=True, eq=False)
class Bundle:
    """Subclass it as a frozen dataclass of C-contiguous arrays, ints, bools and other bundles."""

    @cached_property
    def _table(self) -> np.ndarray:
        return np.array([word for member in self._members().values() for word in _words(member)], dtype=np.int64)

    @cached_property
    def _address(self) -> int:
        return int(self._table.ctypes.data)

    @cached_property
    def _numba_type_(self) -> "BundleType":
        members = self._members().values()
        signature = (
            type(self),
            *((m.dtype, m.ndim) if isinstance(m, np.ndarray) else numba.typeof(m) for m in members),
        )
        if signature not in _TYPES:
            _TYPES[signature] = self._describe()
        return _TYPES[signature]

    def _describe(self) -> "BundleType":
        layout, offset = [], 0
        for name, member in self._members().items():
            is_array = isinstance(member, np.ndarray)
            kind = types.Array(numba.from_dtype(member.dtype), member.ndim, "C") if is_array else numba.typeof(member)
            layout.append((name, kind, offset))
            offset += len(_words(member))
        return BundleType(type(self).__name__, tuple(layout))

    def _members(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getstate__(self) -> dict[str, Any]:
        return self._members()  # a copy has its own addresses


def _words(member: Any) -> list[int]:
    if isinstance(member, Bundle):
        return [member._address]
    if isinstance(member, np.ndarray) and member.flags.c_contiguous:
        return [member.ctypes.data, *member.shape]
    if isinstance(member, bool | int | np.integer | np.bool_):
        return [int(member)]
    raise TypeError(f"a bundle holds C-contiguous arrays, ints, bools and bundles, not {member!r}")


class BundleType(types.Type):
    def __init__(self, label: str, layout: tuple[tuple[str, Any, int], ...]) -> None:
        self.layout = layout
        super().__init__(label)

    @property
    def key(self) -> object:
        return self.name, self.layout

    def member(self, name: str) -> tuple[Any, int]:
        """Its Numba type and its place in the table; the type is None for an unknown name."""
        return next(((kind, offset) for known, kind, offset in self.layout if known == name), (None, 0))


@register_model(BundleType)
class _PointerToTable(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _MemberTypes(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, kind: BundleType, name: str) -> Any:
        return kind.member(name)[0]


@unbox(BundleType)
def _unbox(kind: BundleType, bundle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(bundle, "_address")
    table = c.builder.inttoptr(c.pyapi.long_as_longlong(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)


@lower_getattr_generic(BundleType)
def _read_member(context: Any, builder: Any, kind: BundleType, table: Any, name: str) -> Any:
    member, offset = kind.member(name)

    def word(index: int) -> Any:
        loaded = builder.load(cgutils.gep_inbounds(builder, table, offset + index))
        # The table never changes, which lets the compiler lift these loads out of loops.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if isinstance(member, BundleType):
        return builder.inttoptr(word(0), _WORD.as_pointer())
    if not isinstance(member, types.Array):
        return context.cast(builder, word(0), types.int64, member)
    array = context.make_array(member)(context, builder)
    item_bytes = _WORD(context.get_abi_sizeof(context.get_data_type(member.dtype)))
    shape, strides = [word(1 + axis) for axis in range(member.ndim)], [item_bytes]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, builder.inttoptr(word(0), array.data.type), shape, strides, item_bytes, None)
    return array._getvalue()
