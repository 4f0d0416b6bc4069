-- What a member may read of its group's document.

ALTER TABLE member ADD allow_getting_member_list /* Its handset is told the other members too. */
	INTEGER NOT NULL DEFAULT 0 CHECK (allow_getting_member_list IN (0, 1));
