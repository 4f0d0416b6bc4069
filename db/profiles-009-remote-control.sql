-- Remote control, location, alias binding, and the floor's further rules.

ALTER TABLE profile ADD allow_request_remote_initiated_ambient_listening /* Listen to another user, who is not told (154). */
	INTEGER NOT NULL DEFAULT 0 CHECK (allow_request_remote_initiated_ambient_listening IN (0, 1));
ALTER TABLE profile ADD allow_request_locally_initiated_ambient_listening /* Be heard by another user, with nothing shown (154). */
	INTEGER NOT NULL DEFAULT 0 CHECK (allow_request_locally_initiated_ambient_listening IN (0, 1));
ALTER TABLE profile ADD allow_request_remote_init_group_call /* Have another user's device call a group (157). */
	INTEGER NOT NULL DEFAULT 0 CHECK (allow_request_remote_init_group_call IN (0, 1));
ALTER TABLE profile ADD allow_functional_alias_binding_with_group /* Bind an alias to groups (176). */
	INTEGER NOT NULL DEFAULT 0 CHECK (allow_functional_alias_binding_with_group IN (0, 1));
ALTER TABLE profile ADD allow_request_location /* Ask where other users are, and change how they report (193, 194). */
	INTEGER NOT NULL DEFAULT 0 CHECK (allow_request_location IN (0, 1));
ALTER TABLE talkgroup ADD audio_cut_in /* Any request takes the floor at once. */
	INTEGER NOT NULL DEFAULT 0 CHECK (audio_cut_in IN (0, 1));
ALTER TABLE member ADD participant_type /* A dispatcher may cancel others' queued requests. */
	TEXT;

CREATE TABLE remote_group_selection_list (
	-- Whose selected group a profile's users may change (155).
	profile TEXT NOT NULL,
	uri TEXT NOT NULL
		CONSTRAINT "uri must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (uri GLOB 'sip:?*@?*' AND uri NOT GLOB '*@*[A-Z;?@]*' AND uri NOT GLOB '*[^!#-;=?-~]*'
		    OR uri GLOB 'tel:?*' AND uri NOT GLOB 'tel:+*[^0-9]*' AND uri NOT GLOB '*[^!#-;=?-~]*'),
	PRIMARY KEY (profile, uri)
) STRICT, WITHOUT ROWID;

CREATE TRIGGER remote_group_selection_list_profile_on_insert BEFORE INSERT ON remote_group_selection_list
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;
CREATE TRIGGER remote_group_selection_list_profile_on_update BEFORE UPDATE OF profile ON remote_group_selection_list
WHEN NOT EXISTS (SELECT 1 FROM profile WHERE name = NEW.profile)
BEGIN SELECT RAISE(ABORT, 'no such profile: add it first, with INSERT INTO profile (name) VALUES (...)'); END;

CREATE TRIGGER profile_deleted_from_selection_list AFTER DELETE ON profile
BEGIN DELETE FROM remote_group_selection_list WHERE profile = OLD.name; END;
CREATE TRIGGER profile_renamed_in_selection_list AFTER UPDATE OF name ON profile
BEGIN UPDATE remote_group_selection_list SET profile = NEW.name WHERE profile = OLD.name; END;

CREATE TABLE area (
	-- A place whose entering and leaving a client is told of: a circle, a slice of one, or a polygon.
	name TEXT PRIMARY KEY CHECK (name <> ''),
	-- The group whose members are told. NULL: an emergency alert area, for every user.
	talkgroup TEXT
		CONSTRAINT "talkgroup must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (talkgroup GLOB 'sip:?*@?*' AND talkgroup NOT GLOB '*@*[A-Z;?@]*' AND talkgroup NOT GLOB '*[^!#-;=?-~]*'
		    OR talkgroup GLOB 'tel:?*' AND talkgroup NOT GLOB 'tel:+*[^0-9]*' AND talkgroup NOT GLOB '*[^!#-;=?-~]*'),
	-- A circle: its centre in degrees north and east, and its radius in metres.
	latitude REAL CONSTRAINT "latitude must be in degrees, from -90 to 90" CHECK (latitude BETWEEN -90 AND 90),
	longitude REAL CONSTRAINT "longitude must be in degrees, from -180 to 180" CHECK (longitude BETWEEN -180 AND 180),
	radius REAL CONSTRAINT "radius must be in metres, above 0 and up to 327675" CHECK (radius > 0 AND radius <= 327675),
	-- A slice of it: where that begins, in degrees clockwise from north, and how wide it is.
	offset_angle REAL NOT NULL DEFAULT 0
		CONSTRAINT "offset_angle must be in degrees, from 0 and below 360" CHECK (offset_angle >= 0 AND offset_angle < 360),
	included_angle REAL NOT NULL DEFAULT 360
		CONSTRAINT "included_angle must be in degrees, above 0 and up to 360" CHECK (included_angle > 0 AND included_angle <= 360),
	-- Or a polygon, with its corners in order: [[latitude, longitude], ...].
	corners TEXT
		CONSTRAINT "corners must be 3 to 15 pairs of latitude and longitude, such as [[48.1, 2.1], [48.2, 2.1], [48.2, 2.3]]"
		CHECK (corners IS NULL OR iif(json_valid(corners), json_array_length(corners), 0) BETWEEN 3 AND 15),
	CONSTRAINT "an area needs either latitude, longitude and radius, or corners alone"
	CHECK (iif(corners IS NULL, latitude + longitude + radius IS NOT NULL,
		   coalesce(latitude, longitude, radius) IS NULL AND offset_angle = 0 AND included_angle = 360))
) STRICT, WITHOUT ROWID;

CREATE VIEW area_side AS
-- The sides of each polygon, in degrees east of its first corner and north of the equator.
SELECT name, a.key AS number, b.key AS next,
       a.value ->> 1 - (corners ->> '$[0][1]') - 360 * round((a.value ->> 1 - (corners ->> '$[0][1]')) / 360.0) AS x1,
       b.value ->> 1 - (corners ->> '$[0][1]') - 360 * round((b.value ->> 1 - (corners ->> '$[0][1]')) / 360.0) AS x2,
       a.value ->> 0 AS y1, b.value ->> 0 AS y2
FROM area, json_each(corners) a, json_each(corners) b
WHERE b.key = (a.key + 1) % json_array_length(corners);

CREATE TRIGGER area_inserted AFTER INSERT ON area
BEGIN
	SELECT RAISE(ABORT, 'too many areas: the most is 10000') WHERE (SELECT count(*) FROM area) > 10000;
	UPDATE area SET corners = corners, talkgroup = talkgroup WHERE name = NEW.name;
END;

CREATE TRIGGER area_is_possible AFTER UPDATE OF corners ON area
BEGIN
	SELECT RAISE(ABORT, 'each corner must be [latitude, longitude], in degrees from -90 to 90 and from -180 to 180')
	FROM json_each(NEW.corners)
	WHERE CASE WHEN type <> 'array' THEN 1 ELSE json_array_length(value) <> 2
		OR json_type(value, '$[0]') NOT IN ('integer', 'real') OR abs(value ->> 0) > 90
		OR json_type(value, '$[1]') NOT IN ('integer', 'real') OR abs(value ->> 1) > 180 END;
	SELECT RAISE(ABORT, 'the corners must go round the area in order: two of its sides cross')
	FROM area_side p, area_side q
	WHERE p.name = NEW.name AND q.name = NEW.name AND p.number < q.number
	  AND ((p.x2 - p.x1) * (q.y1 - p.y1) - (p.y2 - p.y1) * (q.x1 - p.x1))
	    * ((p.x2 - p.x1) * (q.y2 - p.y1) - (p.y2 - p.y1) * (q.x2 - p.x1)) < 0
	  AND ((q.x2 - q.x1) * (p.y1 - q.y1) - (q.y2 - q.y1) * (p.x1 - q.x1))
	    * ((q.x2 - q.x1) * (p.y2 - q.y1) - (q.y2 - q.y1) * (p.x2 - q.x1)) < 0;
	SELECT RAISE(ABORT, 'the corners must enclose something: these lie on one line')
	WHERE abs((SELECT sum((x2 - x1) * (y1 + y2)) FROM area_side WHERE name = NEW.name)) < 1e-11;
END;

CREATE TRIGGER area_talkgroup AFTER UPDATE OF talkgroup ON area
WHEN NEW.talkgroup IS NOT NULL AND NOT EXISTS (SELECT 1 FROM talkgroup WHERE id = NEW.talkgroup)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role IN ('controlling', 'group-management') AND NEW.talkgroup GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such group: add it first, with INSERT INTO talkgroup (id) VALUES (...), or add a controlling route to its server'); END;

CREATE TRIGGER talkgroup_deleted_from_areas AFTER DELETE ON talkgroup
BEGIN DELETE FROM area WHERE talkgroup = OLD.id; END;
CREATE TRIGGER talkgroup_renamed_in_areas AFTER UPDATE OF id ON talkgroup
BEGIN UPDATE area SET talkgroup = NEW.id WHERE talkgroup = OLD.id; END;
