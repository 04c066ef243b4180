"""The names that a pipeline has in Dagster."""

import re
import zlib
from collections import defaultdict
from collections.abc import Collection
from functools import cache

from dagster import AssetKey, DagsterInstance, DynamicPartitionsDefinition

from slackwater.resources.store import INGEST
from slackwater.settings import Settings
from slackwater.stages import STAGES

_ASSETS = {INGEST: "raw_observations"} | {name: stage.asset for name, stage in STAGES.items() if stage.asset}
"""By step. Every other step's asset has the step's own name."""

# Each partition costs an entry in Dagster's event log for each asset, which soon outweighs the work.
MAX_PARTITIONS = 1_000
N_SHARDS = 64

# Dagster forbids control characters and "...", splits on "|", and its UI on commas and brackets.
_UNSAFE = re.compile(r'[%|,\[\]"\\\x00-\x1f\x7f]|\.(?=\.)|^\s|\s$')


def prefix(settings: Settings) -> str:
    """The pipeline's name, in the letters that Dagster allows."""
    plain = re.sub(r"\W", "_", settings.name, flags=re.ASCII)
    return plain if plain == settings.name else f"{plain}_{zlib.crc32(settings.name.encode()):08x}"


def has_asset(step: str) -> bool:
    """Whether Dagster sees a step. One that is part of another stage is computed by whatever needs it."""
    return step not in STAGES or STAGES[step].asset is not None


def asset_key(settings: Settings, step: str) -> AssetKey:
    return AssetKey([prefix(settings), _ASSETS.get(step, step)])


def group_partitions(settings: Settings) -> DynamicPartitionsDefinition:
    return _partitions(f"{prefix(settings)}_groups")


def partition_key(group_key: str) -> str:
    """The group's key, readable, and restored by `urllib.parse.unquote`.

    >>> partition_key("Zürich 東京/x|y")
    'Zürich 東京/x%7Cy'
    """
    return _UNSAFE.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), group_key)


def partitions(group_keys: Collection[str]) -> dict[str, list[str]]:
    """The groups in each partition: one each, or hash shards once there are many."""
    if len(group_keys) <= MAX_PARTITIONS:
        return {partition_key(key): [key] for key in sorted(group_keys)}
    shards = defaultdict(list)
    for key in sorted(group_keys):
        shards[f"shard {zlib.crc32(key.encode()) % N_SHARDS:02d}"].append(key)
    return dict(sorted(shards.items()))


def register_partitions(
    instance: DagsterInstance, settings: Settings, group_keys: Collection[str]
) -> list[str]:
    """Make Dagster's partitions those of `group_keys`, and return them in Dagster's order."""
    name, wanted = f"{prefix(settings)}_groups", partitions(group_keys)
    known = set(instance.get_dynamic_partitions(name))
    for key in known - wanted.keys():
        instance.delete_dynamic_partition(name, key)
    instance.add_dynamic_partitions(name, [key for key in wanted if key not in known])
    return list(instance.get_dynamic_partitions(name))


@cache
def _partitions(name: str) -> DynamicPartitionsDefinition:
    return DynamicPartitionsDefinition(name=name)
