/* The warning texts of TS 24.379 table 4.4.2-2. Codes 129 to 135 were never allocated. */
#include "call/module.h"
#include "call/warning.h"

static const char *const texts[] = {
	[100] = "function not allowed due to",
	[101] = "service authorisation failed",
	[102] = "too many simultaneous affiliations",
	[103] = "maximum simultaneous MCPTT group calls reached",
	[104] = "isfocus not assigned",
	[105] = "subscription not allowed in a broadcast group call",
	[106] = "user not authorised to join chat group",
	[107] = "user not authorised to make private calls",
	[108] = "user not authorised to make chat group calls",
	[109] = "user not authorised to make prearranged group calls",
	[110] = "user declined the call invitation",
	[111] = "group call proceeded without all required group members",
	[112] = "group call abandoned due to required group members not part of the group session",
	[113] = "group document does not exist",
	[114] = "unable to retrieve group document",
	[115] = "group is disabled",
	[116] = "user is not part of the MCPTT group",
	[117] = "the group identity indicated in the request is a prearranged group",
	[118] = "the group identity indicated in the request is a chat group",
	[119] = "user is not authorised to initiate the group call",
	[120] = "user is not affiliated to this group",
	[121] = "user is not authorised to join the group call",
	[122] = "too many participants",
	[123] = "MCPTT session already exists",
	[124] = "maximum number of private calls reached",
	[125] = "user not authorised to make private call with automatic commencement",
	[126] = "user not authorised to make private call with manual commencement",
	[127] = "user not authorised to be called in private call",
	[128] = "isfocus already assigned",
	[136] = "authentication of the MIKEY-SAKKE I_MESSAGE failed",
	[137] = "the indicated group call does not exist",
	[138] = "subscription of conference events not allowed",
	[139] = "integrity protection check failed",
	[140] = "unable to decrypt XML content",
	[141] = "user unknown to the participating function",
	[142] = "unable to determine the controlling function",
	[143] = "not authorised to force auto answer",
	[144] = "user not authorised to call this particular user",
	[145] = "unable to determine called party",
	[146] = "T-PF unable to determine the service settings for the called user",
	[147] = "user is authorized to initiate a temporary group call",
	[148] = "group is regrouped",
	[149] = "SIP-INFO request pending",
	[150] = "invalid combinations of data received in MIME body",
	[151] = "user not authorised to make a private call call-back request",
	[152] = "user not authorised to make a private call call-back cancel request",
	[153] = "user not authorised to call any of the users requested in the first-to-answer call",
	[154] = "user not authorised to make ambient listening call",
	[155] = "user not authorised to change user's selected group",
	[156] = "user not authorised to originate a first-to-answer call",
	[157] = "user not authorised to request a remotely initiated group call",
	[158] = "user not authorised to request a remotely initiated private call",
	[159] = "user not authorised to be called by this originating user",
	[160] = "user not authorised to request creation of a regroup",
	[161] = "user not authorised to request removal of a regroup",
	[162] = "group call abandoned due to required group members not affiliated",
	[163] = "the group identity indicated in the request does not exist",
	[164] = "maximum number of service authorizations reached",
	[165] = "group ID for regroup already in use",
	[166] = "constituent group is in an emergency call state",
	[167] = "call is not allowed on the preconfigured group",
	[168] = "alert is not allowed on the preconfigured group",
	[169] = "user is not authorised to remove regroup in an emergency state",
	[170] = "user not authorised to make a private call transfer request",
	[171] = "functional alias not allowed to call this particular functional alias",
	[172] = "functional alias not allowed to be called from this functional alias",
	[173] = "user not authorised to make a private call forwarding request",
	[174] = "maximum number of allowed forwardings exceeded",
	[175] = "call is forwarded",
	[176] = "user not authorized to request for binding/unbinding of a functional alias with the MCPTT group(s) for the MCPTT user",
	[177] = "unable to determine target functional alias or group for creating/removing a binding information for the MCPTT user",
	[178] = "MCPTT group binding already exists with other functional alias for the MCPTT user",
	[192] = "invalid location request target client list",
	[193] = "user not authorized to request location information",
	[194] = "user not authorized to request location configuration changes",
	[201] = "user not authorized to change the functional alias status",
};

static const char *text_of_code(unsigned code)
{
	return code < ARRAY_SIZE(texts) ? texts[code] : NULL;
}

static int start(void)
{
	warning_set_texts(text_of_code);
	return 0;
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
};
