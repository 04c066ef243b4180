"""`python -m slackwater`. The command is found by its entry point, since `src` imports no Dagster code."""

from importlib.metadata import entry_points

if __name__ == "__main__":
    entry_points(group="console_scripts")["slackwater"].load()()
