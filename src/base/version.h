#pragma once

#define MCPTTD_VERSION "0.1.0"
