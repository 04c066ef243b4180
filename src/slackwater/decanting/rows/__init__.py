"""The rows of the decant stage's tables.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
