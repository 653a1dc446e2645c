#include "lookup/answer.h"

#include "os/environment.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void answer_free(struct answer *answer)
{
    free(answer->canonical);
    free(answer->entries);
    free(answer->addresses);
    *answer = (struct answer){0};
}

size_t answer_count(const struct answer *answer, int family)
{
    size_t count = 0;

    for (size_t i = 0; i < answer->count; i++)
        count += family == AF_UNSPEC || answer->addresses[i].family == family;
    return count;
}

void request_report(const struct request *request, const char *format, ...)
{
    char message[MESSAGE_SIZE];
    char name[NAME_SIZE];

    if (!request->report && !environment_flag("NAT64SRV_DEBUG"))
        return;
    TEXT_FORMAT_ARGUMENTS(message, format);
    text_format(name, sizeof name, "%s", request->name);
    if (request->report)
        request->report(request->context, message);
    else
        dprintf(STDERR_FILENO, "nat64srv: %s: %s\n", name, message);
}
