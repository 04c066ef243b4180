from ._history import Alternative as Alternative
from ._history import Break as Break
from ._history import Findings as Findings
from ._history import History as History
from ._reading import breaks_in as breaks_in
from ._reading import read_history as read_history
from ._rows import break_rows as break_rows
