"""Seeded example data with a known truth.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
