"""One regression on the whole record, which tests the driver and separates it from the calendar.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
