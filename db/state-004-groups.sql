CREATE TABLE affiliated_member (
	-- Who is affiliated to the groups that this server controls, wherever they are logged on.
	talkgroup TEXT NOT NULL,
	user TEXT NOT NULL,
	affiliated_at INTEGER NOT NULL,
	PRIMARY KEY (talkgroup, user)
) STRICT, WITHOUT ROWID;

CREATE TABLE affiliation (
	-- The groups of the users who are logged on here, whichever server controls them.
	user TEXT NOT NULL,
	talkgroup TEXT NOT NULL,
	client_id TEXT NOT NULL,
	status TEXT NOT NULL CHECK (status IN ('affiliating', 'affiliated', 'deaffiliating')),
	expires_at INTEGER NOT NULL,
	-- From the PUBLISH that last changed it.
	request_id TEXT,
	-- When to tell the group's server again. 0: it has not been told. NULL: it has answered.
	due_at INTEGER,
	PRIMARY KEY (user, talkgroup, client_id)
) STRICT, WITHOUT ROWID;

CREATE INDEX affiliation_due ON affiliation (due_at) WHERE due_at IS NOT NULL;

CREATE TABLE affiliation_publication (
	-- The entity tag (RFC 3903) of each client's set of groups.
	user TEXT NOT NULL,
	client_id TEXT NOT NULL,
	entity_tag TEXT NOT NULL,
	published_at INTEGER NOT NULL,
	PRIMARY KEY (user, client_id)
) STRICT, WITHOUT ROWID;

CREATE TABLE group_emergency (
	-- What users have declared on this server's groups, and nobody has cancelled.
	talkgroup TEXT NOT NULL,
	kind TEXT NOT NULL CHECK (kind IN ('imminent-peril', 'emergency', 'alert')),
	user TEXT NOT NULL,
	declared_at INTEGER NOT NULL,
	-- These two are an alert's, for those who affiliate later.
	organisation TEXT,
	location TEXT,
	PRIMARY KEY (talkgroup, kind, user)
) STRICT;

CREATE INDEX group_emergency_by_age ON group_emergency (declared_at) WHERE kind <> 'alert';
