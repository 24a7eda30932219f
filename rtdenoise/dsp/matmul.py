"""A small matrix product for numba kernels, on one thread and out of registers.

BLAS would wake a pool of threads for these sizes and then keep it spinning, and numba's own loop
vectoriser does not hold a tile of sums in registers. So the tile is written in LLVM's portable
vector type, which it lowers to AVX-512, AVX2 or NEON as the processor allows.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from rtdenoise.dsp.jit import compiled_fast

# A tile fills half of the vector registers with sums. Columns must come in multiples of LANES.
_TILE_ROWS, LANES = (8, 32) if "+avx512f" in get_host_cpu_features() else (4, 16)


def pack(weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Lay a layer out in tiles of rows, as (tile, bias and then each input, row in tile)."""
    rows = np.pad(np.column_stack([bias, weight]), ((0, -len(bias) % _TILE_ROWS), (0, 0)))
    tiles = rows.reshape(-1, _TILE_ROWS, rows.shape[1]).transpose(0, 2, 1)
    return np.ascontiguousarray(tiles, np.float32)


def aligned_zeros(*shape: int) -> np.ndarray:
    """A vector that straddles two cache lines loads at half the speed."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + size].reshape(shape)


@compiled_fast
def affine(layer: np.ndarray, inputs: np.ndarray, out: np.ndarray) -> None:
    """`out = weight @ inputs + bias` on C-ordered float32. Surplus rows of either are ignored."""
    for column in range(0, inputs.shape[1], LANES):
        for tile in range(len(layer)):
            _tile(layer, inputs, out, tile, column)  # type: ignore[call-arg]


@intrinsic
def _tile(_: Any, layer: Any, inputs: Any, out: Any, tile: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *arrays, tile, column = arguments
        layer, inputs, out = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, arrays, strict=False)
        )
        vector, whole = ir.VectorType(ir.FloatType(), LANES), tile.type
        depth, width = builder.extract_value(layer.shape, 1), builder.extract_value(out.shape, 1)

        def lanes(array: Any, row: Any) -> Any:
            start = builder.gep(array.data, [builder.add(builder.mul(row, width), column)])
            return builder.bitcast(start, vector.as_pointer())

        def weight(k: Any, row: int) -> Any:
            index = builder.mul(builder.add(builder.mul(tile, depth), k), whole(_TILE_ROWS))
            value = builder.load(builder.gep(layer.data, [builder.add(index, whole(row))]))
            first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        sums = [cgutils.alloca_once_value(builder, weight(whole(0), r)) for r in range(_TILE_ROWS)]
        with cgutils.for_range(builder, depth, start=whole(1)) as loop:
            x = builder.load(lanes(inputs, builder.sub(loop.index, whole(1))), align=4)
            for row, total in enumerate(sums):
                product = builder.fmul(weight(loop.index, row), x, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for row, total in enumerate(sums):
            out_row = builder.add(builder.mul(tile, whole(_TILE_ROWS)), whole(row))
            builder.store(builder.load(total), lanes(out, out_row), align=4)

    return types.void(layer, inputs, out, types.intp, types.intp), generate
