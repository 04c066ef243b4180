"""Find a series' rhythm and regress it away.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
