#pragma once

/* The kernel's NAT decides once for each flow. One that began before the CLAT shared an address
 * would keep a port that the CLAT now refuses, and a tunnel's flow never ends. So connection
 * tracking is told to forget those. */
void stale_flows_forget(void);
