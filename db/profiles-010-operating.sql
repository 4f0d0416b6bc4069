-- Blocked users, recording, and whom an unheard call for help is to reach.

ALTER TABLE user ADD disabled /* Blocked: logged off, and refused however it authenticates. */
	INTEGER NOT NULL DEFAULT 0 CHECK (disabled IN (0, 1));
ALTER TABLE talkgroup ADD recorded /* The module recorder keeps its calls' speech. */
	INTEGER NOT NULL DEFAULT 1 CHECK (recorded IN (0, 1));
ALTER TABLE profile ADD private_calls_recorded /* The module recorder keeps its users' private calls. */
	INTEGER NOT NULL DEFAULT 0 CHECK (private_calls_recorded IN (0, 1));
ALTER TABLE member ADD invited_if_unheard /* Invited to a call for help that nobody hears, even if not affiliated. */
	INTEGER NOT NULL DEFAULT 0 CHECK (invited_if_unheard IN (0, 1));
ALTER TABLE profile ADD cancels_only_own /* Its rights to cancel cover only what the user has declared or raised. */
	INTEGER NOT NULL DEFAULT 0 CHECK (cancels_only_own IN (0, 1));

CREATE INDEX blocked_user ON user (id) WHERE disabled;

CREATE TRIGGER user_renamed_elsewhere AFTER UPDATE OF id ON user WHEN NEW.id <> OLD.id
BEGIN
	UPDATE OR REPLACE private_call_list SET uri = NEW.id WHERE uri = OLD.id;
	UPDATE OR REPLACE incoming_private_call_list SET uri = NEW.id WHERE uri = OLD.id;
	UPDATE OR REPLACE remote_group_selection_list SET uri = NEW.id WHERE uri = OLD.id;
	UPDATE OR REPLACE route SET identity = NEW.id WHERE identity = OLD.id;
	UPDATE profile SET mcptt_private_recipient = NEW.id WHERE mcptt_private_recipient = OLD.id;
	UPDATE profile SET private_emergency_alert = NEW.id WHERE private_emergency_alert = OLD.id;
	UPDATE user SET call_forwarding_target = NEW.id
	WHERE call_forwarding_target = OLD.id AND NOT forward_to_functional_alias;
END;

CREATE TRIGGER talkgroup_renamed_in_profiles AFTER UPDATE OF id ON talkgroup WHEN NEW.id <> OLD.id
BEGIN
	UPDATE profile SET emergency_call = NEW.id WHERE emergency_call = OLD.id;
	UPDATE profile SET imminent_peril_call = NEW.id WHERE imminent_peril_call = OLD.id;
	UPDATE profile SET emergency_alert = NEW.id WHERE emergency_alert = OLD.id;
END;

CREATE VIEW help_group AS
-- Where a user's calls for help are taken, as far as the groups decide. A route stands for all the
-- groups behind it, whose own server decides. For a group that is in talkgroup, its rows here do:
-- a view cannot tell whether a route leads back to this server.
SELECT m.user, g.id AS talkgroup, c.temporary_group, 0 AS is_route, m.allow_mcptt_emergency_call AS emergency,
       m.allow_imminent_peril_call AS peril, m.allow_mcptt_emergency_alert AS alert, g.type,
       g.mcptt_speech AND iif(g.type = 'chat', m.join_handling, m.allow_initiate_conference OR m.join_handling) AS may_call
FROM member m JOIN talkgroup g ON g.id = m.talkgroup LEFT JOIN constituent c ON c.talkgroup = g.id
WHERE NOT g.disabled AND NOT g.preconfigured_group_use_only
UNION ALL
SELECT u.id, r.identity, NULL, 1, 1, 1, 1, NULL, 1 FROM user u, route r
WHERE r.role IN ('controlling', 'group-management') AND r.server <> 'local'
      AND r.identity NOT IN (SELECT id FROM talkgroup);

DROP VIEW IF EXISTS emergency_rights;
CREATE VIEW emergency_rights AS
-- Who may call for help, and how: the profile allows it, and some group or user would take it.
SELECT u.id, u.name,
       NOT u.disabled AND p.allow_emergency_private_call AND p.allow_private_call
       AND (p.mcptt_private_recipient IS NULL
            OR EXISTS (SELECT 1 FROM alias WHERE id = p.mcptt_private_recipient)
            OR coalesce((SELECT NOT disabled FROM user WHERE id = p.mcptt_private_recipient),
                        EXISTS (SELECT 1 FROM route WHERE server <> 'local' AND p.mcptt_private_recipient GLOB identity))
            AND (p.allow_private_call_to_any_user
                 OR NOT EXISTS (SELECT 1 FROM private_call_list WHERE profile = p.name)
                 OR EXISTS (SELECT 1 FROM private_call_list WHERE profile = p.name AND uri = p.mcptt_private_recipient)))
       AS allow_emergency_private_call,
       NOT u.disabled AND p.allow_emergency_group_call AND EXISTS (
	SELECT 1 FROM help_group h WHERE h.user = u.id AND h.emergency AND h.may_call
	AND iif(h.type = 'chat', p.allow_chat_group_call, p.allow_prearranged_group_call)
	AND (p.emergency_call IS NULL OR p.emergency_call IN (h.talkgroup, h.temporary_group)
	     OR h.is_route AND p.emergency_call GLOB h.talkgroup AND p.emergency_call NOT IN (SELECT id FROM talkgroup)))
       AS allow_emergency_group_call,
       NOT u.disabled AND p.allow_imminent_peril_call AND EXISTS (
	SELECT 1 FROM help_group h WHERE h.user = u.id AND h.peril AND h.may_call
	AND iif(h.type = 'chat', p.allow_chat_group_call, p.allow_prearranged_group_call)
	AND (p.imminent_peril_call IS NULL OR p.imminent_peril_call IN (h.talkgroup, h.temporary_group)
	     OR h.is_route AND p.imminent_peril_call GLOB h.talkgroup AND p.imminent_peril_call NOT IN (SELECT id FROM talkgroup)))
       AS allow_imminent_peril_call,
       NOT u.disabled AND p.allow_activate_emergency_alert AND EXISTS (
	SELECT 1 FROM help_group h WHERE h.user = u.id AND h.alert
	AND (p.emergency_alert IS NULL OR p.emergency_alert IN (h.talkgroup, h.temporary_group)
	     OR h.is_route AND p.emergency_alert GLOB h.talkgroup AND p.emergency_alert NOT IN (SELECT id FROM talkgroup)))
       AS allow_activate_emergency_alert
FROM user u JOIN profile p ON p.name = u.profile;
