CREATE TABLE alias_holder (
	-- Who holds the aliases that this server owns, wherever they are logged on.
	alias TEXT NOT NULL,
	user TEXT NOT NULL,
	activated_at INTEGER NOT NULL,
	expires_at INTEGER NOT NULL,
	PRIMARY KEY (alias, user)
) STRICT, WITHOUT ROWID;

CREATE INDEX alias_holder_by_expiry ON alias_holder (expires_at);

CREATE TABLE alias_activation (
	-- The aliases of the users who are logged on here, whichever server owns them.
	user TEXT NOT NULL,
	alias TEXT NOT NULL,
	client_id TEXT NOT NULL,
	status TEXT NOT NULL
		CHECK (status IN ('activating', 'activated', 'deactivating', 'take-over-possible')),
	expires_at INTEGER NOT NULL,
	-- From the PUBLISH that last changed it.
	take_over INTEGER NOT NULL CHECK (take_over IN (0, 1)),
	request_id TEXT,
	-- When to tell the owner again. 0: it has not been told. NULL: it has answered.
	due_at INTEGER,
	PRIMARY KEY (user, alias, client_id)
) STRICT, WITHOUT ROWID;

CREATE INDEX alias_activation_by_alias ON alias_activation (alias, status);
CREATE INDEX alias_activation_due ON alias_activation (due_at) WHERE due_at IS NOT NULL;

CREATE TABLE alias_publication (
	-- The entity tag (RFC 3903) of each client's set of aliases.
	user TEXT NOT NULL,
	client_id TEXT NOT NULL,
	entity_tag TEXT NOT NULL,
	published_at INTEGER NOT NULL,
	PRIMARY KEY (user, client_id)
) STRICT, WITHOUT ROWID;
