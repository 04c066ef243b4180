"""The outside world: sources, partition store, warehouse and compute back end.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
