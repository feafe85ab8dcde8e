"""A Dask cluster over TLS and an imitation of S3, all on loopback, which count their traffic."""

import logging
import socket
import subprocess
import sys
import threading
import time
from collections import Counter, namedtuple
from contextlib import ExitStack, contextmanager
from functools import cache

import common
import psutil
from distributed import Client, Security
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug import Request
from werkzeug.serving import make_server
from werkzeug.test import run_wsgi_app

sys.path.append(str(common.ROOT))
from hydrodask.workflow.workers.tuning import MALLOC
from tests import s3

LOOPBACK = "127.0.0.1"
WORKERS = ("worker-1", "worker-2")
MACHINES = ("client", "scheduler", *WORKERS)
START_SECONDS = 120
# Covers each folder before "--" with an empty one, and then runs the rest of the line.
HIDE_FOLDERS = (
    'while [ "$1" != -- ]; do mount -t tmpfs none "$1" || exit; shift; done; shift; exec "$@"'
)
IN_NAMESPACE = ("unshare", "--map-root-user", "--mount", "sh", "-c", HIDE_FOLDERS, "sh")

S3Request = namedtuple("S3Request", "machine kind path sent received start end")


class CountingS3:
    """Moto's S3, which delays each reply and notes each request. A machine's key is its name."""

    def __init__(self):
        self.latency = 0
        self.requests = []
        self.moto = create_backend_app("s3")
        # Moto is not safe in several threads.
        self.lock = threading.Lock()

    def __call__(self, environ, start_response):
        start = time.perf_counter()
        request = Request(environ, populate_request=False)
        time.sleep(self.latency)
        with self.lock:
            parts, status, headers = run_wsgi_app(self.moto, environ, buffered=True)
        body = b"".join(parts)
        credential = request.headers["Authorization"].partition("Credential=")[2]
        noted = S3Request(
            machine=credential.partition("/")[0],
            kind=request_kind(request),
            path=request.args.get("prefix", request.path),
            sent=request.content_length or 0,
            received=len(body),
            start=start,
            end=time.perf_counter(),
        )
        self.requests.append(noted)
        start_response(status, list(headers))
        return [body]

    @contextmanager
    def serving(self):
        """Serve on a free port, and yield it."""
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        server = make_server(LOOPBACK, 0, self, threaded=True, request_handler=s3.KeepAlive)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.port
        finally:
            server.shutdown()

    def fill(self, objects):
        """Leave only these objects in the bucket s3://drought, and forget all requests."""
        s3.restore(objects)
        self.requests.clear()

    def objects(self):
        return s3.objects()


def request_kind(request):
    if "list-type" in request.args:
        return "LIST"
    if "delete" in request.args:
        return "DELETE"
    if "x-amz-copy-source" in request.headers:
        return "COPY"
    return request.method


class TlsCluster(ExitStack):
    """A scheduler, workers and a client, each with its own working, home and temporary folder.

    Where Linux allows a mount namespace, none of them can see another's folder, and only the client
    can see the real data. The scheduler has a second port for the client, to tell its bytes apart.
    """

    def __init__(self, folder, tree):
        super().__init__()
        self.folder = folder
        self.tree = tree
        self.s3 = CountingS3()
        self.client_port, self.worker_port = free_ports(2)
        self.processes = []

    def start(self):
        self.s3_port = self.enter_context(self.s3.serving())
        for machine in MACHINES:
            (self.folder / machine).mkdir()
        keys = self.folder / "keys"
        certificates = common.ROOT / "cluster/certificates.sh"
        subprocess.run([certificates, keys], check=True, capture_output=True)
        self.authority = str(keys / "ca.pem")
        self.certificate = str(keys / "dask.pem")
        self.key = str(keys / "dask.key")

        ports = f"{self.worker_port},{self.client_port}"
        self._start_dask("scheduler", "scheduler", "--port", ports, "--protocol", "tls,tls")
        address = f"tls://{LOOPBACK}:{self.worker_port}"
        for worker in WORKERS:
            options = ("--protocol", "tls", "--nthreads", "1", "--memory-limit", "2GB")
            self._start_dask(worker, "worker", address, *options)
        security = Security(
            require_encryption=True,
            tls_ca_file=self.authority,
            tls_client_cert=self.certificate,
            tls_client_key=self.key,
        )
        observer = Client(address, security=security, timeout=START_SECONDS, set_as_default=False)
        self.observer = self.enter_context(observer)
        self.observer.wait_for_workers(len(WORKERS), timeout=START_SECONDS)
        self._require_loopback()
        self._count_scheduler_bytes()

    def run_client(self, *arguments):
        """Run hydrodask as the cluster's client, and return what it used."""
        line = [*common.HYDRODASK, *arguments]
        line += ["--scheduler", f"tls://{LOOPBACK}:{self.client_port}", "--tls-ca", self.authority]
        line += ["--tls-cert", self.certificate, "--tls-key", self.key]
        line = self._apart("client", line)
        return common.measure_line(line, self._environment("client"), self.folder / "client")

    def counters(self):
        """The scheduler's and the workers' totals since they started."""

        # Functions that are defined in here travel by value.
        def read(dask_scheduler):
            return dask_scheduler.traffic | {
                "scheduler seconds": time.process_time(),
                "tasks": dask_scheduler.n_tasks,
            }

        counters = Counter(self.observer.run_on_scheduler(read))
        counters["worker seconds"] = sum(self.observer.run(time.process_time).values())
        counters["clock"] = time.perf_counter()
        return counters

    def _count_scheduler_bytes(self):
        """Make the scheduler count what it sends and receives, before encryption."""

        def install(client_port, dask_scheduler):
            from tornado.iostream import SSLIOStream

            traffic = dask_scheduler.traffic = Counter()

            def counting(transfer, direction):
                def counted(stream, data):
                    is_client = stream.socket.getsockname()[1] == client_port
                    size = transfer(stream, data)
                    traffic[f"{direction} {'client' if is_client else 'workers'}"] += size or 0
                    return size

                return counted

            SSLIOStream.read_from_fd = counting(SSLIOStream.read_from_fd, "from")
            SSLIOStream.write_to_fd = counting(SSLIOStream.write_to_fd, "to")

        self.observer.run_on_scheduler(install, self.client_port)

    def _start_dask(self, machine, *arguments):
        line = [sys.executable, "-Pm", "dask", *arguments, "--host", LOOPBACK]
        line += ["--tls-ca-file", self.authority, "--tls-cert", self.certificate]
        # Dask serves HTTP even with no dashboard, and by default on every interface.
        line += ["--tls-key", self.key, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        process = psutil.Popen(
            self._apart(machine, line), env=self._environment(machine), cwd=self.folder / machine
        )
        self.processes.append(process)
        self.callback(stop, process)

    def _apart(self, machine, line):
        """Return a command line that runs `line` with the other machines' folders hidden."""
        if not has_namespaces():
            return line
        hidden = [self.folder / other for other in MACHINES if other != machine]
        if machine != "client":
            hidden.append(common.data(""))
        return [*IN_NAMESPACE, *hidden, "--", *line]

    def _environment(self, machine):
        """Return an environment that takes over none of the user's keys, proxies or settings."""
        home = str(self.folder / machine)
        environment = {
            name: value
            for name, value in common.tree_environment(self.tree).items()
            if name in ("PATH", "PYTHONPATH", "LANG") or name.endswith("_NUM_THREADS")
        }
        environment |= {"HOME": home, "TMPDIR": home, "DASK_LOGGING__DISTRIBUTED": "warning"}
        environment |= s3.environment(self.s3_port) | {"AWS_ACCESS_KEY_ID": machine}
        if machine in WORKERS:
            environment |= {name: str(size) for name, size in MALLOC.items()}
        return environment

    def _require_loopback(self):
        for started in self.processes:
            for process in (started, *started.children(recursive=True)):
                for connection in process.net_connections():
                    if connection.laddr.ip != LOOPBACK:
                        sys.exit(f"A process of the cluster uses {connection.laddr.ip}.")


@cache
def has_namespaces():
    """Whether this user may hide a folder from a process."""
    trial = [*IN_NAMESPACE, common.ROOT / "benchmarks", "--", "true"]
    try:
        return subprocess.run(trial, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def free_ports(count):
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def stop(process):
    """End a process that was started here, with its children."""
    if process.poll() is not None:
        return
    family = [process, *process.children(recursive=True)]
    process.terminate()
    _, alive = psutil.wait_procs(family, timeout=10)
    for survivor in alive:
        if common.is_alive(survivor):
            survivor.kill()
