#include "net/clat_obstacle.h"

static const char NO_PREFIX[] = "no NAT64 prefix is known";
static const char UNANSWERED[] = "the NAT64 does not answer its address";

static const struct {
    const char *code;
    const char *text;
} wordings[CLAT_OBSTACLE_COUNT] = {
    [CLAT_UNTRIED] = {"untried", "it waits for the NAT64 to answer"},
    [CLAT_UNANSWERED] = {"unanswered", UNANSWERED},
    [CLAT_ADDRESS_REFUSED] = {"address-refused", UNANSWERED},
    [CLAT_ROUTES_UNREADABLE] = {"routes-unreadable", "the IPv4 routes cannot be read"},
    [CLAT_NO_ROUTE] = {"no-route", "this host has no route to the NAT64 prefix"},
    [CLAT_PREFIX_UNKNOWN] = {"prefix-unknown", NO_PREFIX},
    [CLAT_UNSERVED_LINK] = {"unserved-link", "the uplink is of a kind that only clatd serves"},
    [CLAT_HAS_FAILED] = {"failed", "it has failed, and will try again"},
    [CLAT_NATIVE_IPV4] = {"native-ipv4", "this host has a native IPv4 default route"},
    [CLAT_OTHER_CLAT] = {"other-clat", "this host has another CLAT"},
    [CLAT_IPV4_BARRED] = {"ipv4-barred", "this host has a route or a rule of its own for IPv4"},
    [CLAT_NO_PREFIX] = {"no-prefix", NO_PREFIX},
    [CLAT_ADDRESS_IS_HOSTS] = {"address-is-hosts",
                               "clat.address is one of the host's own addresses"},
    [CLAT_CONFIGURED_ADDRESS_TAKEN] = {"address-taken", "another node has clat.address"},
    [CLAT_ALL_ADDRESSES_TAKEN] = {"all-addresses-taken", "each address that it tried is taken"},
    [CLAT_LEFT_TO_CLATD] = {"left-to-clatd",
                            "/etc/clatd.conf has settings, which only `nat64srv clat` applies"},
};

const char *clat_obstacle_code(enum clat_obstacle obstacle)
{
    return wordings[obstacle].code;
}

const char *clat_obstacle_text(enum clat_obstacle obstacle)
{
    return wordings[obstacle].text;
}
