"""Turn a user's table into clean rows for each group.

A source goes through four steps, which `_observing` puts in order:

1. A reader yields `Part`s of uninterpreted cells (`_files`, `_delimited`, `_workbooks`, `_typed`, `_frames`).
   `_header` and `_layout` tell the table from the text around it.
2. `_wide` and `_across` turn wide layouts into long ones.
3. `_rows` reads labels, times and numbers, and sets aside bad rows, totals and stray dates in the `Ledger`.
4. `_placing` finds each group's grid, `_grouping` puts its rows on that, and `_merging` combines those of one
   period.

A source may be larger than memory. So its parts are kept in a `Spool`, which spills to disk, and each
decision about the whole source is a pass over them (`_source_cells`, `_columns`). `_by_group` sorts the rows,
and each finished group goes back into the spool. A small source takes the same path, and never spills.

`_guessing` proposes the settings from a `Sample` of the first rows.

Private: nothing in this package is part of the public interface.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
