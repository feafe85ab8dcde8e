"""The template process imports this module, to load the libraries that local workers need.

It must start no thread, since the process will be forked.
"""

import signal
from importlib import import_module

from hydrodask.workflow.workers.tuning import collect_garbage_seldom, importing

# Ctrl-C is the client's to handle.
signal.signal(signal.SIGINT, signal.SIG_IGN)
collect_garbage_seldom()
with importing():
    for _name in ("distributed", "hydrodask.workflow.runner", "netCDF4"):
        import_module(_name)
    # Numba would set itself up in each worker, at the first kernel.
    import_module("numba.core.registry").cpu_target.target_context.refresh()
