"""A one-node Slurm of our own on loopback, with its state, key and ports in one folder."""

import contextlib
import getpass
import os
import socket
import subprocess
import time

CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket,cred_expire=5
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0,bf_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
MaxArraySize=3
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000
PartitionName=all Nodes=node Default=YES
"""


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


@contextlib.contextmanager
def running(folder):
    host, key = socket.gethostname().split(".")[0], folder / "munge.key"
    config = CONFIG.format(host=host, ports=[free_port(), free_port()], user=getpass.getuser(), folder=folder)
    (folder / "slurm.conf").write_text(config)
    key.write_bytes(os.urandom(64))
    key.chmod(0o600)
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ["key", "pid", "seed", "log"]]
    munge = ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files]
    daemons = []
    try:
        for command in [munge, ["slurmctld", "-D"], ["slurmd", "-D", "-N", "node"]]:
            daemons.append(subprocess.Popen([f"/usr/sbin/{command[0]}", *command[1:]], stderr=subprocess.DEVNULL))
            wait_for((folder / "munge.socket").exists)
        wait_for(lambda: ask("sinfo", "-h", "-o", "%T") == "idle", 30)
        yield
    finally:
        ask("scancel", "--partition=all")
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()
        del os.environ["SLURM_CONF"]
