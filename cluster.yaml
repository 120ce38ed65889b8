# A Ray cluster on AWS with autoscaling spot workers. From the root of this checkout: ray up cluster.yaml
# See docs/clusters.md. Check the region, the image and max_workers first: they decide what it costs.
cluster_name: nesdist
auth_mode: token
max_workers: 10
upscaling_speed: 2.0
idle_timeout_minutes: 3

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

# The image is Canonical's current Ubuntu 24.04 in the region. Ray's default, 18.04, is too old for pyarrow's wheels.
available_node_types:
  head:
    # The head runs the driver and no trials, and is not a spot machine.
    resources: { CPU: 0 }
    node_config:
      InstanceType: m6a.xlarge
      ImageId: &image resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 256 }
  spot:
    min_workers: 0
    max_workers: 10
    resources: {}
    node_config:
      InstanceType: c6a.4xlarge
      ImageId: *image
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 40 }
      InstanceMarketOptions: { MarketType: spot }
head_node_type: head

file_mounts:
  ~/checkout: .
rsync_exclude: ["**/.git", "**/.venv", "**/__pycache__"]
rsync_filter: [".gitignore"]

# Wheels only, so that a missing one is an error and not an hour of compiling. Ray would add its own steps to the head's.
setup_commands:
  - sudo apt-get -qq update && sudo apt-get -qq -o DPkg::Lock::Timeout=600 install -y python3-venv
  - test -x ~/env/bin/pip || python3 -m venv ~/env
  - '~/env/bin/pip install --quiet --only-binary=:all: "$HOME/checkout[cluster]"'
  - grep -q env/bin ~/.bashrc || echo 'export PATH="$HOME/env/bin:$PATH"' >> ~/.bashrc
head_setup_commands: []
# A worker compiles every algorithm on all its cores before it joins, rather than one at a time when a sweep needs it.
worker_setup_commands:
  - ~/env/bin/nesdist compile

# The dashboard, which also takes jobs, listens on loopback: reach it through `ray dashboard cluster.yaml`.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
