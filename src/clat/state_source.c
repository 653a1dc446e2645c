#include "clat/state_source.h"

#include "clat/own_discovery.h"
#include "net/file_watch.h"
#include "os/files.h"
#include "state/reader.h"

#include <libgen.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/wait.h>
#include <unistd.h>

static const millis BURST_TIME = 10;
static const millis UNWATCHED_PAUSE = SECONDS(1);

static void ask_for_discovery(struct state_source *source, millis now)
{
    if (!source->discover_at)
        source->discover_at = throttle_admit(&source->discoveries, now);
    if (now < source->discover_at) {
        timer_advance(source->on_change, source->discover_at);
        return;
    }

    pid_t child = fork();

    if (child == 0)
        own_discovery_run(source->loaded, &source->state);
    source->discovery = child < 0 ? 0 : child;
    source->discover_at = 0;
    if (child < 0)
        timer_advance(source->on_change, now + UNWATCHED_PAUSE);
}

void state_source_reap(struct state_source *source)
{
    if (!source->discovery || waitpid(source->discovery, NULL, WNOHANG) == 0)
        return;
    source->discovery = 0;
    timer_advance(source->on_change, clock_now());
}

static void on_files(void *context, int descriptor)
{
    struct state_source *source = context;
    char events[4096];

    if (read(descriptor, events, sizeof events) > 0)
        timer_advance(source->on_change, clock_now() + BURST_TIME);
}

static void watch_files(struct state_source *source)
{
    if (!source->files.event)
        watcher_start(&source->files, source->loop, inotify_init1(IN_CLOEXEC | IN_NONBLOCK),
                      on_files, source);
    if (!source->files.event)
        timer_advance(source->on_change, clock_now() + UNWATCHED_PAUSE);
    for (enum directory_kind kind = 0; kind <= directory_for_helper(); kind++) {
        CLEANUP(directory_close) struct state_directory directory;
        int files = source->files.descriptor;

        if (directory_open(&directory, kind, 0))
            inotify_add_watch(files, directory.path, IN_MOVED_TO | IN_DELETE | IN_DELETE_SELF);
        else if (kind == DIRECTORY_SHARED) /* a daemon may yet make it */
            inotify_add_watch(files, dirname(directory.path), IN_CREATE | IN_ONESHOT);
    }
    file_watch(source->files.descriptor, RESOLV_CONF_PATH);
}

void state_source_open(struct state_source *source, struct loop *loop, struct loaded_config *loaded,
                       struct timer *on_change)
{
    source->loop = loop;
    source->loaded = loaded;
    source->on_change = on_change;
    source->discoveries = (struct throttle){.interval = SECONDS(2), .burst = 5};
}

const struct state *state_source_read(struct state_source *source)
{
    struct state *state = &source->state;
    millis now = clock_now();
    enum directory_kind kind;

    watch_files(source);
    if (!state_read(state, &kind))
        state_clear(state);
    /* While the config's file is bad, nobody could use a state that is made from the last good one.
     */
    if (!phase_is_tended(state_phase(state, now)) && !source->discovery &&
        file_stamp(source->loaded->path) == source->loaded->stamp)
        ask_for_discovery(source, now);
    timer_advance(source->on_change, state_phase_ends(state, now));
    return state;
}

bool state_source_is_discovering(const struct state_source *source)
{
    return source->discovery || phase_is_discovering(state_phase(&source->state, clock_now()));
}

void state_source_pause(struct state_source *source)
{
    watcher_stop(&source->files);
}
