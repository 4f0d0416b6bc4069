-- Groups.

ALTER TABLE profile ADD allow_emergency_group_call INTEGER NOT NULL DEFAULT 0 CHECK (allow_emergency_group_call IN (0, 1));
ALTER TABLE profile ADD allow_cancel_group_emergency INTEGER NOT NULL DEFAULT 0 CHECK (allow_cancel_group_emergency IN (0, 1));
ALTER TABLE profile ADD allow_imminent_peril_call INTEGER NOT NULL DEFAULT 0 CHECK (allow_imminent_peril_call IN (0, 1));
ALTER TABLE profile ADD allow_cancel_imminent_peril INTEGER NOT NULL DEFAULT 0 CHECK (allow_cancel_imminent_peril IN (0, 1));
ALTER TABLE profile ADD allow_request_affiliated_groups INTEGER NOT NULL DEFAULT 0 CHECK (allow_request_affiliated_groups IN (0, 1));
ALTER TABLE profile ADD allow_request_to_affiliate_other_users INTEGER NOT NULL DEFAULT 0 CHECK (allow_request_to_affiliate_other_users IN (0, 1));

-- Groups that a user may be affiliated to (102), and group calls at one time (103). NULL for no limit.
ALTER TABLE profile ADD max_affiliations_n2 INTEGER CHECK (max_affiliations_n2 >= 0);
ALTER TABLE profile ADD max_simultaneous_calls_n6 INTEGER CHECK (max_simultaneous_calls_n6 >= 0);

-- Goes with the user's alerts.
ALTER TABLE profile ADD mission_critical_organization TEXT CHECK (length(mission_critical_organization) <= 255);

-- The only group to which an emergency call, an imminent peril call and an alert may go. NULL: any.
ALTER TABLE profile ADD emergency_call TEXT
	CONSTRAINT "emergency_call must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
	CHECK (emergency_call GLOB 'sip:?*@?*' AND emergency_call NOT GLOB '*@*[A-Z;?@]*' AND emergency_call NOT GLOB '*[^!#-;=?-~]*'
	    OR emergency_call GLOB 'tel:?*' AND emergency_call NOT GLOB 'tel:+*[^0-9]*' AND emergency_call NOT GLOB '*[^!#-;=?-~]*');
ALTER TABLE profile ADD imminent_peril_call TEXT
	CONSTRAINT "imminent_peril_call must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
	CHECK (imminent_peril_call GLOB 'sip:?*@?*' AND imminent_peril_call NOT GLOB '*@*[A-Z;?@]*' AND imminent_peril_call NOT GLOB '*[^!#-;=?-~]*'
	    OR imminent_peril_call GLOB 'tel:?*' AND imminent_peril_call NOT GLOB 'tel:+*[^0-9]*' AND imminent_peril_call NOT GLOB '*[^!#-;=?-~]*');
ALTER TABLE profile ADD emergency_alert TEXT
	CONSTRAINT "emergency_alert must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
	CHECK (emergency_alert GLOB 'sip:?*@?*' AND emergency_alert NOT GLOB '*@*[A-Z;?@]*' AND emergency_alert NOT GLOB '*[^!#-;=?-~]*'
	    OR emergency_alert GLOB 'tel:?*' AND emergency_alert NOT GLOB 'tel:+*[^0-9]*' AND emergency_alert NOT GLOB '*[^!#-;=?-~]*');

CREATE TABLE talkgroup (
	-- A group that this server controls, with the settings of its document (TS 24.481).
	id TEXT NOT NULL PRIMARY KEY
		CONSTRAINT "id must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (id GLOB 'sip:?*@?*' AND id NOT GLOB '*@*[A-Z;?@]*' AND id NOT GLOB '*[^!#-;=?-~]*'
		    OR id GLOB 'tel:?*' AND id NOT GLOB 'tel:+*[^0-9]*' AND id NOT GLOB '*[^!#-;=?-~]*'),
	name TEXT NOT NULL DEFAULT '',
	-- A call on a prearranged group invites its members. Those of a chat group join by themselves.
	type TEXT NOT NULL DEFAULT 'prearranged' CHECK (type IN ('prearranged', 'chat')),
	-- Refuses calls (115), and ends the one that is running.
	disabled INTEGER NOT NULL DEFAULT 0 CHECK (disabled IN (0, 1)),
	-- It only lends its settings to regroups (167, 168).
	preconfigured_group_use_only INTEGER NOT NULL DEFAULT 0 CHECK (preconfigured_group_use_only IN (0, 1)),
	-- Speech is among its services (119, 121).
	mcptt_speech INTEGER NOT NULL DEFAULT 1 CHECK (mcptt_speech IN (0, 1)),
	-- In one call, the caller included (122). NULL for no limit.
	max_participant_count INTEGER CHECK (max_participant_count >= 2),
	-- Members who must answer before the caller is connected.
	minimum_number_to_start INTEGER NOT NULL DEFAULT 1 CHECK (minimum_number_to_start >= 0),
	-- With fewer, a prearranged call does not start (162), or ends.
	minimum_number_of_affiliated_members INTEGER NOT NULL DEFAULT 0 CHECK (minimum_number_of_affiliated_members >= 0),
	-- TNG1: the seconds that required members have to answer, and what is done without them (111, 112).
	timeout_for_acknowledgement_of_required_members INTEGER NOT NULL DEFAULT 10
		CHECK (timeout_for_acknowledgement_of_required_members BETWEEN 1 AND 299),
	action_upon_expiration_of_timeout_for_acknowledgement_of_required_members TEXT NOT NULL DEFAULT 'proceed'
		CHECK (action_upon_expiration_of_timeout_for_acknowledgement_of_required_members IN ('proceed', 'abandon')),
	-- TNG3: the seconds that a call may last. NULL for no limit.
	maximum_duration INTEGER CHECK (maximum_duration >= 1),
	-- T4: the seconds of silence that end a prearranged call. 0 for never; NULL for the key floor_t4_ms.
	hang_timer INTEGER CHECK (hang_timer BETWEEN 0 AND 4000000),
	ends_when_initiator_leaves INTEGER NOT NULL DEFAULT 0 CHECK (ends_when_initiator_leaves IN (0, 1)),
	-- A call goes on when only one participant is left.
	keeps_last_participant INTEGER NOT NULL DEFAULT 0 CHECK (keeps_last_participant IN (0, 1))
) STRICT, WITHOUT ROWID;

CREATE TABLE member (
	-- A user in a group. 1 allows, 0 forbids.
	talkgroup TEXT NOT NULL
		CONSTRAINT "talkgroup must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (talkgroup GLOB 'sip:?*@?*' AND talkgroup NOT GLOB '*@*[A-Z;?@]*' AND talkgroup NOT GLOB '*[^!#-;=?-~]*'
		    OR talkgroup GLOB 'tel:?*' AND talkgroup NOT GLOB 'tel:+*[^0-9]*' AND talkgroup NOT GLOB '*[^!#-;=?-~]*'),
	user TEXT NOT NULL
		CONSTRAINT "user must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
		CHECK (user GLOB 'sip:?*@?*' AND user NOT GLOB '*@*[A-Z;?@]*' AND user NOT GLOB '*[^!#-;=?-~]*'
		    OR user GLOB 'tel:?*' AND user NOT GLOB 'tel:+*[^0-9]*' AND user NOT GLOB '*[^!#-;=?-~]*'),
	-- The caller waits for this member's answer, under TNG1.
	required INTEGER NOT NULL DEFAULT 0 CHECK (required IN (0, 1)),
	-- No call starts unless this member is affiliated (162).
	affiliation_to_group_required INTEGER NOT NULL DEFAULT 0 CHECK (affiliation_to_group_required IN (0, 1)),
	-- The highest floor priority.
	user_priority INTEGER NOT NULL DEFAULT 0 CHECK (user_priority BETWEEN 0 AND 255),
	-- Logging on affiliates the user. This is read by the server that the user logs on at.
	implicit_affiliation INTEGER NOT NULL DEFAULT 0 CHECK (implicit_affiliation IN (0, 1)),
	-- Listens, and never gets the floor.
	recvonly INTEGER NOT NULL DEFAULT 0 CHECK (recvonly IN (0, 1)),
	-- Start a prearranged call (119).
	allow_initiate_conference INTEGER NOT NULL DEFAULT 1 CHECK (allow_initiate_conference IN (0, 1)),
	-- Join a running call (121), or a chat (106).
	join_handling INTEGER NOT NULL DEFAULT 1 CHECK (join_handling IN (0, 1)),
	-- These three need the profile's right as well.
	allow_mcptt_emergency_call INTEGER NOT NULL DEFAULT 1 CHECK (allow_mcptt_emergency_call IN (0, 1)),
	allow_imminent_peril_call INTEGER NOT NULL DEFAULT 1 CHECK (allow_imminent_peril_call IN (0, 1)),
	allow_mcptt_emergency_alert INTEGER NOT NULL DEFAULT 1 CHECK (allow_mcptt_emergency_alert IN (0, 1)),
	-- See who is in the call (138).
	allow_conference_state INTEGER NOT NULL DEFAULT 1 CHECK (allow_conference_state IN (0, 1)),
	PRIMARY KEY (talkgroup, user)
) STRICT, WITHOUT ROWID;

CREATE INDEX member_by_user ON member (user, implicit_affiliation);

CREATE TRIGGER member_talkgroup_on_insert BEFORE INSERT ON member
WHEN NOT EXISTS (SELECT 1 FROM talkgroup WHERE id = NEW.talkgroup)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'controlling' AND NEW.talkgroup GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such group: add it first, with INSERT INTO talkgroup (id) VALUES (...), or add a controlling route to its server'); END;

CREATE TRIGGER member_user_on_insert BEFORE INSERT ON member
WHEN NOT EXISTS (SELECT 1 FROM user WHERE id = NEW.user)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'terminating' AND NEW.user GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such user: add it first, with INSERT INTO user (id) VALUES (...), or add a route to its server'); END;

CREATE TRIGGER member_talkgroup_on_update BEFORE UPDATE OF talkgroup ON member
WHEN NOT EXISTS (SELECT 1 FROM talkgroup WHERE id = NEW.talkgroup)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'controlling' AND NEW.talkgroup GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such group: add it first, with INSERT INTO talkgroup (id) VALUES (...), or add a controlling route to its server'); END;

CREATE TRIGGER member_user_on_update BEFORE UPDATE OF user ON member
WHEN NOT EXISTS (SELECT 1 FROM user WHERE id = NEW.user)
 AND NOT EXISTS (SELECT 1 FROM route WHERE role = 'terminating' AND NEW.user GLOB identity)
BEGIN SELECT RAISE(ABORT, 'no such user: add it first, with INSERT INTO user (id) VALUES (...), or add a route to its server'); END;

CREATE TRIGGER talkgroup_deleted AFTER DELETE ON talkgroup
BEGIN DELETE FROM member WHERE talkgroup = OLD.id; END;

CREATE TRIGGER talkgroup_renamed AFTER UPDATE OF id ON talkgroup
BEGIN UPDATE member SET talkgroup = NEW.id WHERE talkgroup = OLD.id; END;

CREATE TRIGGER user_deleted_from_groups AFTER DELETE ON user
BEGIN DELETE FROM member WHERE user = OLD.id; END;

CREATE TRIGGER user_renamed_in_groups AFTER UPDATE OF id ON user
BEGIN UPDATE member SET user = NEW.id WHERE user = OLD.id; END;
