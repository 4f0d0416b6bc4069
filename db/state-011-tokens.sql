-- What the module identity keeps.

CREATE TABLE signing_key (
	number INTEGER PRIMARY KEY,
	-- In PEM form. The newest signs.
	private_key TEXT NOT NULL,
	-- When the last token that it has signed ends. NULL for the newest.
	expires_at INTEGER
) STRICT;

CREATE TABLE refresh_token (
	-- The token's SHA-256, in hex.
	hash TEXT NOT NULL PRIMARY KEY,
	user TEXT NOT NULL,
	client TEXT NOT NULL,
	scope TEXT NOT NULL,
	password_mark INTEGER NOT NULL,
	expires_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE INDEX refresh_token_by_user ON refresh_token (user, expires_at);

CREATE TABLE revocation (
	-- A user who has been blocked or deleted. No token from before that holds again.
	user TEXT NOT NULL PRIMARY KEY,
	time INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
