/* Keeps the NAT in front of a device open, if the device is on UDP (key `nat_keep_alive`). */
#pragma once

void keep_alives_start(void);
void keep_alives_stop(void);
