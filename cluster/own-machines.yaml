# Machines that you can reach by ssh. Each needs rsync, and the same version of Python (3.11 or later).
# Set the addresses and the user. Then, from the top of the checkout: ray up cluster/own-machines.yaml
# This runs `ray stop` on each machine, which ends any other Ray of that user there.
cluster_name: distsbm
auth_mode: token  # ray up sends your token to the nodes

provider:
  type: local
  head_ip: HEAD-ADDRESS
  worker_ips: [WORKER-ADDRESS]
auth:
  ssh_user: YOUR-USER
  ssh_private_key: ~/.ssh/id_ed25519  # it is copied to the head, which logs in to the workers

# distsbm is on no package index, so each node installs it from a copy of your checkout.
file_mounts:
  ~/distsbm-source/distsbm: distsbm
  ~/distsbm-source/pyproject.toml: pyproject.toml
  ~/distsbm-source/README.md: README.md
  ~/distsbm-source/constraints.txt: cluster/constraints.txt
rsync_exclude: ["**/__pycache__"]
setup_commands:
  - test -d ~/distsbm-env || python3 -m venv ~/distsbm-env
  - ~/distsbm-env/bin/python -m pip install -c ~/distsbm-source/constraints.txt ~/distsbm-source
  # `ray submit` calls plain `python`, after reading ~/.bashrc.
  - grep -qs distsbm-env ~/.bashrc || echo 'export PATH=~/distsbm-env/bin:$PATH' >>~/.bashrc

# The dashboard listens on the head's loopback only: `ray dashboard` tunnels to it through ssh.
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
