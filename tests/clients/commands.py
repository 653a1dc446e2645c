"""The clients. Each reads a request on stdin if it wants one."""
from lab.fakes import GREETING

HELLO = GREETING.strip()
PYTHON = "/usr/bin/python3 -c"
SSH = "-F none -i {lab}/ssh_key -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null"
APT = "/usr/lib/apt/apt-helper"
FILES = "http://{host}:8080"

# The command, and what it prints only if it reached the server.
COMMANDS = {
    "curl": ("curl -sS http://{host}/", HELLO),
    "curl -4": ("curl -4sS http://{host}/", HELLO),
    "wget": ("wget -t1 -qO- http://{host}/", HELLO),
    "aria2": ("aria2c -m1 http://{host}/", "download completed"),
    "ssh": (f"ssh {SSH} {{host}} cat {{lab}}/files/hello", HELLO),
    "sftp": (f"sftp {SSH} {{host}}:{{lab}}/files/hello /dev/stdout", "Fetching"),
    "git over HTTP": (f"git ls-remote {FILES}/repo.git", "refs/heads/"),
    "git://": ("git ls-remote git://{host}/repo.git", "refs/heads/"),
    "apt": (f"{APT} -oAcquire::Retries=0 download-file {FILES}/hello a", "Fetched"),
    "rsync": ("rsync rsync://{host}/files/", "hello"),
    "ping": ("ping -c1 -W2 {host}", "1 received"),
    "traceroute": ("traceroute.db -n -f9 -m9 -q1 -w2 {host}", " ms"),
    "chrony (NTP)": ("chronyd -x -Q -t5 -u root 'server {host} iburst maxsamples 1'", "wrong by"),
    "FTP: lftp": ("lftp -c 'set net:max-retries 1; open {host}; cat hello'", HELLO),
    "FTP: curl": ("curl -sS ftp://{host}/hello", HELLO),
    "FTP: Python": (
        f"""{PYTHON} 'import ftplib; ftplib.FTP("{{host}}", "anonymous").dir()'""",
        "hello",
    ),
    "dig": ("dig +tries=1 @{host} web.sites.example", "NOERROR"),
    "nc": ("nc.openbsd -N {host} 80", HELLO),
    "socat": ("socat -t3 - TCP:{host}:80", HELLO),
    "openssl": ("openssl s_client -connect {host}:443", "CN = site"),
    "bash /dev/tcp": ("bash -c 'exec 3<>/dev/tcp/{host}/80; cat >&3; cat <&3'", HELLO),
    "Python": (
        f"""{PYTHON} 'import urllib.request as r; print(r.urlopen("http://{{host}}/").read())'""",
        HELLO,
    ),
    "Python, AF_INET socket": (
        f"""{PYTHON} 'import socket; s = socket.socket(); s.connect(("{{host}}", 80)); """
        """s.send(b"\\n"); print(s.recv(999))'""",
        HELLO,
    ),
    "Perl": (
        """perl -MIO::Socket::INET -e '$s = IO::Socket::INET->new("{host}:80"); """
        """print $s "\\n"; print <$s>'""",
        HELLO,
    ),
    "Ruby": ("""ruby -rnet/http -e 'puts Net::HTTP.get("{host}", "/")'""", HELLO),
    "Node": ("""node -e 'http.get("http://{host}/", r => r.pipe(process.stdout))'""", HELLO),
    "Java": ("java -cp {lab} Fetch http://{host}/", HELLO),
    "Go, without cgo": ("{lab}/fetch-go http://{host}/", HELLO),
    "musl": ("{lab}/fetch-musl {host}", HELLO),
    "BusyBox, static": ("busybox wget -qO- http://{host}/", HELLO),
}

SOURCES = {
    "Fetch.java": """public class Fetch { public static void main(String[] a) throws Exception {
        new java.net.URL(a[0]).openStream().transferTo(System.out); System.out.flush(); } }""",
    "fetch.go": """package main
        import ("io"; "net/http"; "os")
        func main() { if r, e := http.Get(os.Args[1]); e == nil { io.Copy(os.Stdout, r.Body) } }""",
    "fetch.c": """#include <netdb.h>
        #include <unistd.h>
        int main(int count, char **words) {
            struct addrinfo *a = 0; char text[999];
            for (getaddrinfo(words[1], "http", 0, &a); a; a = a->ai_next) {
                int s = socket(a->ai_family, SOCK_STREAM, 0);
                if (connect(s, a->ai_addr, a->ai_addrlen) == 0 && write(s, "\\n", 1) == 1)
                    return write(1, text, read(s, text, sizeof text)) < 0;
            }
        }""",
}
BUILD = """
javac Fetch.java
musl-gcc -o fetch-musl fetch.c
CGO_ENABLED=0 go build -o fetch-go fetch.go
"""


def build_programs(lab):
    for name, text in SOURCES.items():
        (lab.directory / name).write_text(text)
    lab.router.run(["env", "-C", lab.directory, "sh", "-ec", BUILD], timeout=300)
