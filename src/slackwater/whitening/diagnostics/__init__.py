"""The tables that describe a series before and after whitening.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
