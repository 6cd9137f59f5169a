"""runoff review: the page on which an actuary tries assumptions."""

import gc
import secrets
import socket
import sys
import threading
import webbrowser
from argparse import Namespace

import uvicorn
from threadpoolctl import threadpool_limits

from flows.workspace import Workspace
from reports.files.folders import find_close, published
from reserving.errors import InputError
from runoff.cli import DONE
from runoff.review.guard import guarded
from runoff.review.reviewed import Reviewed
from runoff.review.routes import application


def review(arguments: Namespace) -> int:
    place = Workspace.at(arguments.workspace)
    if not (closes := published(place.closes)):
        raise InputError("There is no close to review yet. Run `runoff close` first.")
    close = find_close(place.closes, arguments.close_id) if arguments.close_id else closes[-1]
    threadpool_limits(1, "blas")  # as in a close, whose figures these must be
    with _listening(arguments.port) as listener:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        app = guarded(application(Reviewed.open(place, close)), token, port)
        gc.freeze()  # or a click would now and then wait while every import is looked through
        print(address := f"http://127.0.0.1:{port}/?token={token}", flush=True)
        print(f"Reviewing {close.close_id}. Stop with Ctrl+C.", file=sys.stderr)
        if not arguments.no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        # No access log, which would repeat the token.
        config = uvicorn.Config(
            app, log_level="warning", access_log=False, lifespan="off", ws="none"
        )
        uvicorn.Server(config).run([listener])
    return DONE


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError):
        raise InputError(f"Port {port} cannot be used. Give another with --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
