"""The regressions that whiten a series.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
