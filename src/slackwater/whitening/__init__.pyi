from ._stage import whiten_group as whiten_group
from .diagnostics._pairs import pair_groups as pair_groups
from .seasons._finding import find_seasons as find_seasons
