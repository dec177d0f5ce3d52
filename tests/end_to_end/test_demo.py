"""`loopside demo`, from the checkout and from installed copies."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig

import pytest

from support.processes import CHECKOUT, LOOPSIDE, background, free_port, loopside, wait_for


def ports():
    return "--port", free_port(), "--http-port", free_port()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_it_shows_its_loop_and_leaves_no_process_behind(tmp_path, number):
    flags = ports()
    fresh = number == signal.SIGINT  # once as a user starts it, with nothing imported beforehand
    with background(*LOOPSIDE, "demo", *flags, cwd=tmp_path, fresh=fresh) as demo:
        demo.wait_for_output("state controlling")
        assert f"http://127.0.0.1:{flags[3]}/metrics" in demo.output
        assert str(tmp_path / "loopside-demo" / "loopside.db") in demo.output
        demo.send_signal(number)
        assert demo.wait(30) == (0 if number == signal.SIGINT else -number)
        wait_for(lambda: not listens(flags[1]), "the dryer to end")


@pytest.mark.parametrize("flag", ["--port", "--http-port"])
def test_a_taken_port_is_said_plainly_with_the_flag_to_change(tmp_path, flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = loopside("demo", *ports(), flag, port, cwd=tmp_path)
    assert result.returncode == 1
    assert f"port {port} on 127.0.0.1 is taken" in result.stderr
    assert result.stderr.endswith(f"with {flag}\n")


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.long
def test_it_runs_when_installed_outside_the_checkout(tmp_path, source):
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, CHECKOUT)
        requirement = next(tmp_path.glob("*.whl"))
    elif shutil.which("git") and (CHECKOUT / ".git").exists():
        requirement = f"git+{CHECKOUT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    target = tmp_path / "installed"
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    call(sys.executable, "-m", "pip", "install", *offline, "--target", target, requirement)

    # -S ignores the link to the checkout in this environment, and the path lends its libraries.
    path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}}
    python = sys.executable, "-S"
    assert str(target) in call(*python, "-c", "import loopside as m; print(m.__file__)", **options)
    with background(*python, target / "bin" / "loopside", "demo", *ports(), **options) as demo:
        demo.wait_for_output("state controlling")
        demo.terminate()
        assert demo.wait(30) == 0
    history = call(
        *python,
        "-m",
        "loopside",
        "export",
        "loopside-demo/demo.yaml",
        "--loop",
        "air-temperature",
        **options,
    )
    assert ",auto,good" in history
