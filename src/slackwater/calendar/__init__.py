"""Put each group on a complete, evenly spaced calendar.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
