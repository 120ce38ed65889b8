#!/bin/bash
# Builds a Slurm cluster in the folder $1, says "ready", and keeps it until its input closes.
# Run it in new network, mount, UTS and process namespaces: the hosts then have no route to anything else.
# Slurm's nodes n1 to n3 are the hosts host1 to host3, with two CPUs each. `ip link set host2 down` cuts one off.
set -eu
lab=$1
export SLURM_CONF=$lab/slurm.conf

mount -t tmpfs tmpfs /run
mkdir -p /run/munge /run/netns "$lab/state"
hostname login
ip link set lo up
ip link add switch up type bridge
ip addr add 10.88.0.100/24 dev switch
printf '127.0.0.1 localhost\n10.88.0.100 login\n' > "$lab/hosts"

cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=login
SlurmUser=root
StateSaveLocation=$lab/state
SlurmdSpoolDir=$lab/spool-%n
SlurmctldPidFile=$lab/controller.pid
SlurmdPidFile=$lab/%n.pid
SlurmctldLogFile=$lab/controller.log
SlurmdLogFile=$lab/%n.log
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
MpiDefault=none
MailProg=/bin/true
AuthInfo=cred_expire=10
KillWait=10
PartitionName=all Nodes=ALL Default=YES State=UP
END

for i in 1 2 3; do
  ip netns add "host$i"
  ip link add "host$i" master switch up type veth peer name eth0 netns "host$i"
  ip -n "host$i" addr add "10.88.0.$i/24" dev eth0
  ip -n "host$i" link set eth0 up
  ip -n "host$i" link set lo up
  echo "10.88.0.$i host$i" >> "$lab/hosts"
  echo "NodeName=n$i NodeHostname=host$i CPUs=2 RealMemory=4000" >> "$SLURM_CONF"
done
mount --bind "$lab/hosts" /etc/hosts

mungekey --create --keyfile "$lab/munge.key"
munged --force --key-file "$lab/munge.key" --log-file "$lab/munge.log" --seed-file "$lab/munge.seed"
slurmctld
for i in 1 2 3; do
  nsenter "--net=/run/netns/host$i" unshare --uts sh -c "hostname host$i && slurmd -N n$i"
done
timeout 60 sh -c 'until [ "$(sinfo --noheader --states=idle --format=%D)" = 3 ]; do sleep 0.2; done'
echo ready
read -r || true
