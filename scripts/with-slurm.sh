#!/bin/sh
# Runs a command beside a one-node SLURM cluster. Uses sudo if needed; the command runs as the caller.
#
# The cluster has namespaces of its own. Its only network is loopback, a real SLURM on this machine is
# neither seen nor touched, and every daemon and job ends with the command.
set -eu

if [ "${1:-}" != --inside ]; then
    sudo=""
    [ "$(id -u)" -eq 0 ] || sudo=sudo
    exec $sudo unshare --net --uts --pid --mount-proc --fork --kill-child "$0" --inside "$(id -un)" "$@"
fi
user=$2
shift 2
PATH=$PATH:/usr/sbin:/sbin

hostname localhost
ip link set lo up
# SLURM resolves names with AI_ADDRCONFIG, which finds nothing where 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo
mount -t tmpfs -o mode=755 slurm /run
state=/run/slurm
mkdir /run/munge $state $state/controller $state/node

mungekey --create --keyfile $state/munge.key
munged --key-file $state/munge.key --log-file $state/munged.log --seed-file $state/munge.seed

export SLURM_CONF=$state/slurm.conf
cat > $SLURM_CONF << EOF
ClusterName=parbuck-test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
MailProg=/bin/true
# A requeued job waits until its last credential has expired.
AuthInfo=cred_expire=10
SchedulerParameters=sched_interval=1
# More processors than there may be, so that the tests' jobs run side by side.
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=test Nodes=localhost Default=YES
EOF
echo "CgroupPlugin=cgroup/v1" > $state/cgroup.conf  # unused, but v2 would ask systemd for a scope
slurmctld
slurmd

tries=0
until [ "$(sinfo --noheader --format %t)" = idle ]; do
    if [ $((tries += 1)) -gt 30 ]; then
        tail -n 20 $state/*.log >&2
        exit 1
    fi
    sleep 1
done
# Open MPI 4 passes over loopback unless it is told to use it.
runuser -u "$user" -- env PARBUCK_TEST_SLURM=1 OMPI_MCA_oob_tcp_if_include=lo "$@"
