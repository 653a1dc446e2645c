#include "net/service_manager.h"

#include "os/environment.h"
#include "os/files.h"
#include "os/log.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

int service_claim(const char *command, struct state_directory *directory)
{
    int lock = directory_open_writable(directory, DIRECTORY_SHARED)
                   ? directory_lock(directory, command)
                   : -1;

    if (lock < 0 && errno == EAGAIN)
        say("`nat64srv %s` is already running in this network namespace", command);
    else if (lock < 0)
        say("cannot use %s: %s", directory->path, strerror(errno));
    return lock;
}

void service_notify(const char *message)
{
    const char *path = environment_text("NOTIFY_SOCKET");
    struct sockaddr_un manager = {.sun_family = AF_UNIX};

    if (!path || strlen(path) >= sizeof manager.sun_path)
        return;

    AUTO_CLOSE int descriptor = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    stpcpy(manager.sun_path, path);
    if (*path == '@')
        manager.sun_path[0] = '\0';
    sendto(descriptor, message, strlen(message), MSG_DONTWAIT, (struct sockaddr *)&manager,
           (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path)));
}

static void (*signal_handler)(void *context, int number);

static void read_signals(void *context, int descriptor)
{
    struct signalfd_siginfo received;

    while (read(descriptor, &received, sizeof received) == sizeof received)
        signal_handler(context, (int)received.ssi_signo);
}

void service_watch_signals(struct loop *loop, void (*on_signal)(void *context, int number),
                           void *context)
{
    static const int numbers[] = {SIGTERM, SIGINT, SIGHUP, SIGCHLD, SIGCONT};
    static struct watcher watcher;
    sigset_t set;

    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(&set, numbers[i]);
    sigprocmask(SIG_BLOCK, &set, NULL);
    signal_handler = on_signal;
    watcher_start(&watcher, loop, signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK), read_signals,
                  context);
}
