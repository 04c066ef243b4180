"""Weighted regressions on time, driver and season (WRTDS), and what is read from their surface.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
