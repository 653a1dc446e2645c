/* Resolves what stdin asks for, one line in and one line out. "-" stands for NULL. */
#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *word(void)
{
    const char *text = strtok(NULL, " \n");

    return text && strcmp(text, "-") != 0 ? text : NULL;
}

static const char *required_word(void)
{
    const char *text = word();

    if (!text)
        abort();
    return text;
}

static int number(void)
{
    return (int)strtol(required_word(), NULL, 10);
}

static int in_background(const char *node, const char *service, const struct addrinfo *hints,
                         struct addrinfo **list)
{
    struct gaicb request = {node, service, hints};
    int error = getaddrinfo_a(GAI_WAIT, (struct gaicb *[]){&request}, 1, NULL);

    *list = request.ar_result;
    return error ? error : gai_error(&request);
}

static void call_getaddrinfo(__typeof__(getaddrinfo) *function)
{
    const char *node = word();
    const char *service = word();
    struct addrinfo hints = {0};
    struct addrinfo *list = NULL;

    hints.ai_family = number();
    hints.ai_socktype = number();
    hints.ai_flags = number();

    int error = function(node, service, hints.ai_family < 0 ? NULL : &hints, &list);

    printf("%d %s", error, !error && list->ai_canonname ? list->ai_canonname : "-");
    if (error)
        return;
    for (const struct addrinfo *item = list; item; item = item->ai_next) {
        char host[NI_MAXHOST];
        char port[NI_MAXSERV];

        getnameinfo(item->ai_addr, item->ai_addrlen, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV);
        printf(" %s,%s,%d,%d,%d,%d", host, port, item->ai_family, item->ai_socktype,
               item->ai_protocol, item->ai_flags);
    }
    freeaddrinfo(list);
}

static void call_getnameinfo(void)
{
    struct sockaddr_in6 address = {.sin6_family = AF_INET6};
    char host[NI_MAXHOST] = "-";

    inet_pton(AF_INET6, required_word(), &address.sin6_addr);

    int error = getnameinfo((struct sockaddr *)&address, sizeof address, host, sizeof host, NULL, 0,
                            number());

    printf("%d %s", error, error ? "-" : host);
}

static void print_hostent(const struct hostent *host, int error)
{
    char text[INET6_ADDRSTRLEN];

    printf("%d %s", host ? 0 : error, host ? host->h_name : "-");
    for (size_t i = 0; host && host->h_addr_list[i]; i++)
        printf(" %s", inet_ntop(host->h_addrtype, host->h_addr_list[i], text, sizeof text));
    for (size_t i = 0; host && host->h_aliases[i]; i++)
        printf(" =%s", host->h_aliases[i]);
}

static void call_gethost(const char *function)
{
    static char buffer[1 << 18];
    const char *subject = required_word();
    int family = number();
    socklen_t length = family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    struct hostent storage;
    struct hostent *host = NULL;
    struct in6_addr address;
    int error = ERANGE;

    inet_pton(family, subject, &address);
    for (size_t size = 1024; error == ERANGE && size <= sizeof buffer; size *= 2) {
        error = 0;
        if (strcmp(function, "gethostbyname") == 0)
            host = gethostbyname(subject);
        else if (strcmp(function, "gethostbyname2") == 0)
            host = gethostbyname2(subject, family);
        else if (strcmp(function, "gethostbyaddr") == 0)
            host = gethostbyaddr(&address, length, family);
        else if (strcmp(function, "gethostbyname_r") == 0)
            error = gethostbyname_r(subject, &storage, buffer, size, &host, &h_errno);
        else if (strcmp(function, "gethostbyname2_r") == 0)
            error = gethostbyname2_r(subject, family, &storage, buffer, size, &host, &h_errno);
        else
            error =
                gethostbyaddr_r(&address, length, family, &storage, buffer, size, &host, &h_errno);
    }
    print_hostent(host, h_errno);
}

int main(void)
{
    char line[2048];

    while (fgets(line, sizeof line, stdin)) {
        const char *function = strtok(line, " \n");

        if (strcmp(function, "getaddrinfo") == 0)
            call_getaddrinfo(getaddrinfo);
        else if (strcmp(function, "getaddrinfo_a") == 0)
            call_getaddrinfo(in_background);
        else if (strcmp(function, "chroot") == 0)
            printf("%d", chroot(required_word()) || chdir("/"));
        else if (strcmp(function, "getnameinfo") == 0)
            call_getnameinfo();
        else
            call_gethost(function);
        putchar('\n');
        (void)fflush(stdout);
    }
    return 0;
}
