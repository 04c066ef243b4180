"""The default forecaster, a weighted and calibrated combination of the others.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
