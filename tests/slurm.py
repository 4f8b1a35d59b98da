"""A SLURM of one node, on loopback, with its settings and state in one folder."""

import os
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

import psutil

CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/ended.txt
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=64000 Gres=gpu:4
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def call(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False).stdout.strip()


def until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, call("scontrol", "show", "jobs") + call("sinfo")
        time.sleep(1)


@contextmanager
def _daemon(folder, *command):
    with (folder / f"{command[0]}.log").open("w") as log:
        process = psutil.Popen(command, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def one_node(folder):
    """Run the daemons. SLURM_CONF must name slurm.conf in the folder."""
    (folder / "slurm.conf").write_text(CONFIG.format(folder=folder, host=socket.gethostname().split(".")[0]))
    (folder / "gres.conf").write_text(f"Name=gpu File={folder}/gpu[0-3]\n")
    for number in range(4):
        (folder / f"gpu{number}").touch()  # SLURM only counts them
    (folder / "spool").mkdir()
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack:
        stack.enter_context(_daemon(folder, "munged", "-F", "-f", f"--socket={folder}/munge.socket", *files))
        until((folder / "munge.socket").exists, 30)
        daemons = [stack.enter_context(_daemon(folder, name, "-D")) for name in ("slurmctld", "slurmd")]
        until(lambda: call("sinfo", "--noheader", "--format=%T") == "idle", 60)
        assert {each.laddr.ip for daemon in daemons for each in daemon.net_connections()} == {"127.0.0.1"}
        try:
            yield
        finally:
            call("scancel", "--partition=all")
            until(lambda: not call("squeue", "--noheader"), 90)
