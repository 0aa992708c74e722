"""What a fingerprint reads of torch's tensors, modules and optimisers.

Their pickles will not do, because those hold memory addresses and counters that differ between processes. Nothing here
imports torch: if the program has not imported it, no value can be one of its objects.
"""

import sys
from collections.abc import Mapping
from typing import Any


def torch_parts(value: Any, with_mode: bool) -> list[Any] | None:
    """Return the objects that define a tensor, a module or an optimiser, or None for any other value.

    `with_mode` says whether it counts that a module is in training or in evaluation mode.
    """
    torch = sys.modules.get("torch")
    if torch is None:
        return None
    cls = type(value)
    if issubclass(cls, torch.Tensor):
        return [cls, str(value.dtype), value.requires_grad, _tensor_content(torch, value), vars(value)]
    if issubclass(cls, torch.jit.ScriptModule):
        # TorchScript keeps the structure in a compiled object, which the fingerprint will report as unreadable.
        return [cls, dict(value.state_dict()), value._c]
    if issubclass(cls, torch.nn.Module):
        if "_orig_mod" in value._modules:  # the result of `torch.compile`, whose other attributes are the compiler's
            return [cls, value._orig_mod]
        attributes = _stable_attributes(value)
        if not with_mode:
            del attributes["training"]
        return [cls, attributes]
    if issubclass(cls, torch.optim.Optimizer):
        return [cls, _stable_attributes(value)]
    if issubclass(cls, torch.utils.hooks.RemovableHandle):
        return [cls]  # the hook counts in the module that has it
    return None


def _tensor_content(torch: Any, tensor: Any) -> list[Any]:
    """Return a tensor's shape and exact numbers. As in a copy of a model, its gradient is left out."""
    if torch.nn.parameter.is_lazy(tensor):
        return []  # it gets a shape and numbers when its layer is first called
    if tensor.is_nested:
        return list(tensor.unbind())
    shape = tuple(tensor.shape)
    if tensor.is_meta:
        return [shape]
    tensor = tensor.detach().cpu()
    if tensor.is_quantized:
        return [shape, tensor.int_repr(), tensor.dequantize()]
    if tensor.layout != torch.strided:
        sparse = tensor.to_sparse().coalesce()
        return [shape, str(tensor.layout), sparse.indices(), sparse.values()]
    # NumPy lacks some of torch's types, such as bfloat16, so the numbers are read as bytes.
    flat = tensor.resolve_conj().resolve_neg().flatten().clone(memory_format=torch.contiguous_format)
    return [shape, flat.view(torch.uint8).numpy()]


def _stable_attributes(owner: Any) -> dict[str, Any]:
    """Return the attributes of a module or an optimiser, in a form that is the same in every process.

    For a module they include its settings, parameters, buffers, hooks and submodules.
    """
    hook_numbers: dict[int, int] = {}
    attributes = {}
    for name, value in sorted(vars(owner).items()):
        if name == "_compiled_call_impl":  # `Module.compile` sets it
            continue
        if name.startswith("_") and isinstance(value, Mapping | set) and not value:
            continue  # new releases of torch add tables for more kinds of hook, which are empty until they are used
        if name.startswith("_") and "hooks" in name and isinstance(value, Mapping):
            # The keys come from a counter of all the hooks in the process, so number the hooks afresh.
            value = [(hook_numbers.setdefault(key, len(hook_numbers)), hook) for key, hook in value.items()]
        attributes[name] = value
    return attributes
