"""The paper's Algorithm 1, on a scene held in memory."""

from .solver import choose, restore

__all__ = ["choose", "restore"]
