#!/bin/bash
# with-slurm.sh CMD... : run CMD (as root) beside a throw-away one-node Slurm, loopback only.
# It tracks processes by group, so a job dies with its script, as on a real cluster.
# Jobs find the folder $HIDDEN_FROM_JOBS empty. A job in `urgent` pre-empts those in `cancel` and `requeue`.
set -eu
[ -n "${IN_NS:-}" ] || IN_NS=1 exec unshare --net --mount bash "$0" "$@"
ip link set lo up
ip addr add 127.0.0.2/8 dev lo
D=$(mktemp -d); chmod 755 "$D"; mkdir "$D"/{etc,state,spool}
mount --bind "$D/etc" /etc/slurm   # private; SLURM_CONF is not enough
cat > /etc/slurm/slurm.conf <<E
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$D/munge.sock,cred_expire=5
StateSaveLocation=$D/state
SlurmdSpoolDir=$D/spool
SlurmctldPidFile=$D/ctld.pid
SlurmdPidFile=$D/d.pid
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=sched_interval=2,batch_sched_delay=0
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
SlurmdParameters=config_overrides
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES PreemptMode=OFF
PartitionName=hidden Nodes=ALL Hidden=YES PreemptMode=OFF
PartitionName=short Nodes=ALL MaxTime=1 PreemptMode=OFF
PartitionName=cancel Nodes=ALL PreemptMode=CANCEL
PartitionName=requeue Nodes=ALL PreemptMode=REQUEUE
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
E
pids=()
trap 'set +e; timeout 5 scancel --me; sleep 2; kill "${pids[@]}"; wait; rm -rf "$D"' EXIT
mungekey -c -k "$D/key"
munged -F --key-file="$D/key" --socket="$D/munge.sock" --pid-file="$D/m.pid" --seed-file="$D/seed" >"$D/m.log" 2>&1 & pids+=($!)
sleep 1
slurmctld -D >"$D/ctld.log" 2>&1 & pids+=($!)
unshare --mount bash -c '[ -z "${HIDDEN_FROM_JOBS:-}" ] || mount -t tmpfs none "$HIDDEN_FROM_JOBS"
  exec slurmd -D' >"$D/d.log" 2>&1 & pids+=($!)
for i in $(seq 15); do [ "$(timeout 2 sinfo -h -p debug -o %T 2>/dev/null)" = idle ] && break; sleep 1
  [ "$i" -lt 15 ] || { tail -n 5 "$D"/*.log; exit 1; }; done
"$@"
