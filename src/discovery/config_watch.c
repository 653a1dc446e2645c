#include "discovery/config_watch.h"

#include "net/file_watch.h"
#include "net/service_manager.h"
#include "os/files.h"

#include <signal.h>
#include <string.h>
#include <sys/inotify.h>
#include <unistd.h>

/* An editor saves in several steps, and may remove the file for a moment. */
static const millis SETTLING_TIME = 40;
static const millis TIME_TO_COME_BACK = SECONDS(1);
static const millis UNWATCHED_PAUSE = SECONDS(1);

void config_watch_reload(struct config_watch *watch)
{
    static struct loaded_config fresh;
    char error[CONFIG_ERROR_SIZE];
    bool is_good = loaded_config_read(&fresh, error);

    watch->last_read = fresh.stamp;
    if (!is_good) {
        say("keeping the last good config: %s", error);
        return;
    }
    *watch->loaded = fresh;
    say("read %s again%s%s", fresh.path, *error ? "; warning: " : "", error);
    watch->on_change(watch->context);
}

static void on_files(void *context, int descriptor)
{
    struct config_watch *watch = context;
    char events[4096];

    if (read(descriptor, events, sizeof events) > 0 && !watch->was_missing)
        timer_advance(&watch->check, clock_now() + SETTLING_TIME);
}

static void check(void *context)
{
    struct config_watch *watch = context;

    if (!watch->files.event)
        watcher_start(&watch->files, watch->loop, inotify_init1(IN_CLOEXEC | IN_NONBLOCK), on_files,
                      watch);
    file_watch(watch->files.descriptor, watch->loaded->path);
    if (!watch->files.event)
        timer_set(&watch->check, clock_now() + UNWATCHED_PAUSE);

    uint64_t stamp = file_stamp(watch->loaded->path);

    watch->was_missing = !stamp && watch->last_read && !watch->was_missing;
    if (watch->was_missing)
        timer_set(&watch->check, clock_now() + TIME_TO_COME_BACK);
    else if (stamp != watch->last_read)
        config_watch_reload(watch);
}

void config_watch_start(struct config_watch *watch, struct loop *loop)
{
    watch->loop = loop;
    watch->last_read = watch->loaded->stamp;
    timer_open(&watch->check, loop, check, watch);
    check(watch);
}

void config_watch_pause(struct config_watch *watch, bool is_paused)
{
    bool was_paused = watch->is_paused;

    watch->is_paused = is_paused;
    if (is_paused) {
        watcher_stop(&watch->files);
        timer_set(&watch->check, NEVER);
    } else if (was_paused) {
        check(watch);
    }
}

/* It reads the whole config each time, as the fault may be in the trust anchors that it names. */
bool config_await(struct loaded_config *loaded, millis deadline)
{
    static char told[CONFIG_ERROR_SIZE];
    char error[CONFIG_ERROR_SIZE];
    char message[CONFIG_ERROR_SIZE + 64];
    sigset_t reload;

    sigemptyset(&reload);
    sigaddset(&reload, SIGHUP);
    sigprocmask(SIG_BLOCK, &reload, NULL);
    for (uint64_t last_read = *told ? STAMP_UNKNOWN : 0;; last_read = loaded->stamp) {
        bool is_good = loaded_config_read(loaded, error);

        if (is_good && (loaded->stamp || !last_read))
            break;
        if (!is_good && strcmp(error, told) != 0) {
            stpcpy(told, error);
            say("waiting for a good config: %s", error);
            service_notify("READY=1");
            text_format(message, sizeof message, "STATUS=Waiting for a good config: %s", error);
            service_notify(message);
        }
        if (clock_now() >= deadline)
            return false;
        poll(NULL, 0, (int)TIME_TO_COME_BACK);
    }
    if (*told)
        service_notify("STATUS=");
    if (*error)
        say("warning: %s", error);
    return true;
}
