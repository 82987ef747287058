"""Abundances as a Dask-backed xarray DataArray."""

from dataclasses import replace
from typing import Any

import dask
import dask.array
import xarray

from edaa_kernels.contract import Array

from ._blocks import Block, is_dask
from ._executor import Place
from ._maps import Mapper
from ._source import LiveSource


def _abundances(sealed: Any, *lazy: Any) -> Array:
    block, mapper = sealed()
    computed = iter(lazy)
    values, *masks = (next(computed) if x is None else x for x in (block.values, *block.masks))
    block = replace(block, values=values, masks=tuple(masks))
    found: Array = mapper.of_block(block, ["abundances"], Place(1)).layers["abundances"]
    return found.reshape(*values.shape[:-1], -1)


def _task(block: Block, mapper: Mapper) -> Any:
    """Dask is shown the block's Dask arrays, so that it schedules them, and nothing else."""
    arrays = (block.values, *block.masks)
    values, *masks = (None if is_dask(x) else x for x in arrays)
    shell = replace(block, values=values, masks=tuple(masks))
    return dask.delayed(_abundances, pure=False)(lambda: (shell, mapper), *filter(is_dask, arrays))


def lazy_abundances(source: LiveSource, names: tuple[str, ...]) -> Any:
    scene, mapper = source.scene, source.maps.mapper
    dtype = mapper.model.paths.dtype
    pieces = [
        dask.array.from_delayed(_task(block, mapper), (*block.values.shape[:-1], len(names)), dtype)
        for block in scene._blocks()
    ]
    coords: dict[Any, Any] = {"material": list(names)}
    dims = ("pixel",) if len(source.grid) == 1 else ("row", "column")
    if (labelled := scene._labelled) is not None:
        *dims, band = labelled.dims
        coords |= {name: axis for name, axis in labelled.coords.items() if band not in axis.dims}
    found = xarray.DataArray(
        dask.array.concatenate(pieces), coords, (*dims, "material"), "abundance"
    )
    return found.T if len(source.grid) == 1 else found
