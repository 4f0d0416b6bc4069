CREATE TABLE call_record (
	-- Calls that have ended. The keys call_record_days and call_record_max say how many are kept.
	number INTEGER PRIMARY KEY,
	-- As in the log.
	call TEXT NOT NULL,
	kind TEXT NOT NULL,
	caller TEXT,
	callee TEXT,
	-- Milliseconds since 1970. answered_at is NULL for a call that failed.
	started_at INTEGER NOT NULL,
	answered_at INTEGER,
	ended_at INTEGER NOT NULL,
	emergency INTEGER NOT NULL,
	-- What the caller got: 200, or the failure.
	status INTEGER NOT NULL,
	warning INTEGER,
	cause TEXT
) STRICT;

CREATE VIEW recent_calls AS
-- The call records, with times that a person can read, the latest first.
SELECT datetime(started_at / 1000, 'unixepoch') AS started_utc, kind, caller, callee,
       (ended_at - answered_at) / 1000 AS seconds, emergency, status, warning, cause
FROM call_record ORDER BY number DESC;

CREATE VIEW logged_on AS
-- Who is logged on, with how many devices.
SELECT user, count(*) AS devices FROM binding WHERE expires_at > unixepoch() * 1000 GROUP BY user;
