-- The journal, the parties to a call, and the password that a device has used.

CREATE TABLE event (
	-- What "mcpttctl events" shows. The keys event_days and event_max say how many are kept.
	number INTEGER PRIMARY KEY,
	time INTEGER NOT NULL,
	kind TEXT NOT NULL,
	-- Who has done it, or to whom it was done.
	user TEXT,
	talkgroup TEXT,
	call TEXT,
	-- The other user, or the operator's account.
	other TEXT,
	detail TEXT,
	-- Where the user was, and how many seconds old that report was.
	latitude REAL,
	longitude REAL,
	position_age INTEGER,
	-- 1 for a call for help that no operator has acknowledged.
	unseen INTEGER NOT NULL DEFAULT 0 CHECK (unseen IN (0, 1))
) STRICT;

CREATE INDEX unseen_event ON event (kind) WHERE unseen;
CREATE INDEX acknowledgement ON event (talkgroup, time) WHERE kind = 'acknowledged';
CREATE INDEX call_in_peril ON event (call) WHERE kind GLOB 'imminent-peril-*';

CREATE TABLE journalled_edit (
	-- The blocks and temporary groups of profiles.db that the journal has told of.
	subject TEXT NOT NULL,
	kind TEXT NOT NULL,
	detail TEXT NOT NULL,
	PRIMARY KEY (subject, kind)
) STRICT, WITHOUT ROWID;

-- All who have been in a group call, as a JSON array.
ALTER TABLE call_record ADD parties TEXT;

-- Tells one password of the user's from the next. 0 for no password; NULL if it is not known.
ALTER TABLE binding ADD password_mark INTEGER;
