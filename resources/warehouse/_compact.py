"""Long tables that are views of a more compact table. A view gives back every number to the last bit.

- A row has its group's number. The key and the labels stand once, in `stored_groups`.
- A period at midnight is stored as a date, which DuckDB packs into a quarter of a timestamp's room.
- A cell that arithmetic on the rest of its row reproduces exactly is stored as NULL, and a NULL that the
  arithmetic does not reproduce as NaN, which no table publishes. So a wrong formula would cost room, and
  change no number. Formulas keep to the operations that give the same result on every machine.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from slackwater.resources.store import DETECTORS, VOTE_COLUMNS, VOTES_BY_PERIOD, literal, name
from slackwater.tables import CONTRIBUTION, DECANTED, EFFECT, GROUP_KEY, RESIDUALS, TABLES, Column, Table

STORED_GROUPS = "stored_groups"

_NUMBER = Column("group_number", "BIGINT", "Stands for a group, in this warehouse only.")
_TS = "coalesce(ts, date::TIMESTAMP)"
_PARTS_OF_EXPECTED = "expected_season + expected_event + expected_driver + expected_common"
_DATE = Column("date", "DATE", "The period, where it is at midnight. `ts` is NULL then.")


@dataclass(frozen=True)
class Compact:
    """How one table is stored."""

    rows: Table
    """The rows that are inserted."""
    formulas: Mapping[str, str] = field(default_factory=dict)
    """By column, SQL on other columns. One that has an earlier formula itself is written in braces."""

    @property
    def table(self) -> Table:
        """The stored table. Its columns' names do not depend on the user's."""
        comment = f"The storage behind the view {self.rows.name}. Query that instead."
        return Table(
            stored_name(self.rows.name), comment, (), (_NUMBER, _DATE, *self.rows.columns), per_group=False
        )

    def packed(self, has_dates: bool) -> list[str]:
        """The stored columns after the group's number, as SQL on the inserted ones."""
        cells = {column: name(column) for column in self.rows.schema.names}
        for column, formula in self.formulas.items():
            derived = formula.replace("{", "").replace("}", "")
            cells[column] = (
                f"CASE WHEN {column} IS DISTINCT FROM {derived} THEN coalesce({column}, 'NaN'::DOUBLE) END"
            )
        return [
            "ts::DATE" if has_dates else "NULL",
            *(cells | ({"ts": "NULL"} if has_dates else {})).values(),
        ]

    def view(self, n_labels: int) -> str:
        """The query that gives the declared table."""
        cells = {column: name(column) for column in self.rows.schema.names}
        cells["ts"] = _TS
        for column, formula in self.formulas.items():
            cells[column] = f"nullif(coalesce({column}, {formula.format_map(cells)}), 'NaN'::DOUBLE)"

        def select(columns: Sequence[str]) -> str:
            front = ["group_key", *(f"label_{i + 1}" for i in range(n_labels))]
            joined = f"{stored_name(self.rows.name)} JOIN {STORED_GROUPS} USING (group_number)"
            return f"SELECT {', '.join([*front, *columns])} FROM {joined}"

        if self.rows is not VOTES_BY_PERIOD:
            return select(list(cells.values()))
        return " UNION ALL ".join(
            select([cells["ts"], literal(one), *(cells[f"{one}_{column.name}"] for column in VOTE_COLUMNS)])
            + f" WHERE {one}_ran"
            for one in DETECTORS
        )


def stored_name(table: str) -> str:
    """The name of the table that holds a declared table's rows."""
    return f"stored_{table}" if table in COMPACT else table


def stored_key(table: Table) -> list[str]:
    """SQL for what tells apart the rows of the table that `stored_name` names."""
    if compact := COMPACT.get(table.name):
        return [_NUMBER.name, *(_TS if column == "ts" else name(column) for column in compact.rows.key)]
    return [*[GROUP_KEY.name] * table.per_group, *map(name, table.key)]


def stored_groups(n_labels: int) -> Table:
    """The table that gives each group its number."""
    labels = (Column(f"label_{i + 1}", "VARCHAR", "A label of the group.") for i in range(n_labels))
    comment = "The groups of the other stored tables. Query groups instead."
    return Table(STORED_GROUPS, comment, (), (_NUMBER, GROUP_KEY, *labels), per_group=False)


def _mirrored(centre: str, lower: str) -> str:
    return f"{centre} + ({centre} - {lower})"


def _vote_formulas(detector: str) -> dict[str, str]:
    centre, lower, upper = (f"{detector}_{column}" for column in ("centre", "lower", "upper"))
    half_width = f"CASE WHEN value > {centre} THEN {{{upper}}} - {centre} ELSE {centre} - {lower} END"
    # Clients disagree on what a division by zero gives.
    return {
        upper: _mirrored(centre, lower),
        f"{detector}_score": f"abs(value - {centre}) / nullif({half_width}, 0)",
    }


COMPACT = {
    compact.rows.name: compact
    for compact in (
        Compact(VOTES_BY_PERIOD, {c: f for one in DETECTORS for c, f in _vote_formulas(one).items()}),
        Compact(
            DECANTED,
            {"kalman": "value", "flux": "fitted * driver_value", "kalman_flux": "{kalman} * driver_value"},
        ),
        Compact(
            CONTRIBUTION,
            {f"{c}_upper": _mirrored(c, f"{c}_lower") for c in ("contribution", "marginal_return")},
        ),
        Compact(RESIDUALS, {"value_high": "value_low"}),
        Compact(TABLES["anomalies"], {"expected_level": f"expected - ({_PARTS_OF_EXPECTED})"}),
        Compact(EFFECT),
        Compact(TABLES["whitened"]),
    )
}
"""By the name of the declared table."""
