"""Turn a user's table into clean rows for each group.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
