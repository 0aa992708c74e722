"""How a fingerprint hashes each kind of object.

Results folders store these digests, so what is hashed here must not change. That includes the order of an object's
parts, and whether a part is a list or a tuple.

There are three digests, each for the folders of some releases. `FullDigest` is the present one. It reads all that it
can, and lists what it cannot. `BasicDigest` is that of format version 3, which overlooks the contents of some objects.
`FormerDigest` is that of versions 1 and 2. A folder stores all three.
"""

import dis
import hashlib
import logging
import random
import types
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from expertenv.experiment.torch_parts import torch_parts
from expertenv.experiment.unpicklable import has_no_content, readable_parts
from expertenv.former_paths import first_released_as
from expertenv.jit import (
    declared_signatures,
    is_jitted,
    numba_object_parts,
    options_of,
    plain_name,
    with_shifted_type_number,
)
from expertenv.losses.source import LossSource
from expertenv.memory.walk import Walk, as_pickled, attributes_of
from expertenv.user_code import (
    closure_variables,
    globals_of,
    is_users,
    location_of,
    modules_passed_on_by,
    operands,
)

GLOBAL_GENERATORS = (np.random.random.__self__, random.random.__self__)  # type: ignore[attr-defined]
"""The global random generators. Libraries refer to them and their state keeps changing, so digests skip them."""

_CLASS_METADATA = {
    "__module__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "__dataclass_fields__",
    "__annotations__",
}
"""Attributes that describe a class, and have no effect on what it does."""
_NEWER_CLASS_METADATA = {"__static_attributes__", "__annotate_func__", "__annotations_cache__"}
"""More such attributes, which Python 3.13 and 3.14 added."""
_ARRAY_CHUNK_BYTES = 2**22

REFERENCE_PREFIX = "expertagents.reference."
"""How the names of the modules with the reference agents start."""


class BasicDigest(Walk):
    """Walks an object graph, and hashes each object's type and then its parts.

    Code in `package` counts as the user's even if that package is installed. With `with_arrays=False`, the contents
    of arrays are not read.
    """

    def __init__(self, package: str, with_code: bool = True, with_arrays: bool = True) -> None:
        super().__init__()
        self.package = package
        self.with_code = with_code
        self.with_arrays = with_arrays
        self.hash = hashlib.sha256()
        self.found_user_code = False
        self.type_shift = 0
        """What to add to the serial numbers of numba's types. See `match_earlier_release`."""

    def compute(self, value: Any) -> str:
        """Walk over `value`, and return its digest."""
        self.visit_all(value)
        return self.hash.hexdigest()[:32]

    def visit(self, value: Any) -> None:
        if type(value) is int:
            self._write(hex(value))  # `repr` refuses very long integers
            return
        if value is None or type(value) in (bool, float, complex, str, bytes, range):
            self._write(repr(value))
            return
        # Python may or may not make two equal constants one object, so the identity of these types must not count.
        if type(value) not in (tuple, frozenset):
            self.remember(value)
        parts = list(self._parts(value))
        self.visit_next(parts)
        # Stored fingerprints have the name that numba's class of compiled functions had at the first release.
        type_name = "CPUDispatcher" if is_jitted(value) else type(value).__qualname__
        self._write(f"{type_name} of {len(parts)}")

    def revisit(self, number: int) -> None:
        self._write(f"again {number}")

    def _write(self, text: str) -> None:
        """Hash `text` after its length, so that the boundary between two texts counts."""
        self.hash.update(f"{len(text)}:{text}".encode(errors="surrogatepass"))

    def _parts(self, value: Any) -> Any:
        """Return the objects that define `value`. The walk visits them next."""
        cls = type(value)
        if cls in (list, tuple):
            return value
        if cls is dict:
            return [part for item in value.items() for part in item]
        if cls in (set, frozenset):
            return sorted(self._digest_set_member(member) for member in value)
        if isinstance(value, np.ndarray) and cls in (np.ndarray, np.memmap):
            return self._array_parts(value)
        if hasattr(cls, "named_parameters") or hasattr(cls, "untyped_storage"):
            return self._network_parts(value)
        if isinstance(value, types.ModuleType):
            return self._module_parts(value)
        if isinstance(value, type | types.FunctionType):
            return self._definition_parts(value)
        if isinstance(value, types.CodeType):
            return self._code_parts(value)
        if is_jitted(value):
            signatures = [str(signature) for signature in declared_signatures(value)]
            return value.py_func, signatures, options_of(value)
        if isinstance(value, staticmethod | classmethod | property | cached_property):
            # Each of these wrappers keeps its function under one of the three names.
            return [getattr(value, name, None) for name in ("__func__", "fget", "func")]
        return self._instance_parts(value)

    def _digest_set_member(self, member: Any) -> str:
        """Return the digest of one member of a set.

        Members have no fixed order, so one member's digest must not depend on the objects that were visited in
        another. The walk therefore forgets those objects after each member.
        """
        n_visited_before = len(self.visited)
        digest = type(self)(self.package, self.with_code)
        digest.visited = self.visited
        digest.type_shift = self.type_shift
        digest.visit_all(member)
        self._take_findings(digest)
        while len(self.visited) > n_visited_before:
            self.visited.popitem()
        return digest.hash.hexdigest()

    def _take_findings(self, member_digest: Any) -> None:
        """Record what the walk over a member of a set has found."""
        if member_digest.found_user_code:
            self.found_user_code = True

    def _network_parts(self, value: Any) -> Any:
        """Return the class and the numbers of a torch module or tensor, whose pickle has memory addresses in it."""
        cls = type(value)
        try:
            tensors = value.state_dict().values() if hasattr(cls, "state_dict") else [value]
            return [cls, *(tensor.detach().cpu().real.double().numpy() for tensor in tensors)]
        except Exception:
            # Lazy and sparse tensors end here. No folder has them without a full fingerprint, which does read them.
            return [cls]

    def _array_parts(self, array: np.ndarray) -> Any:
        """Hash the bytes of a numeric array now, and return its type and shape as its parts."""
        if array.dtype.hasobject:
            return array.shape, array.ravel().tolist()
        if self.with_arrays:
            # Read in chunks, so that a large array is never copied whole.
            rows = np.atleast_1d(array)
            row_bytes = max(1, rows[:1].nbytes)
            rows_per_chunk = max(1, _ARRAY_CHUNK_BYTES // row_bytes)
            for start in range(0, len(rows), rows_per_chunk):
                self.hash.update(rows[start : start + rows_per_chunk].tobytes())
        return str(array.dtype), array.shape

    def _instance_parts(self, value: Any) -> Any:
        """Return the parts of an ordinary object. With a few exceptions, they are what pickle would save."""
        cls = type(value)
        if isinstance(value, logging.Logger) or any(value is generator for generator in GLOBAL_GENERATORS):
            return []
        if cls.__module__.startswith("pandas") and hasattr(value, "to_numpy") and hasattr(value, "ndim"):
            # Take the values and the labels, and leave out the caches of pandas.
            return value.to_numpy(), getattr(value, "index", None), getattr(value, "columns", None)
        if isinstance(value, LossSource):
            return cls, _defining_attributes(value)
        try:
            pickled = as_pickled(value)
        except Exception:
            return self._unpicklable_parts(value)
        if isinstance(pickled, str):  # the object is pickled by its name
            return [pickled, getattr(value, "__module__", None), getattr(value, "__wrapped__", None)]
        if self.type_shift:
            return with_shifted_type_number(value, pickled, self.type_shift)
        return pickled

    def _unpicklable_parts(self, value: Any) -> Any:
        return []

    def _reads_code_of(self, module: str) -> bool:
        """Whether the code in the module of this name is hashed. Other code counts by its name alone."""
        return self.with_code and is_users(module, self.package)

    def _definition_parts(self, definition: Any) -> Any:
        """Return the parts of a class or function: its code if it is the user's, and otherwise its name."""
        module = definition.__module__ or ""
        if not self._reads_code_of(module):
            return first_released_as(module, plain_name(definition))
        self.found_user_code = True
        if isinstance(definition, type):
            return definition.__qualname__, definition.__bases__, self._class_members(definition)
        return (
            definition.__code__,
            definition.__defaults__,
            definition.__kwdefaults__,
            vars(definition),
            closure_variables(definition),
            *self._function_dependencies(definition),
        )

    def _class_members(self, cls: type) -> dict[str, Any]:
        names = vars(cls).keys() - _CLASS_METADATA - _NEWER_CLASS_METADATA
        return {name: vars(cls)[name] for name in sorted(names)}

    def _module_parts(self, module: types.ModuleType) -> list[Any]:
        """Return the parts of a module that is stored or passed as a value. Code may then read any of its members."""
        if not self._reads_code_of(module.__name__):
            return [module.__name__]
        self.found_user_code = True
        members = {name: member for name, member in sorted(vars(module).items()) if not name.startswith("__")}
        return [members]

    def _function_dependencies(self, function: types.FunctionType) -> list[Any]:
        """Return the globals that a function names, and the modules that it passes on as values."""
        named_globals = {}
        for name, value in globals_of(function, self.package).items():
            # A module counts by its name here, because `globals_of` also lists the members that the function uses.
            named_globals[name] = value.__name__ if isinstance(value, types.ModuleType) else value
        return [named_globals, modules_passed_on_by(function)]

    def _code_parts(self, code: types.CodeType) -> Any:
        """Return the arguments, the instructions and the exception handlers of a code object.

        The raw bytecode cannot be hashed, because a docstring shifts the indices of constants and the offsets of
        jumps. So a constant counts by its value, and an offset by the number of instructions before it.
        """
        bytecode: Any = dis.Bytecode(code)
        instructions = list(_effective_instructions(list(bytecode)))
        offsets = [instruction.offset for instruction in instructions]
        parts: list[Any] = [(code.co_argcount, code.co_kwonlyargcount, code.co_varnames)]
        for instruction in instructions:
            if instruction.opcode in dis.hasjrel or instruction.opcode in dis.hasjabs:
                operand = bisect_left(offsets, instruction.argval)
            elif instruction.opcode in dis.hasconst:
                # Python 3.11 gives no `argval` for the names of keyword arguments, so look the constant up.
                operand = code.co_consts[instruction.arg or 0]
            else:
                operand = instruction.argval
            parts.append((instruction.opname, operand))
        for handler in bytecode.exception_entries:
            handler_offsets = (handler.start, handler.end, handler.target)
            parts.append(tuple(bisect_left(offsets, offset) for offset in handler_offsets))
        return parts


def _defining_attributes(source: LossSource) -> dict[str, Any]:
    """Return a source's attributes without its caches, since filling a cache does not change the source."""
    cls = type(source)
    attributes = {}
    for name, value in attributes_of(source).items():
        if name not in cls._not_fingerprinted and not isinstance(getattr(cls, name, None), cached_property):
            attributes[name] = value
    if "description" in attributes:
        attributes["description"] = source._fingerprinted_description()
    return attributes


def _effective_instructions(instructions: list[dis.Instruction]) -> Iterator[dis.Instruction]:
    """Leave out the padding, and the instructions that give a nested class its docstring and other metadata."""
    skipped: set[int] = set()
    for index, instruction in enumerate(instructions):
        if instruction.opname in ("NOP", "EXTENDED_ARG"):
            skipped.add(index)
        elif instruction.opname == "STORE_NAME" and instruction.argval in _CLASS_METADATA:
            skipped.update((index - 1, index))  # the instruction before it loads the value that is stored
    for index, instruction in enumerate(instructions):
        if index not in skipped:
            yield instruction


class FullDigest(BasicDigest):
    """A digest that overlooks nothing in silence. For a value that `BasicDigest` reads whole, the two are equal."""

    def __init__(self, package: str, with_code: bool = True, with_arrays: bool = True) -> None:
        super().__init__(package, with_code, with_arrays)
        self.has_read_more = False
        """Whether some object was read in another way than `BasicDigest` reads it."""
        self.unread: list[Any] = []
        """The objects that may hold something, but could not be read."""

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple, dict):  # most objects are these, and need none of the tests below
            return super()._parts(value)
        try:
            parts = self._special_parts(value)
        except Exception:
            self.unread.append(value)
            parts = []
        if parts is None:
            return super()._parts(value)
        self.has_read_more = True
        return parts

    def _special_parts(self, value: Any) -> list[Any] | None:
        """Return the parts of an object that `BasicDigest` reads only in part, or None for any other object."""
        if isinstance(value, property) and value.fset is not None:
            return [value.fget, value.fset]
        parts = numba_object_parts(value)
        if parts is not None:
            return parts
        # `check_agent` asks for no code, and looks for data that changes in a run. A call of `eval()` is no such
        # change.
        return torch_parts(value, with_mode=self.with_code)

    def _network_parts(self, value: Any) -> Any:
        # torch's own objects never get here, so this one only has a method with the name of one of theirs.
        self.has_read_more = True
        return self._instance_parts(value)

    def _unpicklable_parts(self, value: Any) -> Any:
        parts = None
        with suppress(Exception):
            if has_no_content(value):
                return []
            parts = readable_parts(value, self.package)
        if parts is None:
            self.unread.append(value)
            return []
        self.has_read_more = True
        return parts

    def _take_findings(self, member_digest: Any) -> None:
        super()._take_findings(member_digest)
        self.unread.extend(member_digest.unread)
        if member_digest.has_read_more:
            self.has_read_more = True


class ReferenceDigest(FullDigest):
    """A digest that also reads the code of the reference agents."""

    def _reads_code_of(self, module: str) -> bool:
        return module.startswith(REFERENCE_PREFIX) or super()._reads_code_of(module)


class FormerDigest(BasicDigest):
    """The digest of releases 0.1.0 and 0.2.0. It must not change, or their results folders would not resume."""

    def _module_parts(self, module: types.ModuleType) -> list[Any]:
        return [module.__name__]

    def _class_members(self, cls: type) -> dict[str, Any]:
        return {name: member for name, member in vars(cls).items() if name not in _CLASS_METADATA}

    def _function_dependencies(self, function: types.FunctionType) -> list[Any]:
        """Return the globals that a function names, and the whole text of each user's file that it imports."""
        imported_files = []
        for module_name in operands(function.__code__, "IMPORT_NAME"):
            file = location_of(module_name.partition(".")[0])
            if Path(file).is_file() and is_users(module_name, file=file):
                imported_files.append(Path(file).read_bytes())
        return [globals_of(function, self.package, imports=False), imported_files]

    def _code_parts(self, code: types.CodeType) -> Any:
        return code.co_code, code.co_consts, code.co_names, code.co_varnames
