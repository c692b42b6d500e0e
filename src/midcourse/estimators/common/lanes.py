"""A sum of products in sixteen running sums, which a processor advances in one instruction.

numba does this only under fastmath, where the order of the sums, and so the last digits, would
depend on the processor. Here the order is written out, and is the same on all.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16


def _products_in_lanes(_: Any, left: Any, right: Any) -> Any:
    """Of two contiguous arrays of floats, as far as they fill whole sets of lanes."""
    if any(each.layout != "C" or each.dtype != types.float64 for each in (left, right)):
        return None

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        arrays = [context.make_array(kind)(context, builder, value) for kind, value in pairs]
        lanes, count = ir.VectorType(ir.DoubleType(), LANES), arrays[0].nitems
        sums = cgutils.alloca_once_value(builder, lanes(None))
        with cgutils.for_range(builder, builder.udiv(count, count.type(LANES))) as loop:
            starts = (builder.bitcast(array.data, lanes.as_pointer()) for array in arrays)
            x, y = (builder.load(builder.gep(start, [loop.index]), align=8) for start in starts)
            builder.store(builder.fadd(builder.load(sums), builder.fmul(x, y)), sums)
        whole = builder.load(sums)
        parts = [builder.extract_element(whole, ir.IntType(32)(lane)) for lane in range(LANES)]
        while half := len(parts) // 2:
            parts = [builder.fadd(a, b) for a, b in zip(parts[:half], parts[half:], strict=True)]
        return parts[0]

    return types.float64(left, right), code


products_in_lanes: Any = intrinsic(_products_in_lanes)
