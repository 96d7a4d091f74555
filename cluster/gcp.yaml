# A standard head and up to 32 spot workers (1,024 CPUs) on Google Cloud, which come and go with the work.
# Set project_id. Then, from the top of the checkout, with google-api-python-client and cryptography
# installed: ray up cluster/gcp.yaml
cluster_name: distsbm
max_workers: 32
upscaling_speed: 8
idle_timeout_minutes: 2

provider:
  type: gcp
  region: us-west1
  availability_zone: us-west1-a
  project_id: YOUR-PROJECT
auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # It reads the network, coordinates, stores and tracks, so it runs no chains and is no spot machine.
    resources: {CPU: 0}
    node_config:
      machineType: n2-standard-4
      disks: &disk
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 100
            sourceImage: projects/deeplearning-platform-release/global/images/family/common-cpu
  spot:
    min_workers: 0
    max_workers: 32
    resources: {CPU: 32}
    # One machine type for all: results are identical only on one type of CPU.
    node_config:
      machineType: n2-standard-32
      disks: *disk
      scheduling:
        - provisioningModel: SPOT
          instanceTerminationAction: DELETE

auth_mode: token  # ray up sends your token to the nodes

docker:
  image: rayproject/ray:2.61.0-py311
  container_name: distsbm
  run_options: ["--ulimit nofile=65536:65536"]

# distsbm is on no package index, so each node installs it from a copy of your checkout.
file_mounts:
  ~/distsbm-source/distsbm: distsbm
  ~/distsbm-source/pyproject.toml: pyproject.toml
  ~/distsbm-source/README.md: README.md
  ~/distsbm-source/constraints.txt: cluster/constraints.txt
rsync_exclude: ["**/__pycache__"]
setup_commands:
  - pip install -c ~/distsbm-source/constraints.txt ~/distsbm-source
head_setup_commands:
  - pip install -c ~/distsbm-source/constraints.txt google-api-python-client gcsfs

# The dashboard listens on the head's loopback only: `ray dashboard` tunnels to it through ssh.
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
