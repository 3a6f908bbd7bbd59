"""Names for the shapes of arrays, NumPy's or JAX's, that describe many problems at once.

There are k coordinates. The last axis always runs over the lanes, or the samples; a few arrays have
both, in that order. The annotation counts the axes of length k, by which `packing` lays them out.
"""

from typing import Annotated, Any, TypeAlias

Scalar: TypeAlias = Annotated[Any, 0, float]
"""(lanes,)."""
Vector: TypeAlias = Annotated[Any, 1, float]
"""(k, lanes)."""
Matrix: TypeAlias = Annotated[Any, 2, float]
"""(k, k, lanes)."""
Flag: TypeAlias = Annotated[Any, 0, bool]
"""(lanes,), of booleans."""
Flags: TypeAlias = Annotated[Any, 1, bool]
"""(k, lanes), of booleans."""
Index: TypeAlias = Annotated[Any, 0, int]
"""(lanes,), of positions: most often, that of each lane's sample."""
Mask: TypeAlias = Annotated[Any, 1, bool]
"""(k, 1), of booleans: some of the coordinates, the same in every lane."""
Packed: TypeAlias = Any
"""(values, lanes): the fields of a record, one above another."""
