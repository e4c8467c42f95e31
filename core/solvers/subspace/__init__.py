"""The default solver: the LRTDAHL model, solved in the spectral subspace, block by block."""

from .solver import choose, restore

__all__ = ["choose", "restore"]
