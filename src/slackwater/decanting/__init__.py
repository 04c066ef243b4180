"""Take a driver's effect out of a series, by WRTDS.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
