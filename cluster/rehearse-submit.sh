#!/usr/bin/env bash
# Run the real `ray submit` with own-machines.yaml, against an sshd that stands in for the head.
#
# It needs root, openssh-server, rsync and iproute2, and an environment with the test extra on the PATH.
# Everything runs in network, process and mount namespaces of its own: nothing leaves loopback, Ray's
# `ray stop` sees no other process, and the "remote" home is a temporary folder.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ $$ != 1 ]; then
    work=$(mktemp -d /tmp/sXXXX) # short, for the paths of Ray's sockets
    trap 'rm -rf "$work"' EXIT
    unshare --net --pid --fork --mount-proc --kill-child bash cluster/rehearse-submit.sh "$work"
    exit
fi

work=$1
node=$work/node
kernels='from distsbm._jit.cache import cache_folder; print(cache_folder())'
settings=(
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
    "RAY_TMPDIR=$work" "TMPDIR=$work" "DISTSBM_CACHE_DIR=$(python -c "$kernels")"
    PIP_NO_INDEX=1 PIP_NO_BUILD_ISOLATION=0 # pip reads this 0 as "do not isolate"
)
python=$(python -c 'import sys; print(sys.executable)')
export "${settings[@]}" HOME=$work/laptop
unset RAY_ADDRESS RAY_AUTH_TOKEN RAY_AUTH_TOKEN_PATH
mkdir -p "$HOME/.ssh" "$node"
ip link set lo up

# No index can be reached, so the node's environment borrows the dependencies from this one.
packages='import sysconfig; print(sysconfig.get_path("purelib"))'
"$python" -m venv --without-pip "$node/distsbm-env"
"$python" -c "$packages" >"$("$node/distsbm-env/bin/python" -c "$packages")/dependencies.pth"
printf '#!%s\nfrom ray.scripts.scripts import main\nmain()\n' "$node/distsbm-env/bin/python" >"$node/distsbm-env/bin/ray"
chmod +x "$node/distsbm-env/bin/ray"

awk -F: -v OFS=: -v home="$node" '$1 == "root" { $6 = home; $7 = "/bin/bash" } 1' /etc/passwd >"$work/passwd"
mount --bind "$work/passwd" /etc/passwd
mount -t tmpfs tmpfs /run
mkdir /run/sshd
ssh-keygen -q -t ed25519 -N '' -f "$work/host_key"
ssh-keygen -q -t ed25519 -N '' -f "$HOME/.ssh/id_ed25519"
cat >"$work/sshd_config" <<CONFIG
ListenAddress 127.0.0.1
HostKey $work/host_key
AuthorizedKeysFile $HOME/.ssh/id_ed25519.pub
PasswordAuthentication no
StrictModes no
SetEnv ${settings[*]}
CONFIG
"$(command -v sshd || echo /usr/sbin/sshd)" -f "$work/sshd_config"

# For want of an index, the constraints too must name the versions that are here.
"$python" -m pip list --format freeze | grep -E '^(llvmlite|numba|numpy|ray|scipy)==' >"$work/constraints.txt"
sed -e "s/HEAD-ADDRESS/127.0.0.1/; s/WORKER-ADDRESS//; s/YOUR-USER/root/; s|~/.ssh|$HOME/.ssh|" \
    -e "s|: cluster/constraints.txt|: $work/constraints.txt|" \
    cluster/own-machines.yaml >"$work/cluster.yaml"
"$python" -m distsbm generate affiliation --vertices 24 --blocks 2 --out "$node/network"
"$python" -m ray.scripts.scripts submit "$work/cluster.yaml" cluster/driver.py --start -- \
    fit network/edges.csv --out out --method classic --chains 2 --no-tracking --no-report </dev/null

test -d "$("$node/distsbm-env/bin/python" -c "$packages")/distsbm"
"$python" - "$node/out" <<'CHECK'
import sys

import distsbm

result = distsbm.load(sys.argv[1])
assert result.complete and result.summary["backend"] == "ray", result.summary
print(f"ray submit gave {result!r}")
CHECK
