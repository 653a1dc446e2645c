#include "preload/sockets/translate_address.h"

#include "core/synthesis.h"
#include "helper/on_demand.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/route_probe.h"
#include "os/thread_state.h"
#include "preload/real_calls.h"
#include "preload/seccomp_filter.h"
#include "preload/sockets/descriptor_table.h"
#include "preload/sockets/peer_paths.h"
#include "preload/sockets/replace_socket.h"
#include "preload/sockets/socket_options.h"
#include "preload/sockets/used_prefixes.h"

#include <errno.h>
#include <string.h>

/* A dual-stack socket may reach one host as ::ffff: and by its synthesised address. Replies are
 * shown in the form that was used last, so we note the hosts that were last addressed by their
 * synthesised address. */
static atomic_uint addressed_natively[64];

static atomic_bool has_shown_own_address;

static atomic_uint *native_slot(struct in_addr v4)
{
    return &addressed_natively[ntohl(v4.s_addr) % COUNT_OF(addressed_natively)];
}

/* Falls back on the state's prefixes, for a socket that another process translated. */
static bool extract(const struct in6_addr *address, struct in_addr *v4)
{
    if (prefixes_extract(address, v4))
        return true;
    if (seccomp_may_kill())
        return false;

    KEEP_ERRNO;
    DEFER_CANCELLATION;
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(clock_now());
    const struct pool *pool =
        snapshot ? catalog_pool_of(&snapshot->state.catalog, 0, address, v4) : NULL;

    if (pool)
        prefixes_remember(&pool->prefix);
    return pool;
}

static enum verdict decide(const struct snapshot *snapshot, millis now, struct entry *entry)
{
    return decide_ipv4(&(struct rules){.catalog = &snapshot->state.catalog, .now = now}, entry);
}

static bool may_step_in(void)
{
    return !seccomp_may_kill() && !environment_flag("NAT64SRV_DISABLE");
}

/* `synthesize: always` does not count here: the program asked for IPv4. */
static bool is_forced(struct in_addr v4)
{
    KEEP_ERRNO;
    DEFER_CANCELLATION;
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(clock_now());

    if (!snapshot)
        return false;
    on_demand(CALLER_OPTED_IN, STAKE_POLICY, &snapshot);

    const struct policy *policy = &snapshot->state.catalog.policy;

    return ip4_in_any(v4, policy->forced_ipv4, policy->forced_ipv4_count);
}

/* Judges the routes as a name lookup does, but with the socket's own mark and device. */
static bool lacks_route(int descriptor, struct in_addr v4)
{
    KEEP_ERRNO;
    DEFER_CANCELLATION;
    AUTO_CLOSE int probe = REAL(socket)(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    options_copy_routing(descriptor, probe);
    return route_to_ipv4(&probe, v4, NULL) <= ROUTE_DEAD;
}

static bool takes_nat64(int descriptor, struct in_addr v4, bool probes_route)
{
    enum path path = peer_path(descriptor, v4);

    if (path != PATH_UNDECIDED)
        return path == PATH_NAT64;
    return ip4_classify(v4) != IP4_SPECIAL && may_step_in() &&
           (is_forced(v4) || (probes_route && lacks_route(descriptor, v4)));
}

static bool synthesise(struct in_addr v4, struct in6_addr *address)
{
    /* Under seccomp we pass a time of 0, so that the state that gave this peer its path is neither
     * read again nor seen as expired. */
    bool is_frozen = seccomp_may_kill();
    millis now = is_frozen ? 0 : clock_now();
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(now);
    struct entry entry = {.address = {AF_INET, .v4 = v4}};

    if (!snapshot)
        return false;
    if (!is_frozen)
        on_demand(CALLER_OPTED_IN,
                  decide(snapshot, now, &entry) == VERDICT_NO_PREFIX ? STAKE_PREFIX
                                                                     : STAKE_FRESHNESS,
                  &snapshot);
    if (decide(snapshot, now, &entry) != VERDICT_SYNTHESISED ||
        state_knows_stopped(&snapshot->state, entry.prefixes, now))
        return false;
    *address = prefix_embed(entry.prefixes, v4);
    prefixes_remember(entry.prefixes);
    atomic_compare_exchange_strong(native_slot(v4), &(unsigned){v4.s_addr}, 0);
    return true;
}

bool read_ipv4_peer(const struct sockaddr *address, socklen_t size, struct sockaddr_in *peer)
{
    union socket_address copy = {0};

    if (!address || size < sizeof copy.v4)
        return false;
    memcpy(&copy, address, size < sizeof copy ? size : sizeof copy);
    *peer = copy.v4;
    if (copy.any.sa_family != AF_INET6)
        return copy.any.sa_family == AF_INET;
    *peer = (struct sockaddr_in){AF_INET, copy.v6.sin6_port, ip4_from_mapped(&copy.v6.sin6_addr)};
    return size >= offsetof(struct sockaddr_in6, sin6_scope_id) &&
           IN6_IS_ADDR_V4MAPPED(&copy.v6.sin6_addr);
}

static void note_native_peer(const struct sockaddr *address, socklen_t size)
{
    struct in_addr v4;

    if (size < sizeof(struct sockaddr_in6) || address->sa_family != AF_INET6)
        return;

    struct address peer = address_of_socket(address);

    if (prefixes_extract(&peer.v6, &v4))
        *native_slot(v4) = v4.s_addr;
}

/* False, with `to` as ::ffff:, if the peer is not for the NAT64 or the socket cannot go there. */
static bool redirect(int descriptor, enum translation translation, const struct sockaddr_in *peer,
                     bool probes_route, struct sockaddr_in6 *to)
{
    KEEP_ERRNO;
    DEFER_CANCELLATION;
    bool is_new = translation == TRANSLATION_NONE;
    struct in6_addr address;

    *to = (struct sockaddr_in6){.sin6_family = AF_INET6,
                                .sin6_port = peer->sin_port,
                                .sin6_addr = ip4_to_mapped(peer->sin_addr)};
    if ((is_new && seccomp_may_kill()) || !takes_nat64(descriptor, peer->sin_addr, probes_route) ||
        !synthesise(peer->sin_addr, &address))
        return false;
    if (is_new)
        translation = replace_socket(descriptor);
    if (translation == TRANSLATION_NONE)
        return false;
    if (translation == TRANSLATION_IPV4 && !seccomp_may_kill())
        prefixes_filter_senders(descriptor, false);
    peer_path_keep(descriptor, peer->sin_addr, PATH_NAT64);
    to->sin6_addr = address;
    return true;
}

static void show_as(enum translation translation, const struct sockaddr_in *v4,
                    union socket_address *address)
{
    if (translation == TRANSLATION_IPV4)
        address->v4 = *v4;
    else
        address->v6 = (struct sockaddr_in6){.sin6_family = AF_INET6,
                                            .sin6_port = v4->sin_port,
                                            .sin6_addr = ip4_to_mapped(v4->sin_addr)};
}

bool translate_own_address(int descriptor, const struct sockaddr *address, socklen_t size,
                           union socket_address *to)
{
    /* Not 127.0.0.1, so that it leads only to sockets that listen on every address. */
    const struct in_addr loopback = {htonl(0x7fc00002)};
    struct sockaddr_in peer;

    if (!read_ipv4_peer(address, size, &peer) || peer.sin_addr.s_addr != htonl(OWN_IPV4) ||
        !(has_shown_own_address || (may_step_in() && lacks_route(descriptor, peer.sin_addr))))
        return false;
    peer.sin_addr = loopback;
    show_as(address->sa_family == AF_INET ? TRANSLATION_IPV4 : TRANSLATION_MAPPED, &peer, to);
    return true;
}

bool overrides_route(int descriptor, const struct sockaddr *address, socklen_t size)
{
    struct sockaddr_in peer;

    return read_ipv4_peer(address, size, &peer) && takes_nat64(descriptor, peer.sin_addr, false);
}

bool translate_before_call(int descriptor, enum translation translation,
                           const struct sockaddr *address, socklen_t size, struct sockaddr_in6 *to)
{
    bool is_marked = translation != TRANSLATION_NONE;
    struct sockaddr_in peer;

    if (read_ipv4_peer(address, size, &peer))
        return redirect(descriptor, translation, &peer, is_marked, to) || is_marked;
    if (is_marked)
        note_native_peer(address, size);
    return false;
}

void note_sent(int descriptor, const struct msghdr *message)
{
    struct sockaddr_in peer;

    descriptors_note_passed(message, false);
    descriptor_tie(descriptor, TIE_PORT);
    if (read_ipv4_peer(message->msg_name, message->msg_namelen, &peer))
        peer_path_keep(descriptor, peer.sin_addr, PATH_IPV4);
}

bool translate_after_failure(int descriptor, const struct sockaddr *address, socklen_t size,
                             struct sockaddr_in6 *to)
{
    struct sockaddr_in peer;

    return (errno == ENETUNREACH || errno == EHOSTUNREACH) &&
           read_ipv4_peer(address, size, &peer) &&
           redirect(descriptor, TRANSLATION_NONE, &peer, true, to);
}

void show_peer_as_ipv4(int descriptor, enum translation translation, union socket_address *address)
{
    struct sockaddr_in peer;

    if (translation == TRANSLATION_NONE)
        return;
    if (!read_ipv4_peer(&address->any, sizeof *address, &peer)) {
        bool is_translated = extract(&address->v6.sin6_addr, &peer.sin_addr);

        if (translation == TRANSLATION_MAPPED &&
            (!is_translated || *native_slot(peer.sin_addr) == peer.sin_addr.s_addr))
            return;
        if (is_translated) /* so that an answer goes back the way that this came */
            peer_path_keep(descriptor, peer.sin_addr, PATH_NAT64);
        else /* another process knew its prefix */
            peer.sin_addr.s_addr = INADDR_ANY;
    }
    show_as(translation, &peer, address);
}

static bool has_translated_peer(int descriptor)
{
    KEEP_ERRNO;
    struct sockaddr_in6 peer = {0};
    socklen_t size = sizeof peer;
    struct in_addr v4;

    return !seccomp_may_kill() &&
           REAL(getpeername)(descriptor, (struct sockaddr *)&peer, &size) == 0 &&
           extract(&peer.sin6_addr, &v4);
}

void show_own_as_ipv4(int descriptor, enum translation translation, union socket_address *address)
{
    struct sockaddr_in own;

    if (translation == TRANSLATION_NONE ||
        (translation == TRANSLATION_MAPPED && !has_translated_peer(descriptor)))
        return;
    if (!read_ipv4_peer(&address->any, sizeof *address, &own))
        own.sin_addr.s_addr =
            IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr) ? INADDR_ANY : htonl(OWN_IPV4);
    has_shown_own_address |= own.sin_addr.s_addr == htonl(OWN_IPV4);
    show_as(translation, &own, address);
}
