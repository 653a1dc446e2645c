/* Times what stdin asks for, and answers "NANOSECONDS KILOBYTES" for each line:
 *
 *   lookup NAME FAMILY COUNT THREADS   getaddrinfo, COUNT times in each thread; resident size
 *   apart NAME FAMILY                  one getaddrinfo, after a pause of 3 ms
 *   load PATH                          dlopen; growth of the resident size
 */
#include "tests/programs/check.h"

#include <dlfcn.h>
#include <netdb.h>
#include <pthread.h>
#include <time.h>

static const char *name;
static struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
static long count;

static long long now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static long resident_kilobytes(void)
{
    FILE *file = fopen("/proc/self/smaps_rollup", "re");
    char text[2048] = "";

    CHECK(file && fread(text, 1, sizeof text - 1, file) > 0 && fclose(file) == 0);

    const char *field = strstr(text, "Rss:");

    return field ? strtol(field + 4, NULL, 10) : -1;
}

static const char *word(void)
{
    const char *text = strtok(NULL, " \n");

    return text ? text : "";
}

static void *look_up(void *unused)
{
    for (long i = 0; i < count; i++) {
        struct addrinfo *list = NULL;

        CHECK(getaddrinfo(name, NULL, &hints, &list) == 0);
        freeaddrinfo(list);
    }
    return unused;
}

static void read_question(void)
{
    name = word();
    hints.ai_family = (int)strtol(word(), NULL, 10);
}

static void time_after_pause(void)
{
    read_question();
    count = 1;
    usleep(3000);

    long long start = now();

    look_up(NULL);
    dprintf(STDOUT_FILENO, "%lld 0\n", now() - start);
}

static void time_lookups(void)
{
    pthread_t others[64];

    read_question();
    count = strtol(word(), NULL, 10);

    long threads = strtol(word(), NULL, 10);
    long long start = now();

    for (long i = 1; i < threads; i++)
        pthread_create(&others[i], NULL, look_up, NULL);
    look_up(NULL);
    for (long i = 1; i < threads; i++)
        pthread_join(others[i], NULL);

    long long elapsed = now() - start;

    dprintf(STDOUT_FILENO, "%lld %ld\n", elapsed, resident_kilobytes());
}

static void time_loading(void)
{
    resident_kilobytes(); /* so that measuring is not counted */

    long before = resident_kilobytes();
    long long start = now();

    CHECK(dlopen(word(), RTLD_NOW) != NULL);

    long long elapsed = now() - start;
    long growth = resident_kilobytes() - before;

    dprintf(STDOUT_FILENO, "%lld %ld\n", elapsed, growth);
}

int main(void)
{
    char line[1024];

    while (fgets(line, sizeof line, stdin)) {
        const char *command = strtok(line, " ");

        if (strcmp(command, "load") == 0)
            time_loading();
        else if (strcmp(command, "apart") == 0)
            time_after_pause();
        else
            time_lookups();
    }
    return 0;
}
