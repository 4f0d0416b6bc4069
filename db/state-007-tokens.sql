-- 1: an access token has named the user, so sip_uri need not be the one in the table user.
ALTER TABLE binding ADD COLUMN by_token INTEGER NOT NULL DEFAULT 0 CHECK (by_token IN (0, 1));
