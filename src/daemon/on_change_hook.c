#include "daemon/on_change_hook.h"

#include "net/command.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static const millis TIME_ALLOWED = SECONDS(30);

static void kill_hook(void *context)
{
    const struct hook *hook = context;

    say("on_change has run for 30 s; killing it");
    kill(-hook->running, SIGKILL);
}

void hook_start(struct hook *hook, struct loop *loop, const struct config *config)
{
    hook->config = config;
    timer_open(&hook->timeout, loop, kill_hook, hook);
}

/* Not setenv, which never frees a value, and a hostile router can send any number of them. */
static int spawn(struct hook *hook, const struct address_text *old)
{
    const char *const settings[][2] = {{"PREFIX", hook->newest.text},
                                       {"OLD_PREFIX", old->text},
                                       {"METHOD", hook->method},
                                       {"TRUST", hook->trust}};
    char texts[COUNT_OF(settings)][sizeof *old + 32];
    const char *arguments[MAX_HOOK_ARGUMENTS + 1] = {0};
    size_t count = 0;

    while (environ[count])
        count++;

    char **variables = must(calloc(count + COUNT_OF(settings) + 1, sizeof *variables));

    memcpy(variables, environ, count * sizeof *variables);
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        text_format(texts[i], sizeof texts[i], "NAT64SRV_%s=%s", settings[i][0], settings[i][1]);
        variables[count + i] = texts[i];
    }
    for (size_t i = 0; i < hook->config->hook_argument_count; i++)
        arguments[i] = hook->config->hook_arguments[i];

    int error = command_start(&hook->running, arguments, variables, NULL);

    free(variables);
    return error;
}

static void run_if_due(struct hook *hook)
{
    if (hook->running || strcmp(hook->told.text, hook->newest.text) == 0)
        return;

    struct address_text old = hook->told;

    hook->told = hook->newest;
    if (hook->config->hook_argument_count == 0)
        return;

    int error = spawn(hook, &old);

    if (error) {
        hook->running = 0;
        say("cannot run on_change %s: %s", hook->config->hook_arguments[0], strerror(error));
    } else {
        timer_set(&hook->timeout, clock_now() + TIME_ALLOWED);
    }
}

void hook_announce(struct hook *hook, const struct pool *pool)
{
    hook->newest = pool ? prefix_text(&pool->prefix) : (struct address_text){""};
    hook->method = pool ? method_names[pool->offer.method] : "";
    hook->trust = pool ? trust_names[pool->offer.trust] : "";
    run_if_due(hook);
}

void hook_reap(struct hook *hook)
{
    int status = 0;

    if (!hook->running || waitpid(hook->running, &status, WNOHANG) <= 0)
        return;
    if (WIFEXITED(status) && WEXITSTATUS(status) != 0)
        say("on_change exited with status %d", WEXITSTATUS(status));
    else if (WIFSIGNALED(status))
        say("on_change was killed by signal %d", WTERMSIG(status));
    hook->running = 0;
    timer_set(&hook->timeout, NEVER);
    run_if_due(hook);
}
