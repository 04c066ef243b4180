"""Addresses of remote files, kept free of secrets.

A setting never holds a password or a signature. It holds a placeholder, `${NAME}`, which is filled from the
environment at the moment of use.
"""

import os
import re
from itertools import count
from urllib.parse import unquote

from slackwater.core._errors import InputError

_URL = re.compile(
    r"(?P<scheme>[a-z][a-z0-9+]+://)(?:(?P<login>[^/?]*|[^/?:]*:(?!\d+/)[^?]*)@)?(?P<rest>[^?]*)(?:\?(?P<query>.*))?",
    re.IGNORECASE | re.DOTALL,
)
_PLACEHOLDER = re.compile(r"\$\{(\w+)\}")
_SECRET_NAME = re.compile(r"sig|token|key|secret|pass|pwd|auth|credential|session|^(code|sas|jwt)$", re.I)
_RANDOM_TEXT = re.compile(r"(?=.*\d)(?=.*[A-Za-z])[\w+/=.~-]{20,}")

_held: dict[str, str] = {}
"""The secrets that this process has taken out of addresses, by the name of their placeholder."""


def is_url(path: str) -> bool:
    """Whether a path names a remote file, as s3://bucket/sales.csv does."""
    return bool(_URL.match(path))


def hide_secrets(path: str) -> str:
    """The path with a placeholder for its login, and for its query if any part of that looks secret."""
    url = _URL.fullmatch(path)
    if not url:
        return path
    login, query = url["login"] or "", url["query"] or ""
    # In Azure's addresses, the name before the @ is that of the container.
    is_container = url["scheme"].lower().startswith(("abfs", "az")) and ":" not in login
    if login and not is_container and not _PLACEHOLDER.fullmatch(login.rpartition(":")[2]):
        login = _hold("SLACKWATER_URL_LOGIN", login)
    # In a bucket, a question mark without a parameter after it belongs to a glob.
    is_query = "=" in query or url["scheme"].lower().startswith("http")
    if is_query and any(map(_is_secret, query.split("&"))):
        query = _hold("SLACKWATER_URL_QUERY", query)
    return f"{url['scheme']}{login}{'@' * bool(login)}{url['rest']}{'?' * bool(query)}{query}"


def reveal_secrets(url: str) -> tuple[str, list[str]]:
    """The address with its placeholders filled in, and the texts that were filled in."""
    filled = {name: _held.get(name) or os.environ.get(name, "") for name in _PLACEHOLDER.findall(url)}
    for name, secret in filled.items():
        if not secret:
            raise InputError(
                f"{url} needs the environment variable {name}, which is not set. The secret part of an "
                "address is never saved: set the variable to it, or give the whole address again."
            )
    return _PLACEHOLDER.sub(lambda found: filled[found[1]].strip(), url), list(filled.values())


def _is_secret(parameter: str) -> bool:
    name, equals, value = parameter.partition("=")
    if _PLACEHOLDER.fullmatch(value if equals else name):
        return False
    return bool(_SECRET_NAME.search(name) or _RANDOM_TEXT.fullmatch(unquote(value if equals else name)))


def _hold(stem: str, secret: str) -> str:
    """Keep a secret in memory, under a name that stands for no other, and return its placeholder."""
    names = (stem if n == 1 else f"{stem}_{n}" for n in count(1))
    name = next(name for name in names if _held.get(name, os.environ.get(name, secret)) == secret)
    _held[name] = _PLACEHOLDER.sub(lambda found: os.environ.get(found[1], found[0]), secret)
    return f"${{{name}}}"
