-- Blocked users, recording, and whom an unheard call for help is to reach.

ALTER TABLE user ADD disabled /* Blocked: logged off, and refused however it authenticates. */
	INTEGER NOT NULL DEFAULT 0 CHECK (disabled IN (0, 1));
ALTER TABLE talkgroup ADD recorded /* The module recorder keeps its calls' speech. */
	INTEGER NOT NULL DEFAULT 1 CHECK (recorded IN (0, 1));
ALTER TABLE profile ADD private_calls_recorded /* The module recorder keeps its users' private calls. */
	INTEGER NOT NULL DEFAULT 0 CHECK (private_calls_recorded IN (0, 1));
ALTER TABLE member ADD invited_if_unheard /* Invited to a call for help that nobody hears, even if not affiliated. */
	INTEGER NOT NULL DEFAULT 0 CHECK (invited_if_unheard IN (0, 1));
