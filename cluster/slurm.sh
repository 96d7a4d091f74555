#!/usr/bin/env bash
#SBATCH --job-name=distsbm
#SBATCH --nodes=4
#SBATCH --exclusive
#SBATCH --no-kill
#SBATCH --open-mode=append
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120
#
# Run the distsbm command line on the nodes of a SLURM job. Activate an environment that has distsbm, on a
# file system that the nodes share, and from such a folder:
#
#     sbatch --nodes=8 cluster/slurm.sh fit edges.csv --out out --chains 5000 --no-tracking
#
# Two minutes before the time is up, the run saves the best so far. Submitting it again resumes, and so does a
# requeued job. With --no-kill, the job outlives the loss of any node but its first.
set -euo pipefail

# This script runs on the job's first node, which becomes Ray's head.
head=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | sed -n 1p)
port=$((20000 + SLURM_JOB_ID % 10000))
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
# Ray starts slowly from a shared file system, and by default gives up on a node after 30 s.
export RAY_raylet_start_wait_time_s=180 RAY_gcs_server_port_wait_time_s=180 RAY_agent_register_timeout_ms=180000
export RAY_TMPDIR=${RAY_TMPDIR:-/tmp/distsbm-$SLURM_JOB_ID} # short, for the paths of Ray's sockets
rm -f "$RAY_TMPDIR/ray/ray_current_cluster" # a requeued job keeps its id, and would find its last head's

# Each node counts its own CPUs. The head keeps one for coordinating, if it has several.
node='exec ray start --block --disable-usage-stats --num-gpus=0 --dashboard-agent-listen-port=0'
cpus='${SLURM_CPUS_ON_NODE:-$(nproc)}'
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
bash -c "$node --head --port=$port --include-dashboard=false --num-cpus=\$(($cpus > 1 ? $cpus - 1 : 1))" >/dev/null &
ray_head=$!
until [ -s "$RAY_TMPDIR/ray/ray_current_cluster" ]; do
    kill -0 "$ray_head" # ends the job if Ray has failed
    sleep 1
done

# Nodes get work as they join, and the run outlives any that is lost.
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes="$others" --ntasks="$others" --exclude="$head" --cpu-bind=none --no-kill --kill-on-bad-exit=0 --wait=0 \
        bash -c "$node --address=$head:$port --num-cpus=$cpus" >/dev/null &
fi

RAY_ADDRESS=auto distsbm "$@" &
run=$!
trap 'kill -TERM "$run"; wait "$run"' TERM
wait "$run"
