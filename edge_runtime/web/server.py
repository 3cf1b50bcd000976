"""Serve the page with waitress, which buffers for slow browsers off the threads that do the work."""

import errno
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress.server import create_server

from edge_runtime.errors import InputError
from edge_runtime.live.service.loop import Service
from edge_runtime.web.access import Access
from edge_runtime.web.address import page_address
from edge_runtime.web.app import create_app

_LIMITS: dict[str, Any] = {
    "threads": 4,
    "connection_limit": 64,
    "channel_timeout": 20,
    "cleanup_interval": 5,
    "max_request_header_size": 16 << 10,
    "max_request_body_size": 4 << 10,
    "outbuf_overflow": 256 << 10,  # more than this waits on disk, not in memory
}


@contextmanager
def serving(service: Service, synthetic: bool = False) -> Iterator[None]:
    """A port in use costs the page, not the recording."""
    config = service.config.page
    app = create_app(service, Access(config), synthetic)
    try:
        family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
        listener = socket.create_server((config.host, config.port), family=family)
    except OSError as error:
        if error.errno not in (errno.EADDRINUSE, errno.EADDRNOTAVAIL):
            raise InputError(
                f"the page cannot listen on {config.host}:{config.port} ({error.strerror}); choose another"
            ) from None
        service.status(
            "page-failed", f"There is no page: {config.host}:{config.port} is in use or not this machine's. Try --port."
        )
        yield
        return
    logging.getLogger("waitress").setLevel(logging.ERROR)
    server = create_server(app, sockets=[listener], ident="edge-eeg", **_LIMITS)
    threading.Thread(target=server.run, name="page", daemon=True).start()
    address = page_address(config.host, listener.getsockname()[1])
    service.status("page", f"The page is at {address}", url=address)
    try:
        yield
    finally:
        server.task_dispatcher.shutdown(timeout=1)
