"""Follows the Dockerfile with no Docker engine, in mount and process namespaces of its own.

This machine's /usr, /etc and Python stand in for the base image.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from string import Template

from tests.deploy.shipped import DOCKERFILE, ROOT

_PYTHON = Path(sys.base_prefix)
_BASE = ["/usr", "/etc", *([] if _PYTHON.is_relative_to("/usr") else [str(_PYTHON)])]
_DEVICES = ("/dev/null", "/dev/urandom")
_NAMESPACES = ["unshare", "--mount", "--pid", "--fork", "--kill-child"]
_DESCRIPTIVE = ("LABEL", "EXPOSE", "HEALTHCHECK", "STOPSIGNAL", "ENTRYPOINT", "CMD", "USER")


@dataclass
class Stage:
    base: str
    steps: list[tuple[str, str]] = field(default_factory=list)
    name: str = ""

    def last(self, keyword):
        return [text for word, text in self.steps if word == keyword][-1]

    @property
    def variables(self):
        found = {"PATH": "/base:/usr/bin:/bin"}
        for word, text in self.steps:
            if word in ("ARG", "ENV"):
                pairs = (each.split("=", 1) for each in shlex.split(text))
                found |= {name: Template(value).substitute(found) for name, value in pairs}
        return found

    @property
    def command(self):
        return json.loads(self.last("ENTRYPOINT")) + json.loads(self.last("CMD"))

    @property
    def health_check(self):
        return json.loads(self.last("HEALTHCHECK").partition("CMD")[2])


def stages():
    text = re.sub(r"^\s*#.*\n", "", DOCKERFILE.read_text(), flags=re.M).replace("\\\n", "")
    found = []
    for word, rest in (line.split(None, 1) for line in text.splitlines() if line):
        if word == "FROM":
            base, _, name = rest.partition(" AS ")
            found.append(Stage(base, name=name))
        else:
            found[-1].steps.append((word, rest))
    return found


def why_impossible():
    if not (sys.platform == "linux" and os.geteuid() == 0):
        return "the image is replayed in a chroot, which takes root on Linux"
    trial = subprocess.run([*_NAMESPACES, "--mount-proc", "true"], capture_output=True, check=False)
    return trial.returncode and f"this machine allows no namespaces: {trial.stderr.decode()}"


class Image:
    def __init__(self, folder):
        self._roots = {}
        for stage in stages():
            self.stage, self.root = stage, folder / (stage.name or "final")
            self._roots[stage.name] = self.root
            self._lay_base()
            self._follow()

    def container(self, *command, **variables):
        """The command line that runs `command` as the image's user, with only /tmp to write in."""
        root = shlex.quote(str(self.root))
        mounts = [
            f"mount --bind -o ro {root} {root}",
            f"mount -t tmpfs -o noexec,nosuid,mode=1777 tmpfs {root}/tmp",
        ]
        pairs = [f"{name}={value}" for name, value in (self.stage.variables | variables).items()]
        user = self.stage.last("USER")
        return self._inside(mounts, user, ["env", "-i", "HOME=/", *pairs, *command])

    def _lay_base(self):
        for name in (*_BASE, "/dev/shm", "/proc", "/tmp", "/base"):
            self._at(name).mkdir(parents=True)
        for name in _DEVICES:
            self._at(name).touch()
        for name in ("bin", "lib", "lib64"):
            self._at(name).symlink_to(f"usr/{name}")
        python = self._at("/base/python")
        python.write_text(f'#!/bin/sh\nexec {Path(sys.executable).resolve()} "$@"\n')
        python.chmod(0o755)

    def _follow(self):
        where = Path("/")
        for word, text in self.stage.steps:
            if word == "WORKDIR":
                where /= text
                self._at(where).mkdir(parents=True, exist_ok=True)
            elif word == "COPY":
                self._copy(*shlex.split(text), where=where)
            elif word == "RUN":
                self._run(f"cd {where} && {text}")
            else:
                assert word in ("ARG", "ENV", *_DESCRIPTIVE), f"the replay knows no {word}"

    def _copy(self, *sources, where):
        *sources, target = sources
        into = self._at(where / target)
        (into if target.endswith("/") else into.parent).mkdir(parents=True, exist_ok=True)
        if sources[0].startswith("--from="):
            stage = self._roots[sources[0].removeprefix("--from=")]
            (stage / sources[1].lstrip("/")).rename(into)
            return
        let_in = (ROOT / ".dockerignore").read_text().splitlines()
        for source in sources:
            assert f"!{source}" in let_in, f".dockerignore keeps {source} from the build"
            if (ROOT / source).is_dir():
                shutil.copytree(ROOT / source, into, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(ROOT / source, into)

    def _run(self, script):
        # The rest of the environment may be what lets pip reach its index.
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "VIRTUAL_ENV"))}
        pairs = [f"{name}={value}" for name, value in self.stage.variables.items()]
        command = self._inside([], "0:0", ["env", "TMPDIR=/tmp", *pairs, "sh", "-c", script])
        result = subprocess.run(command, env=kept, capture_output=True, text=True, check=False)
        assert result.returncode == 0, (result.stdout + result.stderr)[-4000:]

    def _inside(self, mounts, user, command):
        root = shlex.quote(str(self.root))
        steps = [
            *mounts,
            *(f"mount --bind -o ro {name} {root}{name}" for name in (*_BASE, *_DEVICES)),
            f"mount -t proc -o ro proc {root}/proc",
            f'exec chroot --userspec={user} {root} "$@"',
        ]
        return [*_NAMESPACES, "sh", "-ec", "\n".join(steps), "sh", *command]

    def _at(self, path):
        return self.root / str(path).lstrip("/")
