/* Why the CLAT is off, or only holds its lease. clat/lease.h says what follows from each group. */
#pragma once

enum clat_obstacle {
    CLAT_NO_OBSTACLE,
    /* Until a probe is answered. */
    CLAT_UNTRIED,
    CLAT_UNANSWERED,
    CLAT_ADDRESS_REFUSED, /* conclusive: the NAT64 answers the host, but has never answered us */
    /* Temporary, so the CLAT keeps its route for a while. */
    CLAT_ROUTES_UNREADABLE,
    CLAT_NO_ROUTE,
    CLAT_PREFIX_UNKNOWN, /* on this network, so far */
    CLAT_UNSERVED_LINK,
    CLAT_HAS_FAILED,
    /* Conclusive, so the CLAT stops at once. */
    CLAT_NATIVE_IPV4,
    CLAT_OTHER_CLAT,
    CLAT_IPV4_BARRED,
    CLAT_NO_PREFIX,
    CLAT_ADDRESS_IS_HOSTS,
    CLAT_CONFIGURED_ADDRESS_TAKEN,
    CLAT_ALL_ADDRESSES_TAKEN,
    CLAT_LEFT_TO_CLATD,
    CLAT_OBSTACLE_COUNT,
};

/* Both give NULL for no obstacle. The code is for JSON, so it may not change. */
const char *clat_obstacle_code(enum clat_obstacle obstacle);

/* It completes "the CLAT is off, as". */
const char *clat_obstacle_text(enum clat_obstacle obstacle);
