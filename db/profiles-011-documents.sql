-- What a member may read of its group's document, and what ends a user's tokens for good.

ALTER TABLE password ADD changes /* So that an earlier password, set again, counts as new. */
	INTEGER NOT NULL DEFAULT 0;

ALTER TABLE member ADD allow_getting_member_list /* Its handset is told the other members too. */
	INTEGER NOT NULL DEFAULT 0 CHECK (allow_getting_member_list IN (0, 1));
