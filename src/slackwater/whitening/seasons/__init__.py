"""Find the periods at which a series repeats.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
