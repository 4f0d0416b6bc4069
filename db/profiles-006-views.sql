-- Comments for the columns that ALTER TABLE has added, advice for misspelt words, and views.
-- Only the text of the definitions changes, so an operator's own columns and triggers stay.

CREATE TEMP TABLE note (tbl, col, words);
INSERT INTO note VALUES
	('profile', 'allow_request_private_call_call_back', 'Ask to be called back (151).'),
	('profile', 'allow_cancel_private_call_call_back', 'Withdraw that (152).'),
	('profile', 'allow_request_remote_init_private_call', 'Have another user''s device call (158).'),
	('profile', 'allow_call_transfer', 'Transfer a call (170).'),
	('profile', 'allow_call_forwarding', 'The forwarding columns of the table user apply.'),
	('profile', 'allow_call_forward_manual_input', 'Forward a call as it rings (173).'),
	('profile', 'allow_emergency_private_call', 'Declare an emergency in a private call.'),
	('profile', 'allow_cancel_private_emergency_call', 'End one.'),
	('profile', 'allow_activate_emergency_alert', 'Raise an alert.'),
	('profile', 'allow_cancel_emergency_alert', 'End an alert, also another user''s.'),
	('profile', 'allow_location_info_when_talking', 'Pass the user''s location on.'),
	('profile', 'mcptt_private_recipient', 'The only user to whom an emergency call may go. NULL: any.'),
	('profile', 'private_emergency_alert', 'The same for its alert.'),
	('profile', 'allow_takeover_functional_alias_other_user', 'Displace an alias''s holder.'),
	('profile', 'allow_query_functional_alias_other_user', 'See another user''s aliases.'),
	('profile', 'allow_emergency_group_call', 'Declare a group''s emergency.'),
	('profile', 'allow_cancel_group_emergency', 'End it.'),
	('profile', 'allow_imminent_peril_call', 'Declare imminent peril.'),
	('profile', 'allow_cancel_imminent_peril', 'End it.'),
	('profile', 'allow_request_affiliated_groups', 'See another user''s affiliations.'),
	('profile', 'allow_request_to_affiliate_other_users', 'Change them.'),
	('profile', 'max_affiliations_n2', 'Groups that the user may be affiliated to (102). NULL for no limit.'),
	('profile', 'max_simultaneous_calls_n6', 'Group calls at one time (103). NULL for no limit.'),
	('profile', 'mission_critical_organization', 'Goes with the user''s alerts.'),
	('profile', 'emergency_call', 'The only group to which an emergency call may go. NULL: any.'),
	('profile', 'imminent_peril_call', 'The same for imminent peril.'),
	('profile', 'emergency_alert', 'The same for an alert.'),
	('user', 'call_forwarding_target', 'To whom private calls are forwarded.'),
	('user', 'call_forwarding_on', 'Whether they are, if the profile allows it.'),
	('user', 'call_forwarding_condition', 'At once, or when nobody answers.'),
	('user', 'call_forwarding_no_answer_timeout', 'Seconds of ringing before that.'),
	('user', 'forward_to_functional_alias', 'The target is an alias.');

CREATE TEMP TABLE edit (tbl, old, new);
INSERT INTO edit
SELECT tbl, ', ' || col || ' ', format(',%s-- %s%s%s ', char(10, 9), words, char(10, 9), col) FROM note;
INSERT INTO edit
SELECT column1, 'CHECK (' || column2 || ' IN (',
       format('CONSTRAINT "%s must be %s, in lower case" CHECK (%s IN (', column2, column3, column2)
FROM (VALUES
	('user', 'call_forwarding_condition', 'immediate or no-answer'),
	('talkgroup', 'type', 'prearranged or chat'),
	('talkgroup', 'action_upon_expiration_of_timeout_for_acknowledgement_of_required_members', 'proceed or abandon'),
	('route', 'role', 'terminating, controlling, non-controlling or group-management'));
INSERT INTO edit VALUES
	('profile', char(10) || ',', ','), ('profile', ') STRICT', char(10) || ') STRICT'),
	('user', char(10) || ',', ','), ('user', ') STRICT', char(10) || ') STRICT');

PRAGMA writable_schema = ON;
WITH RECURSIVE draft (name, step, sql) AS (
	SELECT name, 0, sql FROM sqlite_schema WHERE type = 'table' AND name IN (SELECT tbl FROM edit)
	UNION ALL
	SELECT name, edit.rowid, iif(tbl = name, replace(sql, old, new), sql)
	FROM draft, edit WHERE edit.rowid = step + 1)
UPDATE sqlite_master
SET sql = (SELECT sql FROM draft WHERE draft.name = sqlite_master.name ORDER BY step DESC)
WHERE type = 'table' AND name IN (SELECT tbl FROM edit);
PRAGMA writable_schema = RESET;
DROP TABLE note;
DROP TABLE edit;

CREATE VIEW IF NOT EXISTS group_members AS
-- Who is in which group, with their names.
SELECT m.talkgroup, g.name AS group_name, m.user, u.name, m.user_priority, m.required, m.recvonly,
       m.implicit_affiliation
FROM member m LEFT JOIN talkgroup g ON g.id = m.talkgroup LEFT JOIN user u ON u.id = m.user;

CREATE VIEW IF NOT EXISTS user_summary AS
-- Each user, with the groups and the aliases that the user may have.
SELECT id, name, profile, EXISTS (SELECT 1 FROM password WHERE password.user = u.id) AS has_password,
       (SELECT group_concat(talkgroup, ' ') FROM member WHERE member.user = u.id) AS groups,
       (SELECT group_concat(alias, ' ') FROM profile_alias a WHERE a.profile = u.profile) AS aliases
FROM user u;

CREATE VIEW IF NOT EXISTS emergency_rights AS
-- Who may call for help, and how.
SELECT u.id, u.name, p.allow_emergency_private_call, p.allow_emergency_group_call,
       p.allow_imminent_peril_call, p.allow_activate_emergency_alert
FROM user u JOIN profile p ON p.name = u.profile;
