"""Hosts a multi-node Ray cluster for a test. It reads one JSON order per line, and answers each with a line."""

import json
import os
import sys

from ray.cluster_utils import Cluster

cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False})
nodes = []
print(json.dumps(cluster.address), flush=True)
try:
    for order in map(json.loads, sys.stdin):
        if order["do"] == "add":
            os.environ["PYTHONPATH"] = order.get("path", "")
            nodes.append(cluster.add_node(num_cpus=1, object_store_memory=100 * 2**20))
        elif order["do"] == "kill":
            cluster.remove_node(nodes.pop(0), allow_graceful=False)
        elif order["do"] == "behead":
            cluster.head_node.kill_gcs_server()
        elif order["do"] == "demand":
            usage = cluster.head_node.get_gcs_client().get_all_resource_usage().resource_usage_data
            print(json.dumps(str(usage.resource_load_by_shape)), flush=True)
            continue
        print(json.dumps("done"), flush=True)
finally:
    for node in [*nodes, cluster.head_node]:
        node.kill_all_processes(check_alive=False, allow_graceful=False)
