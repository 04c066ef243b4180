"""The panel of eight detectors.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
