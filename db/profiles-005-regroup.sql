-- Temporary groups, and two more roles for routes. A CHECK can be changed only by a new table.

CREATE TEMP TABLE old_route AS SELECT * FROM route;
DROP TABLE route;

CREATE TABLE route (
	-- What lives on another server. With no matching row, it lives here.
	-- A whole URI, or a pattern with *, such as sip:*@north.example.org. The URI itself wins,
	-- then the longest pattern.
	identity TEXT NOT NULL
		CONSTRAINT "identity must be a sip: or tel: URI, or a pattern such as sip:*@example.org"
		CHECK ((identity GLOB 'sip:?*' OR identity GLOB 'tel:?*' OR identity = '*')
		       AND identity NOT GLOB '*@*[A-Z;]*' AND identity NOT GLOB '*[^!#-;=?-~]*'),
	-- terminating: the user is logged on there.
	-- controlling: that server controls the calls that the user makes, or owns the alias or group.
	-- non-controlling: only to name that function of a group's server, if it is not the default.
	-- group-management: that server has the group's document.
	role TEXT NOT NULL DEFAULT 'terminating'
		CHECK (role IN ('terminating', 'controlling', 'non-controlling', 'group-management')),
	-- NULL: no server has this role, and calls that need it are refused.
	server TEXT
		CONSTRAINT "server must be local, or transport:address:port such as udp:192.0.2.7:5060"
		CHECK (server = 'local' OR server GLOB '[ut][dcl][ps]:[0-9[]*'),
	-- That server's domain, which gives its default service identity. NULL: the same as ours.
	domain TEXT CHECK (domain <> '' AND domain NOT GLOB '*[^a-z0-9.-]*'),
	-- Its identity for this role, if that is not the default one.
	service_identity TEXT
		CONSTRAINT "service_identity must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (service_identity GLOB 'sip:?*@?*' AND service_identity NOT GLOB '*@*[A-Z;?@]*' AND service_identity NOT GLOB '*[^!#-;=?-~]*'
		    OR service_identity GLOB 'tel:?*' AND service_identity NOT GLOB 'tel:+*[^0-9]*' AND service_identity NOT GLOB '*[^!#-;=?-~]*'),
	PRIMARY KEY (identity, role)
) STRICT, WITHOUT ROWID;

CREATE INDEX route_pattern ON route (role, length(identity)) WHERE instr(identity, '*');

INSERT INTO route SELECT identity, role, server, domain, service_identity FROM old_route;
DROP TABLE old_route;

CREATE TABLE constituent (
	-- Joins a group into a temporary one. The servers of both groups need the row.
	temporary_group TEXT NOT NULL
		CONSTRAINT "temporary_group must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (temporary_group GLOB 'sip:?*@?*' AND temporary_group NOT GLOB '*@*[A-Z;?@]*' AND temporary_group NOT GLOB '*[^!#-;=?-~]*'
		    OR temporary_group GLOB 'tel:?*' AND temporary_group NOT GLOB 'tel:+*[^0-9]*' AND temporary_group NOT GLOB '*[^!#-;=?-~]*'),
	talkgroup TEXT NOT NULL
		CONSTRAINT "talkgroup must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (talkgroup GLOB 'sip:?*@?*' AND talkgroup NOT GLOB '*@*[A-Z;?@]*' AND talkgroup NOT GLOB '*[^!#-;=?-~]*'
		    OR talkgroup GLOB 'tel:?*' AND talkgroup NOT GLOB 'tel:+*[^0-9]*' AND talkgroup NOT GLOB '*[^!#-;=?-~]*'),
	PRIMARY KEY (temporary_group, talkgroup)
) STRICT, WITHOUT ROWID;

CREATE UNIQUE INDEX one_temporary_group_for_each ON constituent (talkgroup);

CREATE TRIGGER constituent_on_insert BEFORE INSERT ON constituent
BEGIN
	SELECT RAISE(ABORT, 'a temporary group cannot contain itself')
	WHERE NEW.talkgroup = NEW.temporary_group;
	SELECT RAISE(ABORT, 'a temporary group cannot be a constituent, which could make a cycle: list its own constituents instead')
	WHERE EXISTS (SELECT 1 FROM constituent WHERE (temporary_group = NEW.talkgroup OR talkgroup = NEW.temporary_group));
	SELECT RAISE(ABORT, 'that group is in another temporary group already: delete that row first')
	WHERE EXISTS (SELECT 1 FROM constituent WHERE talkgroup = NEW.talkgroup AND temporary_group <> NEW.temporary_group);
	SELECT RAISE(ABORT, 'no such group: add it first, with INSERT INTO talkgroup (id) VALUES (...), or add a controlling route to its server')
	WHERE NOT EXISTS (SELECT 1 FROM talkgroup WHERE id = NEW.talkgroup)
		AND NOT EXISTS (SELECT 1 FROM route WHERE role <> 'terminating' AND NEW.talkgroup GLOB identity)
	   OR NOT EXISTS (SELECT 1 FROM talkgroup WHERE id = NEW.temporary_group)
		AND NOT EXISTS (SELECT 1 FROM route WHERE role <> 'terminating' AND NEW.temporary_group GLOB identity);
END;

CREATE TRIGGER constituent_on_update BEFORE UPDATE ON constituent
BEGIN
	SELECT RAISE(ABORT, 'a temporary group cannot contain itself')
	WHERE NEW.talkgroup = NEW.temporary_group;
	SELECT RAISE(ABORT, 'a temporary group cannot be a constituent, which could make a cycle: list its own constituents instead')
	WHERE EXISTS (SELECT 1 FROM constituent WHERE (temporary_group = NEW.talkgroup OR talkgroup = NEW.temporary_group) AND talkgroup <> OLD.talkgroup);
	SELECT RAISE(ABORT, 'that group is in another temporary group already: delete that row first')
	WHERE EXISTS (SELECT 1 FROM constituent WHERE talkgroup = NEW.talkgroup AND temporary_group <> NEW.temporary_group AND talkgroup <> OLD.talkgroup);
	SELECT RAISE(ABORT, 'no such group: add it first, with INSERT INTO talkgroup (id) VALUES (...), or add a controlling route to its server')
	WHERE NOT EXISTS (SELECT 1 FROM talkgroup WHERE id = NEW.talkgroup)
		AND NOT EXISTS (SELECT 1 FROM route WHERE role <> 'terminating' AND NEW.talkgroup GLOB identity)
	   OR NOT EXISTS (SELECT 1 FROM talkgroup WHERE id = NEW.temporary_group)
		AND NOT EXISTS (SELECT 1 FROM route WHERE role <> 'terminating' AND NEW.temporary_group GLOB identity);
END;

CREATE TRIGGER talkgroup_deleted_from_regroups AFTER DELETE ON talkgroup
BEGIN DELETE FROM constituent WHERE OLD.id IN (temporary_group, talkgroup); END;

CREATE TRIGGER talkgroup_renamed_in_regroups AFTER UPDATE OF id ON talkgroup
BEGIN
	UPDATE constituent SET temporary_group = NEW.id WHERE temporary_group = OLD.id;
	UPDATE constituent SET talkgroup = NEW.id WHERE talkgroup = OLD.id;
END;
