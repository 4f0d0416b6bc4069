CREATE TABLE xml_key (
	-- A key of the module xml-protection: a client's CSK, or the SPK shared with a partner.
	-- Its ID, as 8 hex digits.
	id TEXT NOT NULL UNIQUE COLLATE NOCASE
		CONSTRAINT "id must be 8 hex digits, such as 2000000a"
		CHECK (length(id) = 8 AND id NOT GLOB '*[^0-9a-fA-F]*'),
	secret TEXT NOT NULL
		CONSTRAINT "secret must be 32 hex digits, as from: openssl rand -hex 16"
		CHECK (length(secret) = 32 AND secret NOT GLOB '*[^0-9a-fA-F]*'),
	-- Its other holder, from which the working keys are derived: a user's id, or the identity
	-- that a partner sends under.
	identity TEXT NOT NULL
		CONSTRAINT "identity must be a whole sip: or tel: URI, such as sip:ann@example.org"
		CHECK ((identity GLOB 'sip:?*@?*' OR identity GLOB 'tel:?*') AND identity NOT GLOB '*[^!-~]*'),
	-- For one of a user's devices. NULL: for all of them.
	client_id TEXT,
	-- A partner's address. NULL for a user's key.
	partner TEXT
		CONSTRAINT "partner must be an address with no port, such as 192.0.2.7 or 2001:db8::7"
		CHECK (partner NOT GLOB '*[^0-9.]*' AND partner GLOB '?*.?*.?*.?*'
		    OR partner NOT GLOB '*[^0-9a-f:]*' AND partner GLOB '*:*:*'),
	-- The identity that we send to that partner under. NULL: our originating_identity.
	our_identity TEXT,
	-- What we do to the XML that we send: encrypt it, and sign it.
	confidentiality INTEGER NOT NULL DEFAULT 1 CHECK (confidentiality IN (0, 1)),
	integrity INTEGER NOT NULL DEFAULT 1 CHECK (integrity IN (0, 1)),
	-- 1: this user or partner must do the same to all that it sends.
	required INTEGER NOT NULL DEFAULT 0 CHECK (required IN (0, 1)),
	-- We send with the newest key that has 1. With 0, a key is only accepted.
	sends INTEGER NOT NULL DEFAULT 1 CHECK (sends IN (0, 1)),
	-- Counts up, and so tells which key is the newest.
	number INTEGER PRIMARY KEY
) STRICT;

CREATE INDEX xml_key_by_holder ON xml_key (coalesce(partner, identity));

CREATE TRIGGER xml_key_on_insert BEFORE INSERT ON xml_key
WHEN NEW.partner IS NULL AND NOT EXISTS (SELECT 1 FROM user WHERE id = NEW.identity)
BEGIN SELECT RAISE(ABORT, 'no such user: add it first, or give the address of a partner'); END;

CREATE TRIGGER xml_key_on_update BEFORE UPDATE ON xml_key
WHEN NEW.partner IS NULL AND NOT EXISTS (SELECT 1 FROM user WHERE id = NEW.identity)
BEGIN SELECT RAISE(ABORT, 'no such user: add it first, or give the address of a partner'); END;

CREATE TRIGGER user_deleted_from_xml_keys AFTER DELETE ON user
BEGIN DELETE FROM xml_key WHERE coalesce(partner, identity) = OLD.id; END;

CREATE TRIGGER user_renamed_in_xml_keys AFTER UPDATE OF id ON user
BEGIN UPDATE xml_key SET identity = NEW.id WHERE coalesce(partner, identity) = OLD.id; END;
