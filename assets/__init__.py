"""Thin Dagster assets, one file a stage, and their checks.

Private: nothing in this package is part of the public interface.
"""

__all__: list[str] = []
