"""Keep totals out of a sum, where the column that calls them totals is not among the group columns."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
import pandas as pd

from slackwater.core import Floats
from slackwater.ingest._cells import distinct_cells
from slackwater.ingest._ledger import place, quote
from slackwater.ingest._parts import Part, Reader, Request
from slackwater.ingest._rows import Rows
from slackwater.ingest._sample import Sample
from slackwater.ingest._vocabulary import names_total


def may_hide_totals(rows: Rows) -> bool:
    """Whether, at most of the first times, a group's largest row is the sum of others. It reads nothing."""
    chunks = rows.parts.chunks
    head = rows.useful & chunks.mask_of(np.arange(min(100_000, chunks.n_rows)))
    columns = {"group": rows.group, "time": rows.times.written, "value": rows.value.high}
    table = pd.DataFrame({name: column.whole(head) for name, column in columns.items()})
    table = table[np.isfinite(table.value)]
    by_time = table.groupby(["group", "time"], sort=False)
    crowded = table[by_time.value.transform("size").between(3, 1000)].groupby(["group", "time"], sort=False)
    found = [_largest_is_a_sum(own.to_numpy()) for _, (_, own) in zip(range(20), crowded.value, strict=False)]
    return sum(found) >= max(3, 0.9 * len(found))


def _largest_is_a_sum(values: Floats) -> bool:
    """Of two or more consecutive others."""
    partial_sums = np.r_[0, np.cumsum(np.delete(values, values.argmax()))]
    runs = (partial_sums[None, :] - partial_sums[:, None])[np.triu_indices(len(values), 2)]
    return bool(values.max() > 0 and np.isclose(runs, values.max(), rtol=1e-3, atol=0).any())


def columns_naming_totals(sample: Sample) -> list[str]:
    source = sample.source
    taken = {*source.time_columns, *source.label_columns, *source.number_columns}
    return [
        name
        for name, column in sample.columns.items()
        if name not in taken
        and not column.is_number
        and any(map(names_total, column.distinct[:5000].to_pylist()))
    ]


def without_named_totals(read: Reader, column: str) -> Reader:
    """A reader that leaves out the rows which `column` calls a total."""

    def filtered(request: Request) -> Generator[Part, None, None]:
        source = request.source.model_copy(update={"groups": (column, *request.source.groups)})
        for part in read(replace(request, source=source)):
            cells, codes = distinct_cells([part.columns[column]])
            is_total = np.array([names_total(cell) for cell in cells.to_pylist()])[codes]
            what = f"Rows of totals left out, as {quote(column)} calls them"
            request.ledger.tally(
                what, place(part.source, int(part.lines[is_total.argmax()])), int(is_total.sum())
            )
            columns = {name: own.filter(~is_total) for name, own in part.columns.items() if name != column}
            yield replace(part, columns=columns, lines=part.lines[~is_total])

    return filtered
