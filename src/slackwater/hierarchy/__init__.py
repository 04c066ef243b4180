"""Totals of groups, forecasts that add up, and the causes of a total's incidents.

Private: nothing in this package is part of the public interface.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
