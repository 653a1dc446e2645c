"""Real servers on the IPv4-only address, beside the lab's web site and DNS server."""
from lab.fakes import GREETING
from lab.host import wait_until
from lab.zones import WEB

PREPARE = """
git init -q --bare files/repo.git
cd files/repo.git
export GIT_{AUTHOR,COMMITTER}_{NAME,EMAIL}=lab
git branch main $(git commit-tree -m first $(git mktree </dev/null))
git update-server-info
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=site \\
    -keyout ../../tls.key -out ../../tls.pem
"""


def start_servers(lab, address=WEB):
    files = lab.directory / "files"
    files.mkdir()
    (files / "hello").write_text(GREETING)
    lab.router.run(["env", "-C", lab.directory, "bash", "-ec", PREPARE])
    lab.start_sshd(lab.router, address, "Subsystem sftp internal-sftp")
    rsync = lab.write(f"uid = 0\ngid = 0\nreverse lookup = no\n[files]\npath = {files}\n")
    tls = f"cert={lab.directory}/tls.pem,key={lab.directory}/tls.key,verify=0"
    servers = {
        8080: f"/usr/bin/python3 -m http.server -b {address} -d {files} 8080",
        21: f"/usr/bin/python3 -m pyftpdlib -i {address} -p 21 -d {files}",
        9418: f"git daemon --listen={address} --export-all --base-path={files}",
        873: f"rsync --daemon --no-detach --address={address} --config={rsync}",
        443: f"socat OPENSSL-LISTEN:443,bind={address},pf=ip4,fork,{tls} /dev/null",
        25: f"smtp-sink -u nobody {address}:25 10",
        123: f"chronyd -xdu root allow 'local stratum 1' 'bindaddress {address}' 'cmdport 0'",
    }
    for port, command in servers.items():
        server = lab.router.start(command)
        bound = f"{address}:{port} "
        wait_until(lambda: bound in lab.router.run("ss -ltun").stdout or server.poll())
        assert server.poll() is None, server.log
