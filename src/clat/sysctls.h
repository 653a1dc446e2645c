/* The two sysctls that the CLAT changes while it translates. They outlast this process, so a note
 * in a file lets a later run put them back. Where they cannot be changed, the CLAT does without. */
#pragma once

#include "core/base.h"

/* Takes over the note's file, and puts back what an earlier run has left changed. */
void sysctls_open(int note_file);

/* The kernel would answer ARP on the uplink for the IPv4 address, which every CLAT has. */
void sysctls_ignore_arp(uint32_t uplink);
void sysctls_restore_arp(void);

/* So that the kernel picks none of these ports, up to the last, for an IPv6 socket. */
void sysctls_reserve_ports(uint16_t first);
void sysctls_release_ports(void);
