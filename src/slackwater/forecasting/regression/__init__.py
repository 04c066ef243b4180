"""A regression on the calendar, events and covariates.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
