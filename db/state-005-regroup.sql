CREATE TABLE regroup (
	-- The regroups, made by MESSAGE, that this server controls.
	id TEXT NOT NULL PRIMARY KEY,
	status TEXT NOT NULL CHECK (status IN ('creating', 'active', 'removing')),
	changed_at INTEGER NOT NULL,
	-- The body of the MESSAGE that asked for it.
	document TEXT NOT NULL
) STRICT;

CREATE TABLE known_regroup (
	-- Those that concern a group or a user of this server, whichever server controls them.
	id TEXT NOT NULL PRIMARY KEY,
	-- 0 while its controlling server may yet give it up.
	is_confirmed INTEGER NOT NULL CHECK (is_confirmed IN (0, 1)),
	document TEXT NOT NULL
) STRICT;

CREATE TABLE regrouped (
	-- This server's groups that are in one of those.
	talkgroup TEXT NOT NULL PRIMARY KEY,
	regroup TEXT NOT NULL
) STRICT, WITHOUT ROWID;

CREATE INDEX regrouped_by_regroup ON regrouped (regroup);

CREATE TRIGGER regrouped_ends_with_regroup AFTER DELETE ON known_regroup
BEGIN DELETE FROM regrouped WHERE regroup = OLD.id; END;

CREATE TABLE group_document (
	-- The last good document of each group that a group management server keeps.
	id TEXT NOT NULL PRIMARY KEY,
	document BLOB NOT NULL
) STRICT;
