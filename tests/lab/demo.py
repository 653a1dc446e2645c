"""`make demo`: the main job, step by step."""
from .network import Lab


def show(client, command, status=0):
    print(f"$ {command}", flush=True)
    print(client.run(["sh", "-c", f"exec 2>&1; {command}"], status=status).stdout, flush=True)


def main():
    fetch = "curl -sS http://web.sites.example/"
    with Lab() as lab:
        client = lab.up(front="plain")
        print("# This host has only IPv6, the server only IPv4, and the resolver does no DNS64.")
        show(client, fetch, status=7)
        print("# Find the NAT64 prefix, and validate each step from the root key down.")
        show(client, "nat64srv discover -v")
        print("# For one program, with the preload library:")
        show(client, f"nat64srv run -- {fetch}")
        print("# For every program, with the NSS module:")
        client.use("nss")
        show(client, f"grep hosts /etc/nsswitch.conf && {fetch}")
        show(client, "nat64srv check")


if __name__ == "__main__":
    main()
