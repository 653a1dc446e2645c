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
    "openssl": ("openssl s_client -connect {host}:443", "BEGIN CERTIFICATE"),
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
    "Go, static with cgo": ("{lab}/fetch-cgo http://{host}/", HELLO),
    "musl": ("{lab}/fetch-musl {host}", HELLO),
    "BusyBox, static": ("busybox wget -qO- http://{host}/", HELLO),
    "Postfix": ("sh {lab}/postfix.sh {host}", "status=sent"),
    "Squid": ("sh {lab}/squid.sh {host}", HELLO),
    "nginx with `resolver`": ("sh {lab}/nginx.sh {host}", HELLO),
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
    "postfix.sh": """chmod 755 .; mkdir queue data; chown daemon data; cd queue
        mkdir active bounce corrupt defer deferred hold incoming maildrop pid private public trace
        chown daemon *; cd ..
        printf '%s\\n' "queue_directory=$PWD/queue" "data_directory=$PWD/data" "relayhost=[$1]" \\
            mail_owner=daemon setgid_group=mail compatibility_level=3.6 myhostname=a.example \\
            "maillog_file=$PWD/log" "maillog_file_prefixes=$PWD" >main.cf
        printf '%s\\n' 'pickup unix n - n 60 1 pickup' 'qmgr unix n - n 300 1 qmgr' \\
            'cleanup unix n - n - 0 cleanup' 'rewrite unix - - n - - trivial-rewrite' \\
            'smtp unix - - n - - smtp' 'bounce unix - - n - 0 bounce' \\
            'defer unix - - n - 0 bounce' 'postlog unix-dgram n - n - 1 postlogd' >master.cf
        touch log; touch -d '-1 min' main.cf master.cf
        echo hello | /usr/sbin/sendmail -C "$PWD" -f a@a.example b@sites.example
        /usr/lib/postfix/sbin/master -c "$PWD" -e 100 &
        until grep status= log; do sleep 0.2; done; kill $!""",
    "squid.sh": """chmod 755 .; port=$((10000 + $$ % 20000))
        printf '%s\\n' "http_port 127.0.0.1:$port" 'http_access allow all' 'pid_filename none' \\
            'access_log none' 'cache_log /dev/null' 'pinger_enable off' \\
            'shutdown_lifetime 0 seconds' 'visible_hostname a' 'max_filedescriptors 1024' \\
            'cache_effective_user nobody' 'netdb_filename none' >conf
        squid -N -n "lab$port" -f conf &
        curl -sS --retry 60 --retry-delay 1 --retry-connrefused -o /dev/null "127.0.0.1:$port"
        curl -sS -x "127.0.0.1:$port" "http://$1/"; kill $!; wait""",
    "nginx.sh": """
        resolver=$(awk '/^nameserver/ { print /:/ ? "[" $2 "]" : $2; exit }' /etc/resolv.conf)
        for kind in client_body proxy fastcgi uwsgi scgi; do
            paths="$paths ${kind}_temp_path $PWD;"
        done
        echo "daemon off; master_process off; pid $PWD/pid; user root; events {} http { $paths
            access_log off; server { listen unix:$PWD/socket; resolver $resolver;
            location / { proxy_pass http://\\$arg_to; } } }" >conf
        nginx -e stderr -c "$PWD/conf" &
        until [ -S socket ]; do sleep 0.1; done
        curl -sS --unix-socket socket "http://a/?to=$1"; kill $!""",
}
BUILD = """
javac Fetch.java
musl-gcc -o fetch-musl fetch.c
CGO_ENABLED=0 go build -o fetch-go fetch.go
CGO_ENABLED=1 go build -ldflags '-linkmode external -extldflags -static' -o fetch-cgo fetch.go
"""


def script_for(lab, name, host, wrapper="", seconds=12):
    command = COMMANDS[name][0].format(host=host, lab=lab.directory)
    return f"cd $(mktemp -d); echo 'GET / HTTP/1.0\n' | timeout -s9 {seconds} {wrapper}{command}"


def has_reached(name, result):
    return COMMANDS[name][1] in result.stdout + result.stderr


def build_programs(lab):
    for name, text in SOURCES.items():
        (lab.directory / name).write_text(text)
    lab.router.run(["env", "-C", lab.directory, "sh", "-ec", BUILD], timeout=300)
