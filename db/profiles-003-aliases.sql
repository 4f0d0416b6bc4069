-- Functional aliases.

ALTER TABLE profile ADD allow_takeover_functional_alias_other_user INTEGER NOT NULL DEFAULT 0 CHECK (allow_takeover_functional_alias_other_user IN (0, 1));
ALTER TABLE profile ADD allow_query_functional_alias_other_user INTEGER NOT NULL DEFAULT 0 CHECK (allow_query_functional_alias_other_user IN (0, 1));

CREATE TABLE alias (
	-- A role, such as sip:signaller@example.org, that this server owns.
	id TEXT NOT NULL PRIMARY KEY
		CONSTRAINT "id must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (id GLOB 'sip:?*@?*' AND id NOT GLOB '*@*[A-Z;?@]*' AND id NOT GLOB '*[^!#-;=?-~]*'
		    OR id GLOB 'tel:?*' AND id NOT GLOB 'tel:+*[^0-9]*' AND id NOT GLOB '*[^!#-;=?-~]*'),
	-- Users who may hold it at one time. NULL: as many as the server allows.
	max_simultaneous_activations INTEGER CHECK (max_simultaneous_activations >= 0),
	-- At that limit, a user who has the right may displace a holder.
	allow_takeover INTEGER NOT NULL DEFAULT 0 CHECK (allow_takeover IN (0, 1)),
	-- Seconds after which an activation ends by itself. NULL: never.
	activation_lifetime INTEGER CHECK (activation_lifetime BETWEEN 1 AND 4294967295)
) STRICT, WITHOUT ROWID;

CREATE TABLE profile_alias (
	-- The aliases that a profile's users may activate.
	profile TEXT NOT NULL,
	alias TEXT NOT NULL
		CONSTRAINT "alias must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (alias GLOB 'sip:?*@?*' AND alias NOT GLOB '*@*[A-Z;?@]*' AND alias NOT GLOB '*[^!#-;=?-~]*'
		    OR alias GLOB 'tel:?*' AND alias NOT GLOB 'tel:+*[^0-9]*' AND alias NOT GLOB '*[^!#-;=?-~]*'),
	PRIMARY KEY (profile, alias)
) STRICT, WITHOUT ROWID;

CREATE TABLE alias_to_call (
	-- The aliases that a user who acts as `alias` may call (171). With no rows, any.
	profile TEXT NOT NULL,
	alias TEXT NOT NULL,
	uri TEXT NOT NULL
		CONSTRAINT "uri must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (uri GLOB 'sip:?*@?*' AND uri NOT GLOB '*@*[A-Z;?@]*' AND uri NOT GLOB '*[^!#-;=?-~]*'
		    OR uri GLOB 'tel:?*' AND uri NOT GLOB 'tel:+*[^0-9]*' AND uri NOT GLOB '*[^!#-;=?-~]*'),
	PRIMARY KEY (profile, alias, uri)
) STRICT, WITHOUT ROWID;

CREATE TABLE alias_called_from (
	-- The aliases that may call a user as `alias` (172). With no rows, anyone may.
	profile TEXT NOT NULL,
	alias TEXT NOT NULL,
	uri TEXT NOT NULL
		CONSTRAINT "uri must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (uri GLOB 'sip:?*@?*' AND uri NOT GLOB '*@*[A-Z;?@]*' AND uri NOT GLOB '*[^!#-;=?-~]*'
		    OR uri GLOB 'tel:?*' AND uri NOT GLOB 'tel:+*[^0-9]*' AND uri NOT GLOB '*[^!#-;=?-~]*'),
	PRIMARY KEY (profile, alias, uri)
) STRICT, WITHOUT ROWID;

CREATE TRIGGER profile_alias_profile_on_insert BEFORE INSERT ON profile_alias
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;
CREATE TRIGGER profile_alias_profile_on_update BEFORE UPDATE OF profile ON profile_alias
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;

CREATE TRIGGER profile_alias_alias_on_insert BEFORE INSERT ON profile_alias
WHEN NOT EXISTS (SELECT 1 FROM alias WHERE id = NEW.alias)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'controlling' AND NEW.alias GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such alias: add it first, with INSERT INTO alias (id) VALUES (...), or add a controlling route to its owner'); END;
CREATE TRIGGER profile_alias_alias_on_update BEFORE UPDATE OF alias ON profile_alias
WHEN NOT EXISTS (SELECT 1 FROM alias WHERE id = NEW.alias)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'controlling' AND NEW.alias GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such alias: add it first, with INSERT INTO alias (id) VALUES (...), or add a controlling route to its owner'); END;

CREATE TRIGGER alias_to_call_profile_on_insert BEFORE INSERT ON alias_to_call
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;
CREATE TRIGGER alias_to_call_profile_on_update BEFORE UPDATE OF profile ON alias_to_call
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;

CREATE TRIGGER alias_to_call_alias_on_insert BEFORE INSERT ON alias_to_call
WHEN NOT EXISTS (SELECT 1 FROM alias WHERE id = NEW.alias)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'controlling' AND NEW.alias GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such alias: add it first, with INSERT INTO alias (id) VALUES (...), or add a controlling route to its owner'); END;
CREATE TRIGGER alias_to_call_alias_on_update BEFORE UPDATE OF alias ON alias_to_call
WHEN NOT EXISTS (SELECT 1 FROM alias WHERE id = NEW.alias)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'controlling' AND NEW.alias GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such alias: add it first, with INSERT INTO alias (id) VALUES (...), or add a controlling route to its owner'); END;

CREATE TRIGGER alias_called_from_profile_on_insert BEFORE INSERT ON alias_called_from
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;
CREATE TRIGGER alias_called_from_profile_on_update BEFORE UPDATE OF profile ON alias_called_from
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;

CREATE TRIGGER alias_called_from_alias_on_insert BEFORE INSERT ON alias_called_from
WHEN NOT EXISTS (SELECT 1 FROM alias WHERE id = NEW.alias)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'controlling' AND NEW.alias GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such alias: add it first, with INSERT INTO alias (id) VALUES (...), or add a controlling route to its owner'); END;
CREATE TRIGGER alias_called_from_alias_on_update BEFORE UPDATE OF alias ON alias_called_from
WHEN NOT EXISTS (SELECT 1 FROM alias WHERE id = NEW.alias)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'controlling' AND NEW.alias GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such alias: add it first, with INSERT INTO alias (id) VALUES (...), or add a controlling route to its owner'); END;

CREATE TRIGGER profile_deleted_with_aliases AFTER DELETE ON profile
BEGIN
	DELETE FROM profile_alias WHERE profile = OLD.name;
	DELETE FROM alias_to_call WHERE profile = OLD.name;
	DELETE FROM alias_called_from WHERE profile = OLD.name;
END;

CREATE TRIGGER profile_renamed_with_aliases AFTER UPDATE OF name ON profile
BEGIN
	UPDATE profile_alias SET profile = NEW.name WHERE profile = OLD.name;
	UPDATE alias_to_call SET profile = NEW.name WHERE profile = OLD.name;
	UPDATE alias_called_from SET profile = NEW.name WHERE profile = OLD.name;
END;

-- Rows that have it as their `uri` stay: a list that lost its last row would admit everyone.
CREATE TRIGGER alias_deleted AFTER DELETE ON alias
BEGIN
	DELETE FROM profile_alias WHERE alias = OLD.id;
	DELETE FROM alias_to_call WHERE alias = OLD.id;
	DELETE FROM alias_called_from WHERE alias = OLD.id;
END;

CREATE TRIGGER alias_renamed AFTER UPDATE OF id ON alias
BEGIN
	UPDATE profile_alias SET alias = NEW.id WHERE alias = OLD.id;
	UPDATE alias_to_call SET alias = NEW.id WHERE alias = OLD.id;
	UPDATE alias_called_from SET alias = NEW.id WHERE alias = OLD.id;
	UPDATE OR IGNORE alias_to_call SET uri = NEW.id WHERE uri = OLD.id;
	UPDATE OR IGNORE alias_called_from SET uri = NEW.id WHERE uri = OLD.id;
END;
