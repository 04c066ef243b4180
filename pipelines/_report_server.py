"""A web server, on loopback alone, that draws each page of the report when it is asked for."""

import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from slackwater.core import InputError

LOOPBACK = "127.0.0.1"


class ReportServer(ThreadingHTTPServer):
    """`draw` takes the name of one of the report's files, and returns None for any other name."""

    def __init__(self, port: int, draw: Callable[[str], bytes | None]) -> None:
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(
                f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
            ) from None
        self.draw = draw
        # One page at a time bounds the memory.
        self.drawing = threading.Lock()


class _Handler(BaseHTTPRequestHandler):
    server: ReportServer

    def do_GET(self) -> None:
        # Another site may point its own name at this machine, and a browser would let it read the pages.
        if self.headers.get("Host", "").partition(":")[0].lower() not in (LOOPBACK, "localhost"):
            return self._refuse(
                HTTPStatus.FORBIDDEN, f"The report is served only to {LOOPBACK} and localhost."
            )
        name = self.path.partition("?")[0].removeprefix("/") or "index.html"
        try:
            with self.server.drawing:
                content = self.server.draw(name)
        except InputError as error:
            return self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        except Exception as error:  # noqa: BLE001
            traceback.print_exc()
            return self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, f"This page could not be drawn: {error!r}")
        if content is None:
            return self._refuse(
                HTTPStatus.NOT_FOUND, "There is no such page. The front page lists every group."
            )
        return self._answer(
            HTTPStatus.OK, "text/javascript" if name.endswith(".js") else "text/html", content
        )

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged."""

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self._answer(status, "text/plain", why.encode())

    def _answer(self, status: HTTPStatus, kind: str, content: bytes) -> None:
        # The reader may have gone on to another page.
        with suppress(ConnectionError):
            self.send_response(status)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(content)))
            self.send_header("X-Content-Type-Options", "nosniff")
            # The script's name holds its version, and a page changes with each run.
            self.send_header("Cache-Control", "max-age=86400" if kind == "text/javascript" else "no-store")
            self.end_headers()
            self.wfile.write(content)
