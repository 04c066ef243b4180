"""Prepare the text of `source.query`."""

import re

from slackwater.core import InputError

_TOKEN = re.compile(
    r"""(?P<comment>--[^\n]*|/\*.*?\*/)|(?P<end>;)"""
    r"""|\b[eE]'(?:[^'\\]|\\.)*'|'[^']*'|"[^"]*"|`[^`]*`|(?P<tag>\$\w*\$).*?(?P=tag)|\S""",
    re.DOTALL,
)


def statement(query: str) -> str:
    """The query without the semicolons and comments that follow it, so that it can stand in brackets.

    >>> statement("SELECT ';--' FROM t; -- that's all\\n/* really */")
    "SELECT ';--' FROM t"
    """
    ends = [token.end() for token in _TOKEN.finditer(query) if not (token["comment"] or token["end"])]
    if not ends:
        raise InputError(
            "source.url_env is set, but source.query is not. Give the SELECT that returns the rows."
        )
    # Where a backslash may escape a quote, as in MySQL, what looks like a comment may be text.
    is_doubtful = re.search(r"\\['\"]", query) and re.search("['\"]", query[ends[-1] :])
    return query.strip().rstrip("; \n") if is_doubtful else query[: ends[-1]].strip()
