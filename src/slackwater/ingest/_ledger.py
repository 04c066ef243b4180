"""The account of all that reading left out or had to guess."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from slackwater.core import Columns


@dataclass
class Ledger:
    reasons: dict[tuple[str, int], str] = field(default_factory=dict)
    """By source and line."""
    harmless: int = 0
    """Rejected rows that held nothing to lose. They do not stop a run."""
    guessed_code_page: bool = False
    """Whether some text was taken for Windows-1252 only because it is not UTF-8."""
    _notes: dict[str, None] = field(default_factory=dict)
    _tallies: Counter[str] = field(default_factory=Counter)
    _examples: dict[str, str] = field(default_factory=dict)

    def reject(self, source: str, line: int, reason: str) -> None:
        earlier = self.reasons.setdefault((source, line), reason)
        if reason not in earlier and len(earlier) < 500:
            self.reasons[source, line] = f"{earlier}; {reason}"

    def note(self, sentence: str) -> None:
        self._notes[sentence] = None

    def tally(self, what: str, example: str, count: int = 1) -> None:
        """Count towards one note, "`what`: 12 (the first: `example`)."."""
        if count:
            self._tallies[what] += count
            self._examples.setdefault(what, example)

    @property
    def notes(self) -> tuple[str, ...]:
        counted = (
            f"{what}: {count:,} ({'the first: ' * (count > 1)}{self._examples[what]})."
            for what, count in self._tallies.items()
        )
        return (*self._notes, *counted)

    @property
    def rejected_rows(self) -> Columns:
        places = sorted(self.reasons)
        return {
            "source": [source for source, _ in places],
            "line": [line for _, line in places],
            "reason": [self.reasons[place] for place in places],
        }


def place(source: str, line: int) -> str:
    return f"{source}, line {line}"


def quote(cell: object) -> str:
    """A cell as a message shows it: short, and with nothing that a terminal would obey."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Iterable[object], most: int = 40) -> str:
    shown = [quote(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")
