"""The two ways in which work stops on purpose."""


class InputError(ValueError):
    """The data or the settings are wrong. The message names the cause and the remedy."""


class Skipped(Exception):
    """A stage or a model cannot use this group. The message gives what it needs and what there is."""
