#include "discovery/context.h"

#include "core/hash.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void discovery_tell(struct discovery *discovery, const char *format, ...)
{
    char message[2 * MESSAGE_SIZE];

    if (!discovery->options.verbose)
        return;
    TEXT_FORMAT_ARGUMENTS(message, format);

    uint64_t hash = hash_bytes(0, message, strlen(message));

    for (size_t i = 0; i < discovery->told_count; i++)
        if (discovery->told[i] == hash)
            return;
    discovery->told = must(reallocarray(discovery->told, discovery->told_count + 1, sizeof hash));
    discovery->told[discovery->told_count++] = hash;
    (void)fprintf(stderr, "%s\n", message);
}

void discovery_note(struct discovery *discovery, const char *format, ...)
{
    char message[2 * MESSAGE_SIZE];

    TEXT_FORMAT_ARGUMENTS(message, format);
    discovery_tell(discovery, "%s", message);
    catalog_note(&discovery->findings.catalog, "%s", message);
}

void discovery_note_empty_result(struct discovery *discovery, enum proof_obstacle obstacle,
                                 const char *format, ...)
{
    struct note note = {.is_routine = true};

    TEXT_FORMAT_ARGUMENTS(note.text, format);
    discovery_tell(discovery, "%s", note.text);
    catalog_add_note(&discovery->findings.catalog, &note);
    discovery_blame(discovery, obstacle, note.text);
}

void discovery_blame(struct discovery *discovery, enum proof_obstacle obstacle, const char *text)
{
    struct findings *findings = &discovery->findings;

    if (obstacle <= findings->obstacle)
        return;
    findings->obstacle = obstacle;
    text_format(findings->obstacle_text, sizeof findings->obstacle_text, "%s", text);
}

void discovery_note_obstacle(struct discovery *discovery, enum proof_obstacle obstacle,
                             const char *format, ...)
{
    char message[2 * MESSAGE_SIZE];

    TEXT_FORMAT_ARGUMENTS(message, format);
    discovery_note(discovery, "%s", message);
    discovery_blame(discovery, obstacle, message);
}

/* With no link, a resolver on this host refuses or fails each query, which is no fault of its own.
 */
static void note_failure(struct discovery *discovery, const struct question *question,
                         const char *subject)
{
    const struct network *network = discovery->options.network;
    enum proof_obstacle obstacle = question->dnssec ? OBSTACLE_NO_ANSWER : OBSTACLE_NONE;

    if (!network_is_online(network) && !network->routes->has_ipv4() && !network->vpn)
        discovery_note_obstacle(
            discovery, obstacle,
            "DNS does not answer, and this host has no default route or no address");
    else
        discovery_note_obstacle(discovery, obstacle, "%s of %s: %s",
                                record_type_name(question->type), subject, question->reply.problem);
}

const struct reply *discovery_answer(struct discovery *discovery, const struct question *question,
                                     const char *subject, enum progress *progress)
{
    const struct reply *reply = &question->reply;
    struct findings *findings = &discovery->findings;

    if (question->is_open) {
        progress_add(progress, PROGRESS_WAITING);
        return NULL;
    }
    if (reply->result == RESULT_FAILED || reply->security == SECURITY_UNKNOWN) {
        progress_add(progress, PROGRESS_FAILED);
        findings->failed = true;
        note_failure(discovery, question, subject ? subject : question->name);
        return NULL;
    }
    findings->has_answer = true;
    findings->recheck_at = earliest(findings->recheck_at, reply->expires);
    discovery->has_made_up_answer |= reply->looks_made_up;
    return reply;
}

const struct reply *discovery_verdict(struct discovery *discovery, struct question *question,
                                      const char *subject, enum progress *progress)
{
    if (validator_judge(discovery->validator, question))
        return discovery_answer(discovery, question, subject, progress);
    progress_add(progress, PROGRESS_WAITING);
    return NULL;
}

uint32_t discovery_link_bit(const struct discovery *discovery, uint32_t ifindex)
{
    const struct network *network = discovery->options.network;
    const struct link *link = network_link(network, ifindex);

    return link ? 1U << (link - network->links) : 0;
}
