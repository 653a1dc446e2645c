#include "net/clat_status.h"

#include "core/text.h"
#include "os/files.h"

#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

enum {
    LARGEST_STATUS = 2048,
    KIND = SOCK_SEQPACKET | SOCK_CLOEXEC,
};

#define NAME "\0nat64srv-clat"

static const struct sockaddr_un address = {AF_UNIX, NAME};
static const socklen_t ADDRESS_SIZE = offsetof(struct sockaddr_un, sun_path) + sizeof NAME - 1;

int clat_status_listen(void)
{
    int listener = socket(AF_UNIX, KIND | SOCK_NONBLOCK, 0);

    if (listener >= 0 && (bind(listener, (const struct sockaddr *)&address, ADDRESS_SIZE) < 0 ||
                          listen(listener, SOMAXCONN) < 0))
        close_descriptor(&listener);
    return listener;
}

void clat_status_answer(int listener, json_t *status)
{
    AUTO_CLOSE int client = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    char text[LARGEST_STATUS];
    size_t size = json_dumpb(status, text, sizeof text, JSON_COMPACT);

    if (client >= 0 && size <= sizeof text)
        send(client, text, size, MSG_NOSIGNAL);
    json_decref(status);
}

json_t *clat_status_ask(void)
{
    const struct timeval patience = {.tv_sec = 3};
    AUTO_CLOSE int server = socket(AF_UNIX, KIND, 0);
    struct ucred peer;
    char text[LARGEST_STATUS];

    /* Anyone can take a name in the abstract namespace. */
    if (server < 0 || setsockopt(server, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) < 0 ||
        setsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) < 0 ||
        connect(server, (const struct sockaddr *)&address, ADDRESS_SIZE) < 0 ||
        getsockopt(server, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) < 0 ||
        peer.uid != 0)
        return NULL;

    ssize_t size = recv(server, text, sizeof text, 0);

    return size > 0 ? json_loadb(text, (size_t)size, 0, NULL) : NULL;
}

const char *clat_status_text(const json_t *status, const char *key)
{
    const char *text = json_string_value(json_object_get(status, key));

    return text ? text : "";
}

enum clat_obstacle clat_status_obstacle(const json_t *status, const char *key)
{
    for (enum clat_obstacle obstacle = CLAT_UNTRIED; obstacle < CLAT_OBSTACLE_COUNT; obstacle++)
        if (strcmp(clat_status_text(status, key), clat_obstacle_code(obstacle)) == 0)
            return obstacle;
    return CLAT_NO_OBSTACLE;
}

unsigned clat_status_first_port(const json_t *status)
{
    const json_t *ports = json_object_get(status, "shared_ports");

    return (unsigned)json_integer_value(json_object_get(ports, "first"));
}

struct status_list clat_status_list(const json_t *status, const char *key)
{
    const json_t *items = json_object_get(status, key);
    struct status_list list = {""};

    for (size_t i = 0; i < json_array_size(items); i++) {
        const char *item = json_string_value(json_array_get(items, i));
        size_t used = strlen(list.text);

        text_format(list.text + used, sizeof list.text - used, "%s%s", i ? ", " : "",
                    item ? item : "");
    }
    return list;
}
