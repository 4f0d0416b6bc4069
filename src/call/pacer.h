/* Long work, such as inviting a large group, spread over turns of the loop. Jobs take turns. */
#pragma once

#include <re.h>

/* Embed it, and set the last two. */
struct job {
	struct le le;
	/* Does one small piece, and returns whether there is more. If not, it may free the job. */
	bool (*step)(void *arg);
	void *arg;
};

/* Does nothing if it is running. */
void job_start(struct job *job);
void job_stop(struct job *job);
