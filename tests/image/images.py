"""The image, built and run by Docker or Podman on its real base, or by buildah alone on a stand-in."""

import json
import os
import re
import secrets
import shlex
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from benchmarks.service import free_port, running

ROOT = Path(__file__).parents[2]
BUILD_OPTIONS = shlex.split(os.environ.get("BUILD_OPTIONS", ""))


def output(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, f"{command}\n{result.stdout}\n{result.stderr}"
    return result.stdout.strip()


def works(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


def find_tool():
    """`docker info` fails where only the client is installed."""
    found = (tool for tool in ("docker", "podman", "buildah") if works(tool, "info"))
    tool = os.environ.get("IMAGE_TOOL") or next(found, None)
    assert tool, "Start Docker, or install Podman, or install buildah and mmdebstrap."
    return tool


def unique_name():
    return f"linkcast-check-{secrets.token_hex(4)}"


class EngineImage:
    def __init__(self, tool):
        self.tool, self.name = tool, unique_name()

    def build(self):
        # Podman's own format has no place for a health check.
        output(self.tool, "build", *BUILD_OPTIONS, "-t", self.name, ROOT, env=docker_format())

    def remove(self):
        works(self.tool, "volume", "rm", self.name)
        works(self.tool, "rmi", self.name)

    @contextmanager
    def serving(self, key):
        """The image's own command on one volume: its URL, its user, and a function that runs its check."""
        settings = ["-e", f"LINKCAST_API_KEYS={key}", "-e", "http_proxy=http://127.0.0.1:9"]
        places = ["-p", "127.0.0.1::8000", "-v", f"{self.name}:/data"]
        (image,) = json.loads(output(self.tool, "image", "inspect", self.name))
        command = [*image["Config"]["Cmd"], "--example"]
        container = output(self.tool, "run", "-d", *settings, *places, self.name, *command)
        try:
            (details,) = json.loads(output(self.tool, "container", "inspect", container))
            check = details["Config"]["Healthcheck"]["Test"][1:]
            yield (
                f"http://{output(self.tool, 'port', container, '8000')}",
                int(output(self.tool, "exec", container, "id", "-u")),
                lambda: works(self.tool, "exec", container, *check),
            )
        finally:
            works(self.tool, "stop", "-t", "120", container)
            works(self.tool, "rm", container)


def docker_format():
    return os.environ | {"BUILDAH_FORMAT": "docker"}


class StandInImage:
    """Debian 12 with its Python 3.11 stands in for the base. A chroot has no network of its own."""

    def __init__(self, folder):
        self.folder, self.name = folder, unique_name()
        # A storage of its own, so that no other build takes the stand-in for the real base.
        self.buildah = ["buildah", "--root", folder / "storage", "--runroot", folder / "run"]
        self.buildah += ["--storage-driver", "vfs"]

    def build(self):
        (base,) = set(re.findall(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE))
        packages = "python3,python3-venv,python-is-python3,ca-certificates"
        system = self.folder / "base.tar"
        output("mmdebstrap", "--variant=minbase", f"--include={packages}", "bookworm", system)
        container = output(*self.buildah, "from", "scratch")
        output(*self.buildah, "add", container, system, "/")
        output(*self.buildah, "config", "--env", "PATH=/usr/sbin:/usr/bin", container)
        output(*self.buildah, "commit", "--rm", container, base)
        options = ["--isolation", "chroot", "--pull-never", *BUILD_OPTIONS]
        output(*self.buildah, "build", *options, "-t", self.name, ROOT, env=docker_format())

    def remove(self):
        shutil.rmtree(self.folder, ignore_errors=True)

    @contextmanager
    def serving(self, key):
        """As with an engine, but on a free port of loopback. /data is the container's, and outlives a run."""
        if self.name not in output(*self.buildah, "containers", "--format", "{{.ContainerName}}"):
            output(*self.buildah, "from", "--pull-never", "--name", self.name, self.name)
        config = json.loads(output(*self.buildah, "inspect", "--type", "image", self.name))["Docker"][
            "config"
        ]
        address = f"127.0.0.1:{(port := free_port())}"
        settings = ["-e", f"LINKCAST_API_KEYS={key}", "-e", f"http_proxy=http://127.0.0.1:{free_port()}"]
        run = [*self.buildah, "run", "--isolation", "chroot", *settings, self.name, "--"]
        command = [part.replace("0.0.0.0", "127.0.0.1") for part in config["Cmd"]]
        check = [part.replace("127.0.0.1:8000", address) for part in config["Healthcheck"]["Test"][1:]]
        user = int(output(*run, "id", "-u"))
        with running(
            [*run, *command, "--port", str(port), "--example"], self.folder / "serve.log"
        ) as process:
            yield f"http://{address}", user, lambda: works(*run, *check)
            # buildah does not hand a signal on as it came, so the service is asked to stop directly.
            for child in process.children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    if child.name() == "linkcast":
                        child.terminate()
            process.wait(180)
