"""The calibrated rule, which judges one-step prediction errors.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
