"""The bytes of a segment: what one stage made of one batch of groups, a Parquet file a table."""

from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

STATE = "_state"


@dataclass(frozen=True)
class State:
    """What a stage hands to the later ones, and to itself on a later night. Both are encoded."""

    carry: bytes | None = None
    choices: bytes | None = None


def pack(tables: Mapping[str, pa.Table], states: Mapping[str, State]) -> dict[str, bytes]:
    """The segment's files, by table."""
    state = {
        "key": pa.array(list(states), pa.string()),
        "carry": pa.array([state.carry for state in states.values()], pa.large_binary()),
        "choices": pa.array([state.choices for state in states.values()], pa.large_binary()),
    }
    every = {**tables, STATE: pa.table(state)}
    return {name: _parquet(rows) for name, rows in every.items() if rows.num_rows}


def unpack_states(rows: pa.Table) -> dict[str, State]:
    return {row["key"]: State(row["carry"], row["choices"]) for row in rows.to_pylist()}


def _parquet(rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    # Dictionaries and statistics cost more than they save on measurements that are read once, whole.
    text = [field.name for field in rows.schema if field.type == pa.string()]
    pq.write_table(rows, sink, use_dictionary=text, write_statistics=False, store_schema=False)
    return sink.getvalue().to_pybytes()
