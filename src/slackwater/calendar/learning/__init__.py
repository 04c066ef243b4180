"""How events are found in a series, and how their sizes are measured."""
