-- The proxies by which the device is reached (RFC 3327).
ALTER TABLE registration ADD COLUMN path TEXT;
-- The To of the SIP core's REGISTER, which may have registered this identity with another. NULL if
-- the device has sent REGISTER to this server itself.
ALTER TABLE registration ADD COLUMN third_party TEXT;
-- 1: its user has logged off, so a refresh logs nobody on.
ALTER TABLE registration ADD COLUMN logged_off INTEGER NOT NULL DEFAULT 0 CHECK (logged_off IN (0, 1));
-- 1: its last REGISTER was no refresh, and may be that of a device that has started again.
ALTER TABLE registration ADD COLUMN restarted INTEGER NOT NULL DEFAULT 0 CHECK (restarted IN (0, 1));
-- 1: it has logged on by PUBLISH since it started, so a repeat of that is no log-on.
ALTER TABLE registration ADD COLUMN published INTEGER NOT NULL DEFAULT 0 CHECK (published IN (0, 1));

CREATE INDEX registration_by_third_party ON registration (third_party) WHERE third_party NOT NULL;

-- The device of the registration with which it ends, if that is known.
ALTER TABLE binding ADD COLUMN device TEXT;
-- 1: client_id is a stand-in, until the client gives its own.
ALTER TABLE binding ADD COLUMN anonymous INTEGER NOT NULL DEFAULT 0 CHECK (anonymous IN (0, 1));
-- 1: it can be called though it has published no settings.
ALTER TABLE binding ADD COLUMN default_settings INTEGER NOT NULL DEFAULT 0 CHECK (default_settings IN (0, 1));

CREATE INDEX binding_behind_nat ON binding (user, client_id, authorised_at)
WHERE behind_nat AND peer GLOB 'udp:*';
