"""The kinds of calendar effect. Each gives a regression its columns; `_kinds.py` lists them."""
