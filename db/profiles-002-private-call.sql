-- Call-back, transfer, forwarding, emergency and location.

ALTER TABLE profile ADD allow_request_private_call_call_back INTEGER NOT NULL DEFAULT 0 CHECK (allow_request_private_call_call_back IN (0, 1));
ALTER TABLE profile ADD allow_cancel_private_call_call_back INTEGER NOT NULL DEFAULT 0 CHECK (allow_cancel_private_call_call_back IN (0, 1));
ALTER TABLE profile ADD allow_request_remote_init_private_call INTEGER NOT NULL DEFAULT 0 CHECK (allow_request_remote_init_private_call IN (0, 1));
ALTER TABLE profile ADD allow_call_transfer INTEGER NOT NULL DEFAULT 0 CHECK (allow_call_transfer IN (0, 1));
ALTER TABLE profile ADD allow_call_forwarding INTEGER NOT NULL DEFAULT 0 CHECK (allow_call_forwarding IN (0, 1));
ALTER TABLE profile ADD allow_call_forward_manual_input INTEGER NOT NULL DEFAULT 0 CHECK (allow_call_forward_manual_input IN (0, 1));
ALTER TABLE profile ADD allow_emergency_private_call INTEGER NOT NULL DEFAULT 0 CHECK (allow_emergency_private_call IN (0, 1));
ALTER TABLE profile ADD allow_cancel_private_emergency_call INTEGER NOT NULL DEFAULT 0 CHECK (allow_cancel_private_emergency_call IN (0, 1));
ALTER TABLE profile ADD allow_activate_emergency_alert INTEGER NOT NULL DEFAULT 0 CHECK (allow_activate_emergency_alert IN (0, 1));
ALTER TABLE profile ADD allow_cancel_emergency_alert INTEGER NOT NULL DEFAULT 0 CHECK (allow_cancel_emergency_alert IN (0, 1));
ALTER TABLE profile ADD allow_location_info_when_talking INTEGER NOT NULL DEFAULT 0 CHECK (allow_location_info_when_talking IN (0, 1));

-- The only user to whom an emergency call, and its alert, may go. NULL: the caller chooses.
ALTER TABLE profile ADD mcptt_private_recipient TEXT
	CONSTRAINT "mcptt_private_recipient must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
	CHECK (mcptt_private_recipient GLOB 'sip:?*@?*' AND mcptt_private_recipient NOT GLOB '*@*[A-Z;?@]*' AND mcptt_private_recipient NOT GLOB '*[^!#-;=?-~]*'
	    OR mcptt_private_recipient GLOB 'tel:?*' AND mcptt_private_recipient NOT GLOB 'tel:+*[^0-9]*' AND mcptt_private_recipient NOT GLOB '*[^!#-;=?-~]*');
ALTER TABLE profile ADD private_emergency_alert TEXT
	CONSTRAINT "private_emergency_alert must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
	CHECK (private_emergency_alert GLOB 'sip:?*@?*' AND private_emergency_alert NOT GLOB '*@*[A-Z;?@]*' AND private_emergency_alert NOT GLOB '*[^!#-;=?-~]*'
	    OR private_emergency_alert GLOB 'tel:?*' AND private_emergency_alert NOT GLOB 'tel:+*[^0-9]*' AND private_emergency_alert NOT GLOB '*[^!#-;=?-~]*');

-- Many users share a profile, so where calls are forwarded to is each user's own.
ALTER TABLE user ADD call_forwarding_target TEXT
	CONSTRAINT "call_forwarding_target must be a whole sip: or tel: URI, such as sip:ann@example.org, with its host in lower case and no spaces or parameters"
	CHECK (call_forwarding_target GLOB 'sip:?*@?*' AND call_forwarding_target NOT GLOB '*@*[A-Z;?@]*' AND call_forwarding_target NOT GLOB '*[^!#-;=?-~]*'
	    OR call_forwarding_target GLOB 'tel:?*' AND call_forwarding_target NOT GLOB 'tel:+*[^0-9]*' AND call_forwarding_target NOT GLOB '*[^!#-;=?-~]*');
ALTER TABLE user ADD call_forwarding_on INTEGER NOT NULL DEFAULT 0 CHECK (call_forwarding_on IN (0, 1))
	CONSTRAINT "call_forwarding_on needs a call_forwarding_target"
	CHECK (NOT call_forwarding_on OR call_forwarding_target IS NOT NULL);
ALTER TABLE user ADD call_forwarding_condition TEXT NOT NULL DEFAULT 'immediate'
	CHECK (call_forwarding_condition IN ('immediate', 'no-answer'));
ALTER TABLE user ADD call_forwarding_no_answer_timeout INTEGER NOT NULL DEFAULT 20
	CHECK (call_forwarding_no_answer_timeout BETWEEN 1 AND 299);
ALTER TABLE user ADD forward_to_functional_alias INTEGER NOT NULL DEFAULT 0 CHECK (forward_to_functional_alias IN (0, 1));
