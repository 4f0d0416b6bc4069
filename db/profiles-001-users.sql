-- The sqlite3 shell ignores foreign keys, so triggers guard the references. Comments inside a
-- statement are kept, and .schema shows them.

CREATE TABLE profile (
	-- A set of rights (TS 24.484) that many users can share. 1 allows, 0 forbids.
	name TEXT NOT NULL PRIMARY KEY CHECK (name <> ''),
	-- Make private calls (or warning 107).
	allow_private_call INTEGER NOT NULL DEFAULT 0 CHECK (allow_private_call IN (0, 1)),
	-- Be called in private (127).
	allow_private_call_participation INTEGER NOT NULL DEFAULT 0 CHECK (allow_private_call_participation IN (0, 1)),
	-- Ask for automatic answer (125).
	allow_automatic_commencement INTEGER NOT NULL DEFAULT 0 CHECK (allow_automatic_commencement IN (0, 1)),
	-- Ask for manual answer (126).
	allow_manual_commencement INTEGER NOT NULL DEFAULT 0 CHECK (allow_manual_commencement IN (0, 1)),
	-- Force automatic answer, whatever the callee's setting (143).
	allow_force_auto_answer INTEGER NOT NULL DEFAULT 0 CHECK (allow_force_auto_answer IN (0, 1)),
	-- Call users who are not in private_call_list (144).
	allow_private_call_to_any_user INTEGER NOT NULL DEFAULT 0 CHECK (allow_private_call_to_any_user IN (0, 1)),
	-- Be called by users who are not in incoming_private_call_list (159).
	allow_to_receive_private_call_from_any_user INTEGER NOT NULL DEFAULT 0 CHECK (allow_to_receive_private_call_from_any_user IN (0, 1)),
	-- Ring several users at once (156).
	allow_request_first_to_answer_call INTEGER NOT NULL DEFAULT 0 CHECK (allow_request_first_to_answer_call IN (0, 1)),
	-- Make prearranged group calls (109).
	allow_prearranged_group_call INTEGER NOT NULL DEFAULT 1 CHECK (allow_prearranged_group_call IN (0, 1)),
	-- Join chat groups (108).
	allow_chat_group_call INTEGER NOT NULL DEFAULT 1 CHECK (allow_chat_group_call IN (0, 1)),
	-- Create and remove regroups (160, 161).
	allow_regroup INTEGER NOT NULL DEFAULT 0 CHECK (allow_regroup IN (0, 1)),
	-- Private calls at one time, made or received (124). NULL for no limit.
	max_simultaneous_private_calls INTEGER CHECK (max_simultaneous_private_calls >= 0),
	-- Devices logged on at one time (164). NULL for no limit.
	user_max_simultaneous_authorizations INTEGER CHECK (user_max_simultaneous_authorizations >= 0)
) STRICT, WITHOUT ROWID;

INSERT INTO profile (name, allow_private_call, allow_private_call_participation,
		     allow_automatic_commencement, allow_manual_commencement)
VALUES ('default', 1, 1, 1, 1);

CREATE TABLE user (
	-- The MCPTT ID, by which others call this user.
	id TEXT NOT NULL PRIMARY KEY
		CONSTRAINT "id must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (id GLOB 'sip:?*@?*' AND id NOT GLOB '*@*[A-Z;?@]*' AND id NOT GLOB '*[^!#-;=?-~]*'
		    OR id GLOB 'tel:?*' AND id NOT GLOB 'tel:+*[^0-9]*' AND id NOT GLOB '*[^!#-;=?-~]*'),
	-- The SIP identity of the user's devices. NULL: the same as id.
	sip_uri TEXT
		CONSTRAINT "sip_uri must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (sip_uri GLOB 'sip:?*@?*' AND sip_uri NOT GLOB '*@*[A-Z;?@]*' AND sip_uri NOT GLOB '*[^!#-;=?-~]*'
		    OR sip_uri GLOB 'tel:?*' AND sip_uri NOT GLOB 'tel:+*[^0-9]*' AND sip_uri NOT GLOB '*[^!#-;=?-~]*'),
	name TEXT NOT NULL DEFAULT '',
	profile TEXT NOT NULL DEFAULT 'default'
) STRICT, WITHOUT ROWID;

CREATE UNIQUE INDEX one_user_for_each_sip_uri ON user (coalesce(sip_uri, id));
CREATE INDEX user_by_profile ON user (profile);

CREATE TABLE password (
	-- Written by "mcpttctl passwd": digests of username:realm:password, in hex.
	user TEXT NOT NULL,
	username TEXT NOT NULL,
	realm TEXT NOT NULL DEFAULT '',
	md5 TEXT CHECK (length(md5) = 32),
	sha256 TEXT CHECK (length(sha256) = 64),
	PRIMARY KEY (user, username)
) STRICT, WITHOUT ROWID;

CREATE TABLE private_call_list (
	-- Whom a profile's users may call. A profile with no rows here may call anyone.
	profile TEXT NOT NULL,
	uri TEXT NOT NULL
		CONSTRAINT "uri must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (uri GLOB 'sip:?*@?*' AND uri NOT GLOB '*@*[A-Z;?@]*' AND uri NOT GLOB '*[^!#-;=?-~]*'
		    OR uri GLOB 'tel:?*' AND uri NOT GLOB 'tel:+*[^0-9]*' AND uri NOT GLOB '*[^!#-;=?-~]*'),
	-- That user's key management server. It is kept for clients; the server does not use it.
	kms_uri TEXT,
	PRIMARY KEY (profile, uri)
) STRICT, WITHOUT ROWID;

CREATE TABLE incoming_private_call_list (
	-- Who may call a profile's users. A profile with no rows here may be called by anyone.
	profile TEXT NOT NULL,
	uri TEXT NOT NULL
		CONSTRAINT "uri must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (uri GLOB 'sip:?*@?*' AND uri NOT GLOB '*@*[A-Z;?@]*' AND uri NOT GLOB '*[^!#-;=?-~]*'
		    OR uri GLOB 'tel:?*' AND uri NOT GLOB 'tel:+*[^0-9]*' AND uri NOT GLOB '*[^!#-;=?-~]*'),
	PRIMARY KEY (profile, uri)
) STRICT, WITHOUT ROWID;

CREATE TABLE route (
	-- What lives on another server. With no matching row, it lives here.
	-- A whole URI, or a pattern with *, such as sip:*@north.example.org. The URI itself wins,
	-- then the longest pattern.
	identity TEXT NOT NULL
		CONSTRAINT "identity must be a sip: or tel: URI, or a pattern such as sip:*@example.org"
		CHECK ((identity GLOB 'sip:?*' OR identity GLOB 'tel:?*' OR identity = '*')
		       AND identity NOT GLOB '*@*[A-Z;]*' AND identity NOT GLOB '*[^!#-;=?-~]*'),
	-- terminating: the user is logged on there.
	-- controlling: that server controls the calls that the user makes.
	role TEXT NOT NULL DEFAULT 'terminating' CHECK (role IN ('terminating', 'controlling')),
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

CREATE TRIGGER user_profile_on_insert BEFORE INSERT ON user
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;
CREATE TRIGGER user_profile_on_update BEFORE UPDATE OF profile ON user
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;

CREATE TRIGGER private_call_list_profile_on_insert BEFORE INSERT ON private_call_list
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;
CREATE TRIGGER private_call_list_profile_on_update BEFORE UPDATE OF profile ON private_call_list
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;

CREATE TRIGGER incoming_private_call_list_profile_on_insert BEFORE INSERT ON incoming_private_call_list
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;
CREATE TRIGGER incoming_private_call_list_profile_on_update BEFORE UPDATE OF profile ON incoming_private_call_list
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;

CREATE TRIGGER password_user_on_insert BEFORE INSERT ON password
WHEN NOT EXISTS (SELECT 1 FROM user WHERE id = NEW.user)
BEGIN SELECT RAISE(ABORT, 'no such user: add it first, with INSERT INTO user (id) VALUES (...)'); END;
CREATE TRIGGER password_user_on_update BEFORE UPDATE OF user ON password
WHEN NOT EXISTS (SELECT 1 FROM user WHERE id = NEW.user)
BEGIN SELECT RAISE(ABORT, 'no such user: add it first, with INSERT INTO user (id) VALUES (...)'); END;

CREATE TRIGGER profile_in_use BEFORE DELETE ON profile
WHEN EXISTS (SELECT 1 FROM user WHERE profile = OLD.name)
BEGIN SELECT RAISE(ABORT, 'users still have this profile: give them another one first'); END;

CREATE TRIGGER profile_deleted AFTER DELETE ON profile
BEGIN
	DELETE FROM private_call_list WHERE profile = OLD.name;
	DELETE FROM incoming_private_call_list WHERE profile = OLD.name;
END;

CREATE TRIGGER profile_renamed AFTER UPDATE OF name ON profile
BEGIN
	UPDATE user SET profile = NEW.name WHERE profile = OLD.name;
	UPDATE private_call_list SET profile = NEW.name WHERE profile = OLD.name;
	UPDATE incoming_private_call_list SET profile = NEW.name WHERE profile = OLD.name;
END;

CREATE TRIGGER user_deleted AFTER DELETE ON user
BEGIN DELETE FROM password WHERE user = OLD.id; END;

CREATE TRIGGER user_renamed AFTER UPDATE OF id ON user
BEGIN UPDATE password SET user = NEW.id WHERE user = OLD.id; END;
