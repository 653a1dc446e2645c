#include "net/service_manager.h"

#include "core/text.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/log.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

int service_claim(const char *command, const struct state_directory *directory)
{
    int lock = directory->descriptor >= 0 ? directory_lock(directory, command) : -1;

    if (lock < 0 && errno == EAGAIN)
        say("`nat64srv %s` is already running in this network namespace", command);
    else if (lock < 0)
        say("cannot use %s: %s", directory->path, strerror(errno));
    return lock;
}

/* `passed` is a descriptor to send along, or -1. */
static bool notify(const char *text, int passed)
{
    const char *path = environment_text("NOTIFY_SOCKET");
    struct sockaddr_un manager = {.sun_family = AF_UNIX};
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof passed)] = {0};

    if (!path || strlen(path) >= sizeof manager.sun_path)
        return false;

    AUTO_CLOSE int descriptor = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    const struct msghdr message = {
        &manager,
        (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path)),
        &(struct iovec){(char *)text, strlen(text)},
        1,
        control,
        passed < 0 ? 0 : sizeof control};

    stpcpy(manager.sun_path, path);
    if (*path == '@')
        manager.sun_path[0] = '\0';
    *(struct cmsghdr *)control = (struct cmsghdr){CMSG_LEN(sizeof passed), SOL_SOCKET, SCM_RIGHTS};
    memcpy(CMSG_DATA((struct cmsghdr *)control), &passed, sizeof passed);
    return sendmsg(descriptor, &message, MSG_DONTWAIT) >= 0;
}

void service_notify(const char *message)
{
    notify(message, -1);
}

bool service_store(const char *name, int descriptor)
{
    char message[MESSAGE_SIZE];

    (void)snprintf(message, sizeof message, "FDSTORE=1\nFDNAME=%s", name);
    return notify(message, descriptor);
}

void service_unstore(const char *name)
{
    char message[MESSAGE_SIZE];

    (void)snprintf(message, sizeof message, "FDSTOREREMOVE=1\nFDNAME=%s", name);
    notify(message, -1);
}

int service_stored_descriptor(const char *name)
{
    const char *owner = environment_text("LISTEN_PID");
    const char *names = environment_text("LISTEN_FDNAMES");
    uint32_t pid = 0;

    if (!owner || !names || !text_to_number(owner, INT32_MAX, &pid) || (pid_t)pid != getpid())
        return -1;
    for (int descriptor = STDERR_FILENO + 1; *names; descriptor++) {
        size_t length = strcspn(names, ":");

        if (length == strlen(name) && memcmp(names, name, length) == 0)
            return fcntl(descriptor, F_SETFD, FD_CLOEXEC) == 0 ? descriptor : -1;
        names += length + (names[length] == ':');
    }
    return -1;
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
