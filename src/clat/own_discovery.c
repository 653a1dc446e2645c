#include "clat/own_discovery.h"

#include "clat/confinement.h"
#include "discovery/refresh.h"
#include "state/encoding.h"
#include "state/state_directory.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

static int results;
/* Encoded, so that the publisher checks it as it would any file. */
static struct state_files message;

static bool hand_over(struct state *state)
{
    state_encode(state, &message);
    return send(results, &message, sizeof message, MSG_NOSIGNAL) == sizeof message;
}

static void discover(const struct loaded_config *loaded, struct state *state)
{
    if (!confine_discovery())
        return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    refresh_state(loaded, &(struct refresh_options){.hand_over = hand_over}, state);
}

/* Root without its capabilities cannot write in a directory that is the daemon's user's. */
static bool become_publisher(void)
{
    CLEANUP(directory_close) struct state_directory directory;
    struct stat owner = {0};

    if (directory_open(&directory, directory_for_helper(), 0) && directory.delegate)
        fstat(directory.descriptor, &owner);
    return confine_publisher(owner.st_uid, owner.st_gid);
}

static void publish_results(struct state *state)
{
    struct state_directory directory;

    if (!become_publisher() || !directory_open_writable(&directory, directory_for_helper()) ||
        directory_lock(&directory, "helper") < 0)
        return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    while (recv(results, &message, sizeof message, 0) == sizeof message) {
        if (state_decode(&message.main, encoded_size(&message.main), state))
            return;
        state_decode_additions(&message.main, &message.additions, sizeof message.additions, state);
        refresh_publish(state);
    }
}

void own_discovery_run(struct loaded_config *loaded, struct state *state)
{
    int ends[2];

    closefrom(STDERR_FILENO + 1);
    loaded_config_follow_anchors(loaded);

    pid_t child = socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0 ? -1 : fork();

    if (child < 0)
        _exit(EXIT_NOT_FOUND);
    results = ends[child == 0];
    close(ends[child != 0]);
    if (child == 0)
        discover(loaded, state);
    else
        publish_results(state);
    _exit(EXIT_GOOD);
}
