#include "clat/clatd/clatd_config.h"

#include <arpa/inet.h>
#include <stdio.h>

void clatd_config_read(struct clatd_config *config)
{
    FILE *file = fopen("/etc/clatd.conf", "re");
    char ipv4[INET_ADDRSTRLEN] = "192.0.0.1";
    char line[256];

    *config = (struct clatd_config){"clat", "49575"};
    while (file && fgets(line, sizeof line, file)) {
        config->has_settings |= sscanf(line, " %*[-_0-9A-Za-z] %1[=]", (char[2]){0}) == 1;
        (void)sscanf(line, " clat-dev = %15s", config->link);
        (void)sscanf(line, " route-table = %15s", config->table);
        (void)sscanf(line, " clat-v4-addr = %15s", ipv4);
        (void)sscanf(line, " v4-defaultroute-mtu = %11s", config->mtu);
        config->sets_ipv6 |= sscanf(line, " clat-v6-addr = %c", &(char){0}) == 1;
    }
    if (file)
        (void)fclose(file);
    inet_pton(AF_INET, ipv4, &config->ipv4);
}
