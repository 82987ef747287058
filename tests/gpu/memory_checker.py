"""Wraps the interpreter's loads and stores, which by themselves check nothing."""

import numpy as np
import torch
from triton.runtime import interpreter

from edaa_kernels.gpu import batch, solver

_POISON = 0x7FC0DEAD  # a NaN that no arithmetic makes by chance, in every 4 bytes


class MemoryFault(Exception):
    pass


def poisoned(*shape, like, dtype=torch.float32):
    tensor = torch.empty(shape, dtype=dtype)
    tensor.view(torch.int32).fill_(_POISON)
    return tensor


class Launch:
    def __init__(self, arguments):
        tensors = [x for x in arguments if isinstance(x, torch.Tensor)]
        self.spans = [(t.data_ptr(), t.data_ptr() + t.numel() * t.element_size()) for t in tensors]
        self.accesses = {"load": [], "store": []}
        self.programs = {}

    def record(self, kind, pointers, mask):
        addresses = pointers.data[np.broadcast_to(mask.data, pointers.data.shape)].astype(np.int64)
        if not addresses.size:
            return
        # One access must stay within one argument, so a neighbouring tensor excuses nothing.
        if not any(low <= addresses.min() and addresses.max() < high for low, high in self.spans):
            raise MemoryFault(f"a {kind} is out of bounds")
        program = self.programs.setdefault(
            interpreter.interpreter_builder.grid_idx, len(self.programs)
        )
        if kind == "load":
            for earlier, writer in self.accesses["store"]:
                if writer == program and np.isin(addresses, earlier).any():
                    raise MemoryFault("a program reads back its own store")
        self.accesses[kind].append((addresses, program))

    def check_races(self):
        def pairs(kind):
            rows = [np.stack([a, np.full_like(a, program)]) for a, program in self.accesses[kind]]
            return np.concatenate([np.empty((2, 0), np.int64), *rows], axis=1)

        stores = pairs("store")
        written, first = np.unique(stores[0], return_index=True)
        for addresses, programs in (stores, pairs("load")) if len(written) else ():
            at = np.searchsorted(written, addresses).clip(max=len(written) - 1)
            if ((written[at] == addresses) & (stores[1][first][at] != programs)).any():
                raise MemoryFault("two programs race for an address")


def install(monkeypatch):
    """Returns the list to which the name of each launched kernel is added."""
    builder, executor = interpreter.InterpreterBuilder, interpreter.GridExecutor
    load, store, call = builder.create_masked_load, builder.create_masked_store, executor.__call__
    running, launched = [], []

    def checked_load(self, pointers, mask, *rest, **options):
        running[-1].record("load", pointers, mask)
        values = load(self, pointers, mask, *rest, **options)
        if (np.ascontiguousarray(values.data).view(np.uint32) == _POISON).any():
            raise MemoryFault("a load reads unwritten memory")
        return values

    def checked_store(self, pointers, values, mask, *rest, **options):
        running[-1].record("store", pointers, mask)
        return store(self, pointers, values, mask, *rest, **options)

    def checked_call(self, *arguments, **options):
        running.append(Launch([*arguments, *options.values()]))
        launched.append(self.fn.__name__)
        call(self, *arguments, **options)
        running.pop().check_races()

    monkeypatch.setattr(builder, "create_masked_load", checked_load)
    monkeypatch.setattr(builder, "create_masked_store", checked_store)
    monkeypatch.setattr(executor, "__call__", checked_call)
    for module in (batch, solver):
        monkeypatch.setattr(module, "allocate", poisoned)
    return launched
