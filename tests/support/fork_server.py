"""A server that has imported loopside, and forks a process for each command that a test runs.

A new interpreter spends seconds on imports, and a simulated PLC as many again on OPC UA's standard
nodes. Here both are paid only once. The command is still a process of its own,
with its own streams, folder, environment, signals and exit status. pytest's workers are forked
here too, so that they share their imports. `forked.py` is the client.

A request is three file descriptors and a line of JSON. The answer is two lines: the process's id,
and later its return code. The server ends when its standard input closes.
"""

import asyncio
import atexit
import functools
import gc
import importlib
import json
import os
import pkgutil
import runpy
import select
import socket
import sys
import time
import warnings

TEST_LIBRARIES = [
    "blark",
    "control",
    "hypothesis",
    "kubernetes_validate",
    "psycopg",
    "pytest",
    "scipy.signal",
]

exit_status = 1


@functools.cache
def import_loopside():
    for name in ("loopside", "loopside_plants"):
        package = importlib.import_module(name)
        for module in pkgutil.walk_packages(package.__path__, f"{name}."):
            if not module.name.endswith(".__main__"):
                importlib.import_module(module.name)


@functools.cache
def import_test_libraries():
    for name in TEST_LIBRARIES:
        importlib.import_module(name)


@functools.cache
def build_standard_nodes():
    """The first OPC UA server of each forked process takes these over. A second builds its own."""
    from asyncua.server.internal_server import InternalServer

    build = InternalServer.load_standard_address_space
    template = InternalServer()
    asyncio.run(build(template))

    async def take_over(server, *_):
        InternalServer.load_standard_address_space = build
        vars(server.aspace).update(vars(template.aspace))

    InternalServer.load_standard_address_space = take_over


def prepare(arguments):
    """Do here the slow part of what this process, and each later one like it, would do."""
    with warnings.catch_warnings(action="error"):  # as in the tests
        import_loopside()
        match arguments:
            case ["-c", _]:
                import_test_libraries()
            case ["-m", "loopside", "plant", *_]:
                build_standard_nodes()
    gc.freeze()


def serve(listener):
    """Returns only in a forked process, with the request that it is to carry out."""
    parents = []
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        _, streams, _, _ = socket.recv_fds(connection, 1, 3)
        with connection.makefile() as lines:
            request = json.loads(lines.readline())
        prepare(request["arguments"])
        parent = os.fork()
        if not parent:
            listener.close()
            fork_and_report(connection, streams)
            return request
        connection.close()
        close_all(streams)
        parents = [pid for pid in [*parents, parent] if not os.waitpid(pid, os.WNOHANG)[0]]
    os._exit(0)


def fork_and_report(connection, streams):
    """The child returns. The parent waits for it, since only a parent can learn how it ended."""
    pid = os.fork()
    if not pid:
        connection.close()
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
        close_all(streams)
        return
    try:
        close_all(streams)
        connection.sendall(b"%d\n" % pid)
        _, status = os.waitpid(pid, 0)
        connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(status))
    finally:
        os._exit(0)


def close_all(descriptors):
    for descriptor in descriptors:
        os.close(descriptor)


def run(arguments, folder, environment):
    """Do as `python -m MODULE ...` or `python -c CODE` would, and return the exit status."""
    flag, target, *words = arguments
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    sys.argv = [flag, *words]
    gc.enable()
    try:
        if flag == "-m":
            runpy.run_module(target, run_name="__main__", alter_sys=True)
        else:
            exec(target, {"__name__": "__main__"})
    except SystemExit as end:
        if not isinstance(end.code, int | None):
            raise
        return end.code or 0
    return 0


def exit_without_freeing_memory():
    """Registered first, so it runs after every thread has ended and every other exit handler."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(exit_status)


if __name__ == "__main__":
    gc.disable()
    atexit.register(exit_without_freeing_memory)
    exit_status = run(**serve(socket.socket(fileno=int(sys.argv[1]))))
