"""What `check` says about container engines, and the manual's cures. Stand-ins have their names."""
import json

from lab import fakes
from lab.clat import add_container, findings, start, works
from lab.client import NOBODY
from lab.installing import documented_block
from lab.network import CLIENT, RESOLVER
from lab.zones import WEB


def causes_with(client, subject, name, *arguments, host=None):
    host = host or client
    host.write(f"/tmp/{name}", "#!/bin/bash\necho up; read -t 60 <> <(:)\n", 0o755)
    program = host.start([f"/tmp/{name}", *arguments]).wait_for("up")
    found = findings(client, subject, user=NOBODY)
    program.stop()
    assert all(finding["result"] == "warning" for finding in found)
    return [finding["cause"] for finding in found]


def test_check_warns_of_a_kubelet_that_would_take_the_clats_address(lab, client):
    start(client)
    assert causes_with(client, "Kubernetes", "kubelet", "--v=2") == ["kubelet-lacks-node-ip"]
    assert causes_with(client, "Kubernetes", "kubelet", f"--node-ip={CLIENT}") == []
    assert causes_with(client, "Kubernetes", "kubelet", host=lab.router) == []
    client.write("/etc/rancher/k3s/config.yaml", "# node-ip: ::1\n")
    assert causes_with(client, "Kubernetes", "k3s-server") == ["k3s-lacks-node-ip"]
    client.write("/etc/rancher/k3s/config.yaml", f"node-ip: {CLIENT}\n")
    assert causes_with(client, "Kubernetes", "k3s-server") == []


def test_check_points_to_the_recipe_that_lends_containers_the_hosts_resolver(lab):
    client = lab.up(documented_block("docs/clat.md", "yaml", "172.17.0.1"))
    client.path("/etc/docker/daemon.json").unlink(missing_ok=True)
    client.start_daemon("nat64srv serve")  # before the bridge exists, as at boot
    start(client)
    container = add_container(lab, client)
    assert causes_with(client, "Docker", "dockerd") == ["docker-lacks-resolver"]
    assert causes_with(client, "Docker", "dockerd", "--dns", WEB) == []
    client.use_resolver(RESOLVER, f"nameserver {WEB}")
    assert causes_with(client, "Docker", "dockerd") == []
    client.use_resolver(RESOLVER)

    dockers_config = documented_block("docs/clat.md", "json", "dns")
    client.write("/etc/docker/daemon.json", dockers_config)
    assert causes_with(client, "Docker", "dockerd") == []
    container.write("/etc/resolv.conf", f"nameserver {json.loads(dockers_config)['dns'][0]}\n")
    assert works(container, "web.sites.example") and works(container, "dual.sites.example")
    assert container.run("wget -qO- web.sites.example").stdout == fakes.GREETING
