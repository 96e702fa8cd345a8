"""The sum of many rows' outer products.

BLAS would do it no faster. It would also wake its threads, which then spin on the cores that
other fits need.
"""

from zerocast.models.common.arrays import Floats, compiled_in_place
from zerocast.models.numerics.simd import PACK, filled, load, store


@compiled_in_place
def add_outer_products(total: Floats, rows: Floats, count: int) -> None:
    """total += RᵀR on and above the diagonal, where R is the first `count` of the rows.

    Both have rows of whole packs, and `total` has an even number of them.
    """
    for i in range(0, len(total), 2):
        for first in range(i // PACK * PACK, rows.shape[1], PACK):
            upper = filled(0.0)
            lower = filled(0.0)
            for row in range(count):
                pack = load(rows[row, first:])
                upper += rows[row, i] * pack
                lower += rows[row, i + 1] * pack
            store(total[i, first:], load(total[i, first:]) + upper)
            store(total[i + 1, first:], load(total[i + 1, first:]) + lower)
