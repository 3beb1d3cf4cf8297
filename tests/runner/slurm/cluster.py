"""A real one-node SLURM in network, mount and host-name namespaces of its own."""

import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.runner.project import wait_for

CONFIGURATION = """
ClusterName=test
SlurmctldHost=node(127.0.0.1)
NodeName=node NodeAddr=127.0.0.1 CPUs=64 RealMemory=64000
PartitionName=main Nodes=node Default=YES MaxTime=INFINITE State=UP
SlurmdParameters=config_overrides
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
MpiDefault=none
AuthInfo=socket={root}/munge.socket,cred_expire=10
SchedulerParameters=sched_interval=2
SlurmUser=root
ReturnToService=2
StateSaveLocation={root}/state
SlurmdSpoolDir={root}/spool
SlurmctldPidFile={root}/slurmctld.pid
SlurmdPidFile={root}/slurmd.pid
SlurmctldLogFile={root}/slurmctld.log
SlurmdLogFile={root}/slurmd.log
"""

# The daemons need an interface besides lo; the veth pair leads nowhere. This shell is process 1 of
# its namespace, so everything in the cluster ends when its input closes.
START = """
set -e
hostname node
printf '127.0.0.1 localhost node\\n' > hosts && mount --bind hosts /etc/hosts
mount -t tmpfs none /dev/shm
ip link set lo up
ip link add here type veth peer name there
ip address add 10.77.0.1/24 dev here
ip link set here up && ip link set there up
mkdir state spool
head -c 128 /dev/urandom > munge.key && chmod 600 munge.key
munged --force --socket "$PWD/munge.socket" --key-file "$PWD/munge.key" \\
    --pid-file "$PWD/munge.pid" --log-file "$PWD/munge.log" --seed-file "$PWD/munge.seed"
slurmctld && slurmd
echo started
read -r _
"""


class Cluster:
    def __init__(self, root, holder):
        self._root = root
        self._first = Path(f"/proc/{holder}/task/{holder}/children").read_text().strip()

    def inside(self, command, folder):
        enter = ["nsenter", "--target", self._first, "--net", "--uts", "--mount", "--pid", f"--wdns={folder}"]
        return [*enter, "env", f"SLURM_CONF={self._root}/slurm.conf", *map(str, command)]

    def ask(self, *command):
        return subprocess.run(self.inside(command, "/"), capture_output=True, text=True, check=False).stdout

    def job(self, number):
        words = self.ask("scontrol", "show", "job", number).split()
        return dict(word.split("=", 1) for word in words if "=" in word)


@contextmanager
def running_cluster():
    root = Path(tempfile.mkdtemp(prefix="slurm"))  # Short, for the sockets' sake.
    (root / "slurm.conf").write_text(CONFIGURATION.format(root=root))
    namespaces = ["unshare", "--net", "--uts", "--mount", "--pid", "--kill-child", "--mount-proc"]
    command = [*namespaces, "env", f"SLURM_CONF={root}/slurm.conf", "sh", "-c", START]
    with subprocess.Popen(
        command, cwd=root, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as holder:
        assert holder.stdout.readline() == "started\n"
        cluster = Cluster(root, holder.pid)
        wait_for(lambda: "idle" in cluster.ask("sinfo", "--noheader"))
        yield cluster
    shutil.rmtree(root)
