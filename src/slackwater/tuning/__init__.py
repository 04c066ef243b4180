"""Search a forecaster's settings on rolling-origin loss.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
