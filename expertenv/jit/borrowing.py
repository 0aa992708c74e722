"""Arrays whose references are not counted. numba counts them atomically, which can take most of a short day."""

from typing import Any

from numba import config, types
from numba.extending import intrinsic


def _unless_uncompiled(definition: Any) -> Any:
    return (lambda value: value) if config.DISABLE_JIT else intrinsic(definition)


@_unless_uncompiled
def borrowed(typing_context: Any, value: Any) -> Any:
    """In a kernel: `value`, with every array in it as a view that has no owner. The caller must keep `value` alive."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def without_owners(kind: Any, part: Any) -> Any:
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, part)
                array.meminfo = array.meminfo.type(None)
                return array._getvalue()
            for index, inner in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
                part = builder.insert_value(part, without_owners(inner, builder.extract_value(part, index)), index)
            return part

        return without_owners(value, arguments[0])

    return value(value), generate
