"""A bucket named drought, served by moto on loopback from this process."""

import io
import logging
import os
import threading
from contextlib import contextmanager

import s3fs
from moto.core import DEFAULT_ACCOUNT_ID
from moto.moto_server.werkzeug_app import create_backend_app
from moto.s3.models import s3_backends
from werkzeug import Request
from werkzeug.serving import WSGIRequestHandler, make_server
from werkzeug.test import run_wsgi_app

SECRET = "dummy-secret-key"
BACKEND = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]


def environment(port):
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }


class KeepAlive(WSGIRequestHandler):
    """Keeps a connection open, as S3 does. Werkzeug closes it after each request."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def run_wsgi(self):
        environ = self.make_environ()
        # A body that moto left unread would pass for the next request.
        environ["wsgi.input"] = io.BytesIO(Request(environ, populate_request=False).get_data())
        body, status, headers = run_wsgi_app(self.server.app, environ, buffered=True)
        self.send_response_only(int(status[:3]))
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.writelines(body)


@contextmanager
def moto(monkeypatch, port=0):
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    # S3 alone: moto's own server searches all its services for each request.
    app = create_backend_app("s3")
    server = make_server("127.0.0.1", port, app, threaded=True, request_handler=KeepAlive)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in environment(server.port).items():
        monkeypatch.setenv(name, value)
    # A file system that is kept from an earlier test has that test's port.
    s3fs.S3FileSystem.clear_instance_cache()
    restore({})
    try:
        yield
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
        server.shutdown()


def objects():
    return {name: key.value for name, key in BACKEND.get_bucket("drought").keys.items()}


def restore(state):
    BACKEND.reset()
    BACKEND.create_bucket("drought", "us-east-1")
    for name, content in state.items():
        BACKEND.put_object("drought", name, content)
