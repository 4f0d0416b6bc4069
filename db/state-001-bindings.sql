-- The server writes these tables. Times are milliseconds since 1970.

CREATE TABLE binding (
	-- A device that is logged on (TS 24.379 7.3).
	user TEXT NOT NULL,
	client_id TEXT NOT NULL,
	sip_uri TEXT NOT NULL,
	-- The request that made it, and whose refreshes keep it alive.
	made_by TEXT NOT NULL CHECK (made_by IN ('REGISTER', 'PUBLISH')),
	authorised_at INTEGER NOT NULL,
	expires_at INTEGER NOT NULL,
	-- The flow: the hop that it came from, and our address that it came to.
	peer TEXT NOT NULL,
	local TEXT NOT NULL,
	-- Where the peer takes new TCP connections, from its Via.
	listening_port INTEGER NOT NULL,
	proxied INTEGER NOT NULL CHECK (proxied IN (0, 1)),
	behind_nat INTEGER NOT NULL CHECK (behind_nat IN (0, 1)),
	PRIMARY KEY (user, client_id)
) STRICT, WITHOUT ROWID;

CREATE INDEX binding_by_sip_uri ON binding (sip_uri, expires_at);
CREATE INDEX binding_by_expiry ON binding (expires_at);

CREATE TABLE setting (
	-- What a device published in poc-settings.
	user TEXT NOT NULL,
	client_id TEXT NOT NULL,
	answer_mode TEXT CHECK (answer_mode IN ('automatic', 'manual')),
	user_profile_index INTEGER,
	entity_tag TEXT NOT NULL,
	expires_at INTEGER NOT NULL,
	PRIMARY KEY (user, client_id)
) STRICT, WITHOUT ROWID;

CREATE INDEX setting_by_expiry ON setting (expires_at);

CREATE TABLE registration (
	-- A device that sent REGISTER to this server itself, with no SIP core between.
	sip_uri TEXT NOT NULL,
	-- Its +sip.instance, or else its Contact.
	device TEXT NOT NULL,
	contact TEXT NOT NULL,
	call_id TEXT NOT NULL,
	cseq INTEGER NOT NULL,
	expires_at INTEGER NOT NULL,
	-- The flow: the hop that it came from, and our address that it came to.
	peer TEXT NOT NULL,
	local TEXT NOT NULL,
	-- Where the peer takes new TCP connections, from its Via.
	listening_port INTEGER NOT NULL,
	proxied INTEGER NOT NULL CHECK (proxied IN (0, 1)),
	behind_nat INTEGER NOT NULL CHECK (behind_nat IN (0, 1)),
	PRIMARY KEY (sip_uri, device)
) STRICT, WITHOUT ROWID;

CREATE INDEX registration_by_expiry ON registration (expires_at);
