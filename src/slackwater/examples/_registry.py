"""The examples by name, and how one is written to a folder."""

from collections.abc import Callable
from pathlib import Path

import tomlkit

from slackwater.examples._churn import churn
from slackwater.examples._example import Example
from slackwater.examples._river import river
from slackwater.examples._stores import stores

DEMO_FOLDER = "slackwater_demo"

EXAMPLES: dict[str, Callable[[], Example]] = {"stores": stores, "river": river, "churn": churn}


def write_example(name: str, example: Example, folder: Path) -> Path:
    """Write the data, its truth and its settings, and return the path of the settings."""
    folder.mkdir(parents=True, exist_ok=True)
    source = {"path": f"{name}.csv", **example.settings["source"]}
    settings = {"name": name, **example.settings, "source": source, "run": {"out": "."}}
    config = folder / f"{name}.toml"
    files = {
        folder / f"{name}.csv": example.data.to_csv(index=False),
        folder / f"{name}_truth.csv": example.truth.to_csv(index=False),
        config: tomlkit.dumps(settings),
    }
    for path, text in files.items():
        # A file that is rewritten looks new to the source sensor.
        if not path.is_file() or path.read_bytes() != text.encode():
            path.write_bytes(text.encode())
    return config
