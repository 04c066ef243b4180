"""A source of files in a bucket or on a web server, reached through fsspec.

The files are copied to a temporary folder for the length of the reading, and are then read as local ones are.
No message or exception that leaves here holds a secret.
"""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from slackwater.core import InputError, digest, reveal_secrets
from slackwater.ingest import Table, is_data_file, is_data_match, natural_order, only_committed
from slackwater.resources.sources._kind import OpenSource, TransientSourceError
from slackwater.resources.sources._secrets import raise_alone, without_secrets
from slackwater.settings import Settings

_WEB = ("http", "https")
_EXTRAS = {
    "s3": "s3",
    "s3a": "s3",
    "gs": "gcs",
    "gcs": "gcs",
    "abfs": "azure",
    "abfss": "azure",
    "az": "azure",
}
_EXTRAS |= dict.fromkeys(_WEB, "http")
"""By scheme, the extra that installs its client."""
_VERSION_FIELDS = (
    "ETag",
    "etag",
    "generation",
    "Content-MD5",
    "Last-Modified",
    "LastModified",
    "last_modified",
)
"""What the clients call the facts that change when a file is written again, the most exact first."""
_SECRET_VARIABLE = re.compile(r"(AWS|AZURE|GOOGLE|FSSPEC)_.*(KEY|KEY_ID|SECRET|TOKEN|PASSWORD|STRING)$")
_NO_CREDENTIALS = re.compile(r"Credential|Authentication|Token|ProfileNotFound|RefreshError")
"""In the names of the clients' exceptions."""
_MARKER = re.compile(r"/_(started|committed)_[^/]*$")
_PARALLEL_DOWNLOADS = 8
_SILENCE_SECONDS = 60
"""How long a web server may send nothing. The buckets' clients have limits of their own."""

# It logs each URL in full, signature and all.
logging.getLogger("fsspec.http").addFilter(lambda record: False)


@contextmanager
def open_source(settings: Settings) -> Iterator[OpenSource]:
    location = _Location(settings.source.path)
    with tempfile.TemporaryDirectory(prefix="slackwater-") as folder:
        with location.explaining_errors():
            files = location.list_files()
            copies = location.download(list(files), Path(folder))
            before = _signature(files, copies)
        paths = only_committed({copy for name, copy in copies.items() if not _MARKER.search(name)})
        yield OpenSource(
            [Table.of_file(path) for path in sorted(paths, key=natural_order)],
            lambda: before,
            lambda text: text.replace(f"{folder}{os.sep}", f"{location.scheme}://"),
        )


def signature(settings: Settings) -> str:
    location = _Location(settings.source.path)
    with location.explaining_errors(), tempfile.TemporaryDirectory(prefix="slackwater-") as folder:
        files = location.list_files()
        unversioned = [name for name, facts in files.items() if not _version(facts)]
        return _signature(files, location.download(unversioned, Path(folder)))


def _signature(files: Mapping[str, Mapping[str, Any]], copies: Mapping[str, Path]) -> str:
    """A digest of the files' names and versions. A file without a version is known by its content."""
    versions = {name: _version(facts) or _checksum(copies[name]) for name, facts in files.items()}
    return digest(repr(sorted((_without_secrets(name), version) for name, version in versions.items())))


def _version(facts: Mapping[str, Any]) -> str:
    return next((f"{facts[field]} {facts.get('size')}" for field in _VERSION_FIELDS if facts.get(field)), "")


def _checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _without_secrets(name: str) -> str:
    """A file's name without its scheme and, on the web, without its login and query."""
    web = re.fullmatch(r"https?://(?:[^/]*@)?([^?#]*).*", name, re.DOTALL)
    return unquote(web[1]) if web else name


@dataclass
class _Location:
    """The remote files that a path names."""

    path: str
    """As the settings hold it, with placeholders for its secrets."""

    def __post_init__(self) -> None:
        url, self._secrets = reveal_secrets(self.path)
        scheme, _, rest = url.partition("://")
        self.scheme = scheme.lower()
        if self.scheme not in _EXTRAS:
            raise InputError(
                f"{self.scheme}:// is not a place that files can be read from. Give a local path, or one "
                "that starts with s3://, gs://, abfs:// or https://. The URL of a database belongs in the "
                "environment variable that source.url_env names."
            )
        if self.scheme in _WEB:
            # Nothing that is escaped already may change, or a signature would fail.
            rest = quote(rest, safe="%/:=&?~#+!$,;'@()*[]")
        elif re.search(r"^[^/]*:[^@]*@|\?.*\bsig(nature)?=", rest, re.IGNORECASE):
            raise InputError(
                f"{self.path} holds credentials, which its client does not take from the path. Give them in "
                "the environment, as AWS_ACCESS_KEY_ID or AZURE_STORAGE_SAS_TOKEN, or use a signed URL."
            )
        self._url = f"{self.scheme}://{rest}"

    @cached_property
    def _client(self) -> Any:
        """A new file system, since one that is kept remembers listings and expired credentials."""
        import fsspec

        options: dict[str, Any] = {"skip_instance_cache": True}
        if self.scheme in _WEB:
            import aiohttp

            timeout = aiohttp.ClientTimeout(sock_connect=_SILENCE_SECONDS, sock_read=_SILENCE_SECONDS)
            options |= {"encoded": True, "client_kwargs": {"timeout": timeout, "trust_env": True}}
            return fsspec.filesystem(self.scheme, **options)
        return fsspec.url_to_fs(self._url, **options)[0]

    def list_files(self) -> dict[str, dict[str, Any]]:
        """The server's facts about each file, by the name under which the client fetches it."""
        files = self._list_web() if self.scheme in _WEB else self._list_bucket()
        if not files:
            raise InputError(f"There is no CSV, Parquet or other table at {self.path}. Check the path.")
        return files

    def _list_bucket(self) -> dict[str, dict[str, Any]]:
        client = self._client
        if re.search(r"[*?[]", self._url):
            # The client names its matches without the scheme, and Azure's without the account.
            pattern = re.sub(r"^\w+://([^/@]*)(@[^/]*)?", r"\1", self._url)
            matches = {
                name: facts
                for name, facts in client.glob(self._url, detail=True).items()
                if _is_data_match(pattern, name, facts["type"] == "directory")
            }
        else:
            # One file can be read without the right to list its bucket.
            facts = client.info(self._url)
            if facts["type"] != "directory" and not self._url.endswith("/"):
                return {facts["name"]: facts}
            matches = {facts["name"]: {"type": "directory"}}
        files: dict[str, dict[str, Any]] = {}
        for match, facts in matches.items():
            if facts["type"] == "directory":
                inside = client.find(match, detail=True).items()
                files |= {name: own for name, own in inside if _is_data_in(match, name)}
            else:
                files[match] = facts
        # Databricks says in markers beside its parts which of them count.
        for folder in {name.rpartition("/")[0] for name in files if "-tid-" in name.rpartition("/")[2]}:
            files |= {
                own["name"]: own for own in client.ls(folder, detail=True) if _MARKER.search(own["name"])
            }
        return files

    def _list_web(self) -> dict[str, dict[str, Any]]:
        """A glob or a folder is expanded from the links on the server's index pages."""
        client, url = self._client, self._url
        if "?" not in url and "*" in url:
            names = [name for name in client.glob(url, on_error="raise") if _is_data_match(url, name)]
        elif "?" not in url and url.endswith("/") and self._is_index(url):
            names = [name for name in client.find(url, on_error="raise") if _is_data_in(url, name)]
        else:
            return {url: client.info(url)}
        # An index page also links to itself, sorted in other ways.
        names = [name for name in names if "?" not in name]
        with ThreadPoolExecutor(_PARALLEL_DOWNLOADS) as pool:
            return dict(zip(names, pool.map(client.info, names), strict=True))

    def _is_index(self, url: str) -> bool:
        return self._client.info(url).get("mimetype", "text/html") == "text/html"

    def download(self, names: list[str], folder: Path) -> dict[str, Path]:
        """Copy files into `folder`, with the folders above them, since those may hold Hive's columns."""
        copies = {name: folder.joinpath(*_local_parts(name)) for name in names}
        if len(set(copies.values())) < len(copies):
            raise InputError(f"Two files at {self.path} differ only in their slashes. Rename one of them.")
        for copy in copies.values():
            copy.parent.mkdir(parents=True, exist_ok=True)
        try:
            with ThreadPoolExecutor(_PARALLEL_DOWNLOADS) as pool:
                list(pool.map(self._client.get_file, copies, map(str, copies.values())))
        except FileNotFoundError:
            raise_alone(TransientSourceError(f"A file at {self.path} vanished while it was being fetched."))
        return copies

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except (InputError, TransientSourceError):
            raise
        except ImportError:
            extra = _EXTRAS[self.scheme]
            raise_alone(InputError(f"There is no client for {self.scheme}://. Install slackwater[{extra}]."))
        # The four clients share no class of exception, and any of theirs may quote a secret.
        except Exception as error:  # noqa: BLE001
            raise_alone(self._explain(error))

    def _explain(self, error: BaseException) -> Exception:
        """The error to raise for a client's: transient if a retry may succeed, and otherwise wrong input."""
        # fsspec reports whatever goes wrong on the web as a missing file, with the real error as its cause.
        if self.scheme in _WEB and isinstance(error, FileNotFoundError) and error.__cause__:
            error = error.__cause__
        kind, status = type(error).__name__, _status(error)
        secrets = [
            *self._secrets,
            *(text for name, text in os.environ.items() if _SECRET_VARIABLE.match(name)),
        ]
        said = without_secrets(f"{kind}: {error}", secrets)[:400]
        if isinstance(error, FileNotFoundError) or status in (404, 410):
            return InputError(f"There is no file that matches {self.path}. Check the path.")
        if isinstance(error, PermissionError) or status in (401, 403) or _NO_CREDENTIALS.search(kind):
            return InputError(
                f"Access to {self.path} was refused ({said}). The credentials may be wrong or expired."
            )
        is_final = status is not None and 400 <= status < 500 and status not in (408, 425, 429)
        if is_final or isinstance(error, ValueError | TypeError) or "Validation" in kind:
            return InputError(
                f"{self.path} cannot be read ({said}). Check the path and the client's settings."
            )
        return TransientSourceError(f"{self.path} could not be read: {said}")


def _status(error: BaseException) -> int | None:
    """The HTTP status behind an error of aiohttp, botocore, gcsfs or Azure's client, if there is one."""
    for one in (error, error.__cause__):
        response = getattr(one, "response", None)
        found = [getattr(one, name, None) for name in ("status", "status_code")]
        found.append(vars(one).get("code") if one else None)
        if isinstance(response, dict):
            found.append(response.get("ResponseMetadata", {}).get("HTTPStatusCode"))
        if status := next((code for code in found if isinstance(code, int)), None):
            return status
    return None


def _is_data_in(folder: str, name: str) -> bool:
    return not name.endswith("/") and is_data_file(
        name.removeprefix(folder.rstrip("/")).strip("/").split("/")
    )


def _is_data_match(pattern: str, name: str, is_folder: bool = False) -> bool:
    """Whether a glob's match is read. As on disk, a wildcard matches no hidden name."""
    wanted, found = pattern.split("/"), name.rstrip("/").split("/")
    if any(one.startswith(".") and one not in wanted for one in found) or (
        name.endswith("/") and not is_folder
    ):
        return False
    return is_data_match(wanted, found, is_folder)


def _local_parts(name: str) -> list[str]:
    """The segments of a file's path, none of which can lead out of the temporary folder."""
    segments = [segment for segment in _without_secrets(name).split("/") if segment]
    return [one.replace(".", "%2E") if one in (".", "..") else one.replace("\\", "%5C") for one in segments]
