/* The commands that act on other users' radios, and those about location. */
#pragma once

#include "client/terminal/arguments.h"

command_runner run_listen, run_be_heard, run_select, run_remote_call, run_bind, run_unbind,
	run_position, run_locate, run_reporting, run_mute, run_clear_queue;
