-- A row in each table, as the release with state.db 7 stored them.
INSERT INTO "affiliated_member" VALUES('sip:crew@example.org','sip:ann@example.org',1797735846578);
INSERT INTO "affiliated_member" VALUES('sip:crew@example.org','sip:bob@example.org',1797735846677);
INSERT INTO "affiliated_member" VALUES('sip:fire@example.org','sip:cat@example.org',1797735846879);
INSERT INTO "affiliated_member" VALUES('sip:tunnel@example.org','sip:bob@example.org',1797735847331);
INSERT INTO "affiliation" VALUES('sip:ann@example.org','sip:crew@example.org','urn:uuid:20feccb2-4dfa-436e-be31-49a0397725b9','affiliated',6092703141578,'id',NULL);
INSERT INTO "affiliation" VALUES('sip:bob@example.org','sip:crew@example.org','urn:uuid:04fd6c36-4e97-485e-8d12-add8006b0bf4','affiliated',6092703141678,'id',NULL);
INSERT INTO "affiliation" VALUES('sip:bob@example.org','sip:tunnel@example.org','urn:uuid:04fd6c36-4e97-485e-8d12-add8006b0bf4','affiliated',6092703142331,'id',NULL);
INSERT INTO "affiliation" VALUES('sip:cat@example.org','sip:fire@example.org','urn:uuid:6ab578e3-fadc-4402-9869-85365e8e7051','affiliated',6092703141880,'id',NULL);
INSERT INTO "affiliation_publication" VALUES('sip:ann@example.org','urn:uuid:20feccb2-4dfa-436e-be31-49a0397725b9','af-7d9c7487933c76db',1797735846543);
INSERT INTO "affiliation_publication" VALUES('sip:bob@example.org','urn:uuid:04fd6c36-4e97-485e-8d12-add8006b0bf4','af-cfdca73acd234bd8',1797735847323);
INSERT INTO "affiliation_publication" VALUES('sip:cat@example.org','urn:uuid:6ab578e3-fadc-4402-9869-85365e8e7051','af-14d01fa64cec246d',1797735846861);
INSERT INTO "alias_activation" VALUES('sip:bob@example.org','sip:driver@example.org','urn:uuid:04fd6c36-4e97-485e-8d12-add8006b0bf4','activated',6092703141168,0,'d19bcd6fd6394ad7',NULL);
INSERT INTO "alias_holder" VALUES('sip:driver@example.org','sip:bob@example.org',1797735846167,6092703141167);
INSERT INTO "alias_publication" VALUES('sip:bob@example.org','urn:uuid:04fd6c36-4e97-485e-8d12-add8006b0bf4','fa-2359ee3d4429a635',1797735846165);
INSERT INTO "binding" VALUES('sip:ann@example.org','urn:uuid:20feccb2-4dfa-436e-be31-49a0397725b9','sip:ann@example.org','PUBLISH',1797735845465,6092703140465,'udp:127.0.0.16:5071','127.0.0.1:5060',5071,0,0,0);
INSERT INTO "binding" VALUES('sip:bob@example.org','urn:uuid:04fd6c36-4e97-485e-8d12-add8006b0bf4','sip:bob@example.org','PUBLISH',1797735845629,6092703140629,'udp:127.0.0.8:5072','127.0.0.1:5060',5072,0,0,0);
INSERT INTO "binding" VALUES('sip:cat@example.org','urn:uuid:6ab578e3-fadc-4402-9869-85365e8e7051','sip:cat@example.org','PUBLISH',1797735845726,6092703140726,'udp:127.0.0.8:5073','127.0.0.1:5060',5073,0,0,0);
INSERT INTO "call_record" VALUES(1,'e390bc24','private','sip:ann@example.org','sip:bob@example.org',1797735845852,1797735845864,1797735845875,0,200,NULL,'caller-hung-up');
INSERT INTO "group_document" VALUES('sip:outside@example.org',X'3C67726F75702F3E');
INSERT INTO "group_emergency" VALUES('sip:tunnel@example.org','alert','sip:bob@example.org',1797735847351,NULL,'<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportID="1" ReportType="NonEmergency"><CurrentLocation/></Report></location-info>');
INSERT INTO "known_regroup" VALUES('sip:incident@example.org',1,'<?xml version="1.0" encoding="UTF-8"?>
<mcpttregroup xmlns="urn:3gpp:ns:preconfiguredRegroup:1.0"><mcpttregroup-Params><preconfig-group-id><preconfigured-group>sip:spare@example.org</preconfigured-group></preconfig-group-id><mcptt-regroup-uri><mcptt-regroup-uri>sip:incident@example.org</mcptt-regroup-uri></mcptt-regroup-uri><groups-for-regroup><group>sip:fire@example.org</group></groups-for-regroup><regroup-action>create</regroup-action><audited xmlns="urn:x-mcpttd:regroup"/></mcpttregroup-Params></mcpttregroup>');
INSERT INTO "location" VALUES('sip:bob@example.org','urn:uuid:04fd6c36-4e97-485e-8d12-add8006b0bf4','<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportID="1" ReportType="NonEmergency"><CurrentLocation/></Report></location-info>',1797735846373);
INSERT INTO "registration" VALUES('sip:ann@example.org','urn:uuid:20feccb2-4dfa-436e-be31-49a0397725b9','sip:test@127.0.0.16:5071','51b3dde0800b4f53',2,1797736445443,'udp:127.0.0.16:5071','127.0.0.1:5060',5071,0,0);
INSERT INTO "regroup" VALUES('sip:incident@example.org','active',1797735847178,'<?xml version="1.0" encoding="UTF-8"?>
<mcpttregroup xmlns="urn:3gpp:ns:preconfiguredRegroup:1.0"><mcpttregroup-Params><preconfig-group-id><preconfigured-group>sip:spare@example.org</preconfigured-group></preconfig-group-id><mcptt-regroup-uri><mcptt-regroup-uri>sip:incident@example.org</mcptt-regroup-uri></mcptt-regroup-uri><groups-for-regroup><group>sip:fire@example.org</group></groups-for-regroup><regroup-action>create</regroup-action></mcpttregroup-Params></mcpttregroup>');
INSERT INTO "regrouped" VALUES('sip:fire@example.org','sip:incident@example.org');
INSERT INTO "setting" VALUES('sip:ann@example.org','urn:uuid:20feccb2-4dfa-436e-be31-49a0397725b9','automatic',NULL,'f79c0bee0392eb66',6092703140465);
INSERT INTO "setting" VALUES('sip:bob@example.org','urn:uuid:04fd6c36-4e97-485e-8d12-add8006b0bf4','automatic',NULL,'3c675232206db2cc',6092703140629);
INSERT INTO "setting" VALUES('sip:cat@example.org','urn:uuid:6ab578e3-fadc-4402-9869-85365e8e7051','manual',NULL,'fb06d6b7d2c644a7',6092703140726);
