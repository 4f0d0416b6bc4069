-- Positions, areas, alias bindings, and the clients by which a member is affiliated.

-- From the last report that had coordinates, in degrees.
ALTER TABLE location ADD latitude REAL;
ALTER TABLE location ADD longitude REAL;
ALTER TABLE location ADD located_at INTEGER;

CREATE TABLE affiliated_client (
	-- The clients by which a member is affiliated, as the member's server has named them.
	talkgroup TEXT NOT NULL,
	user TEXT NOT NULL,
	client_id TEXT NOT NULL,
	PRIMARY KEY (talkgroup, user, client_id)
) STRICT, WITHOUT ROWID;

CREATE TRIGGER affiliated_client_ends_with_member AFTER DELETE ON affiliated_member
BEGIN DELETE FROM affiliated_client WHERE talkgroup = OLD.talkgroup AND user = OLD.user; END;

CREATE TABLE area_presence (
	-- The areas that a device has been told it is in.
	user TEXT NOT NULL,
	client_id TEXT NOT NULL,
	-- Whose areas those are. Empty for the emergency alert areas.
	talkgroup TEXT NOT NULL,
	PRIMARY KEY (user, client_id, talkgroup)
) STRICT, WITHOUT ROWID;

CREATE TRIGGER area_presence_ends_with_binding AFTER DELETE ON binding
BEGIN DELETE FROM area_presence WHERE user = OLD.user AND client_id = OLD.client_id; END;

CREATE TABLE alias_binding (
	-- The alias that a user has on a group, both at the user's server and at the group's.
	user TEXT NOT NULL,
	talkgroup TEXT NOT NULL,
	alias TEXT NOT NULL,
	PRIMARY KEY (user, talkgroup)
) STRICT, WITHOUT ROWID;
