CREATE TABLE location (
	-- The last location-info document with a Report from each device that is logged on.
	user TEXT NOT NULL,
	client_id TEXT NOT NULL,
	report TEXT NOT NULL,
	reported_at INTEGER NOT NULL,
	PRIMARY KEY (user, client_id)
) STRICT;

CREATE TRIGGER location_ends_with_binding AFTER DELETE ON binding
BEGIN DELETE FROM location WHERE user = OLD.user AND client_id = OLD.client_id; END;
