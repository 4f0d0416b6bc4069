"""Emergencies, imminent peril and alerts on groups: 10.1.1.4.2 steps 9 to 13, and 12.1."""
import pytest
from support import floor
from support.barrier import catch_up
from support.bodies import info_of
from support.groups import CREW, LISTEN, TALK, YARD, Affiliations, Group
from support.groups import answer, change, crew_of, leave, take_bye, take_change
from support.room import take_floor
from support.server import eventually
from support.sip import Dialog
from support.site import ANN, BOB, CAT

EMERGENCY, PERIL, ALERT = (
    {name: "true"} for name in ("emergency-ind", "imminentperil-ind", "alert-ind")
)
NO_EMERGENCY, NO_PERIL, NO_ALERT = (
    {name: "false" for name in each} for each in (EMERGENCY, PERIL, ALERT)
)
HIGHEST, RAISED = ({"Resource-Priority": value} for value in ("mcpttp.15", "mcpttp.10"))
LOCATION = "application/vnd.3gpp.mcptt-location-info+xml"
REPORT = (
    LOCATION,
    '<location-info><Report ReportType="Emergency"><CurrentLocation/></Report></location-info>',
)
RIGHTS = (
    "allow_emergency_group_call allow_cancel_group_emergency allow_imminent_peril_call "
    "allow_cancel_imminent_peril allow_activate_emergency_alert allow_cancel_emergency_alert"
).split()


def allow(site, *names, but=()):
    for name in names:
        site.profile(name, **{right: int(right not in but) for right in RIGHTS})


def has(found, *wanted):
    return all(found.get(name) == value for each in wanted for name, value in each.items())


def declared(crew):
    return set(crew.home.state("SELECT kind, user FROM group_emergency"))


@pytest.mark.parametrize("withheld_by", ["profile", "group", "choice of group"])
def test_step_9c_refuses_an_unauthorised_emergency(net, withheld_by):
    crew, ann, bob = crew_of(net)
    allow(net, "ann")
    if withheld_by == "group":
        crew.rule(ann, allow_mcptt_emergency_call=0)
    else:
        column = {"profile": "allow_emergency_group_call = 0"}.get(
            withheld_by, f"emergency_call = '{YARD}'"
        )
        net.near.sql(f"UPDATE profile SET {column}")
    refusal = ann.final(crew.invite(ann, EMERGENCY, headers={**HIGHEST, "MCPTT-Lacks": "nothing"}))
    assert (refusal.outcome, info_of(refusal)) == ((403, None), {**NO_EMERGENCY, **NO_ALERT})
    assert net.logged("step=10.1.1.4.2/9")
    bob.expect_nothing()
    assert declared(crew) == set()


def test_the_documents_checks_come_before_step_9_on_any_number_of_servers(net):
    assert Group(net, net.bob).refusal(net.ann, EMERGENCY) == (403, 116)


def test_step_9a_sends_the_alert_of_a_refused_emergency_and_9b_does_not(net):
    crew, ann, bob = crew_of(net)
    refusal = ann.final(crew.invite(ann, {**EMERGENCY, **ALERT}))
    assert (refusal.status, info_of(refusal)) == (403, {**NO_EMERGENCY, **NO_ALERT})
    bob.expect_nothing()

    net.profile("ann", allow_activate_emergency_alert=1)
    refusal = ann.final(crew.invite(ann, {**EMERGENCY, **ALERT}))
    assert (refusal.status, info_of(refusal)) == (403, {**NO_EMERGENCY, **ALERT})
    assert has(
        bob.take_message(), ALERT, {"mcptt-calling-user-id": ANN, "mcptt-calling-group-id": CREW}
    )
    assert declared(crew) == {("alert", ANN)}


def test_step_10_and_150(net):
    crew, ann, _ = crew_of(net)
    refusal = ann.final(crew.invite(ann, PERIL))
    assert (refusal.outcome, info_of(refusal)) == ((403, None), NO_PERIL)
    allow(net, "ann")
    assert crew.refusal(ann, {**EMERGENCY, **PERIL}) == (403, 150)
    crew.rule(ann, allow_imminent_peril_call=0)
    assert crew.refusal(ann, PERIL) == (403, None)


def test_false_indications_count_as_absent(one):
    crew, ann, bob = crew_of(one)
    crew.start(ann, bob, elements={**NO_EMERGENCY, **NO_PERIL, **NO_ALERT})
    assert not info_of(bob.dialog.invite).keys() & {*EMERGENCY, *PERIL, *ALERT}


@pytest.mark.parametrize(
    "priority, elements, step", [(HIGHEST, EMERGENCY, "11a"), (RAISED, PERIL, "11b")]
)
def test_step_11_allows_a_priority_only_with_the_indication_or_the_state(
    one, priority, elements, step
):
    crew, ann, bob, cat = crew_of(one, "cat")
    assert crew.refusal(cat, headers=priority) == (403, None)
    assert one.logged(f"step=10.1.1.4.2/{step}")
    allow(one, "ann")
    crew.start(ann, bob, cat, elements=elements, headers=priority)
    leave(cat)
    accepted = crew.join(cat, headers=priority).answer
    assert accepted.outcome == (200, 123) and has(info_of(accepted), elements)


@pytest.mark.parametrize(
    "elements, priority, bit, kind",
    [(EMERGENCY, "mcpttp.15", 0x1000, "emergency"), (PERIL, "mcpttp.10", 0x0800, "imminent-peril")],
)
def test_step_12_affiliates_the_caller_sets_the_state_and_tells_the_members(
    net, elements, priority, bit, kind
):
    crew = Group(net, net.bob, minimum_number_of_affiliated_members=5)
    ann, bob = crew.add(net.ann, affiliated=False), net.bob
    allow(net, "ann")
    watch = Affiliations(ann)
    watch.until({})
    invite = crew.invite(ann, elements, floor=TALK)
    watch.until({CREW: "affiliating"})
    assert answer(bob).invite["Resource-Priority"] == priority
    assert has(info_of(bob.dialog.invite), elements, {"mcptt-calling-user-id": ANN})
    ann.connect(invite)
    watch.until({CREW: "affiliated"})
    assert ann.floor.expect(floor.GRANTED).number(floor.INDICATOR) & 0x9800 == bit
    assert declared(crew) == {(kind, ANN)} and crew.affiliated() == {ANN, BOB}


def test_a_wrong_priority_on_a_real_emergency_is_corrected_by_update(one):
    crew, ann, _ = crew_of(one)
    allow(one, "ann")
    invite = crew.invite(ann, EMERGENCY, headers={"Supported": "100rel"})
    progress = ann.expect(183)
    early = Dialog(ann, invite, progress, is_caller=True)
    early.send("PRACK", {"RAck": f"{progress['RSeq']} {invite['CSeq']}"})
    assert ann.pick(lambda m: m.method == "UPDATE")["Resource-Priority"] == "mcpttp.15"


def test_an_alert_goes_with_the_call_and_an_unauthorised_one_is_denied_in_the_200(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    allow(net, "ann")
    allow(net, "cat", but=["allow_activate_emergency_alert"])
    net.profile("ann", mission_critical_organization="Fire & Rescue")
    crew.start(ann, bob, cat, elements={**EMERGENCY, **ALERT}, extra=[REPORT])
    assert has(info_of(bob.dialog.invite), EMERGENCY, ALERT, {"mc-org": "Fire & Rescue"})
    assert b"Emergency" in bob.dialog.invite.parts[LOCATION]

    leave(cat)
    accepted = crew.join(cat, {**EMERGENCY, **ALERT}).answer
    assert accepted.outcome == (200, 123) and has(info_of(accepted), EMERGENCY, NO_ALERT)
    assert declared(crew) == {("emergency", ANN), ("alert", ANN), ("emergency", CAT)}


@pytest.mark.parametrize("mode", ["manual", "automatic"])
def test_the_initiators_200_denies_an_alert_and_an_outranked_peril(one, mode):
    cat = one.user("cat", mode=mode)
    crew, ann = Group(one, one.ann, cat), one.ann
    allow(one, "ann", but=["allow_activate_emergency_alert"])
    for asked, told in (({**EMERGENCY, **ALERT}, NO_ALERT), (PERIL, NO_PERIL)):
        assert has(info_of(crew.start(ann, cat, elements=asked).answer), EMERGENCY, told)
        assert has(info_of(cat.dialog.invite), EMERGENCY) and "imminentperil-ind" not in info_of(
            cat.dialog.invite
        )
        leave(ann)
        take_bye(cat)


@pytest.mark.parametrize("elements, priority", [(EMERGENCY, "mcpttp.15"), (PERIL, "mcpttp.10")])
def test_step_13_the_first_to_declare_causes_reinvites_and_the_next_messages(
    net, elements, priority
):
    crew, ann, bob = crew_of(net)
    crew.start(ann, bob)
    cat, dan = (crew.add(net.user(name), affiliated=False) for name in ("cat", "dan"))
    allow(net, "cat", "dan")

    assert crew.join(cat, elements).answer.outcome == (200, 123)
    for device in (ann, bob):
        told_priority, told = take_change(device)
        assert told_priority == priority and has(told, elements, {"mcptt-calling-user-id": CAT})
        device.expect_nothing()

    crew.join(dan, elements)
    for device in (ann, bob, cat):
        assert has(device.take_message(), elements, {"mcptt-calling-user-id": dan.identity})
        device.expect_nothing()
    dan.expect_nothing()


def test_step_13k_peril_during_an_emergency_joins_at_the_emergencys_level(one):
    crew, ann, bob, cat = crew_of(one, "cat")
    allow(one, "ann", "cat")
    crew.start(ann, bob, cat, elements=EMERGENCY)
    leave(cat)
    assert has(info_of(crew.join(cat, PERIL).answer), EMERGENCY, NO_PERIL)
    probes = [take_change(device)[1] for device in (ann, bob)]
    catch_up()
    assert change(cat, PERIL).outcome == (200, 149)
    assert has(info_of(cat.dialog.take("INFO")), EMERGENCY, NO_PERIL)
    probes += [take_change(device)[1] for device in (ann, bob)]
    assert all(has(each, EMERGENCY) and "imminentperil-ind" not in each for each in probes)
    bob.expect_nothing()
    assert declared(crew) == {("emergency", ANN)}


@pytest.mark.slow_clock
def test_an_upgrade_pre_empts_the_talker_and_a_cancellation_tells_everyone(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    crew.rule(bob, user_priority=255)
    allow(net, "ann")
    crew.start(ann, bob, cat)
    leave(cat)
    take_floor(bob, ann)

    upgraded = change(ann, EMERGENCY, HIGHEST, floor=TALK)
    assert upgraded.status == 200 and "mc_implicit_request" in ann.media.aim(upgraded).floor_terms
    bob.floor.expect(floor.REVOKE, cause=4)
    assert has(take_change(bob)[1], EMERGENCY)
    bob.floor.release()
    ann.floor.expect(floor.POSITION_INFO)
    assert ann.floor.expect(floor.GRANTED).number(floor.INDICATOR) & 0x1000
    assert change(bob, EMERGENCY, HIGHEST).status == change(ann, EMERGENCY, HIGHEST).status == 200
    assert has(take_change(bob)[1], EMERGENCY)
    catch_up()
    cat.expect_nothing()

    refusal = change(bob, NO_EMERGENCY)
    assert (refusal.status, info_of(refusal)) == (403, EMERGENCY)
    assert change(ann, NO_EMERGENCY).status == 200
    priority, told = take_change(bob)
    assert priority == "mcpttp.0" and has(told, NO_EMERGENCY)
    assert has(cat.take_message(), NO_EMERGENCY, {"mcptt-calling-user-id": ANN})
    ann.floor.release()
    assert ann.floor.expect(floor.IDLE).number(floor.INDICATOR) & 0x9800 == 0x8000
    assert declared(crew) == set()


def test_an_unauthorised_upgrade_leaves_the_call_as_it_was(one):
    crew, ann, bob = crew_of(one)
    crew.start(ann, bob)
    assert has(info_of(change(ann, EMERGENCY)), NO_EMERGENCY)
    assert info_of(change(ann, PERIL)) == NO_PERIL
    assert change(ann, {**EMERGENCY, **PERIL}).outcome == (403, 150)
    assert change(ann, {"session-type": "prearranged"}, HIGHEST).status == 403
    assert change(ann, NO_EMERGENCY).status == 200
    bob.expect_nothing()
    take_floor(ann, bob)


def test_an_emergency_takes_the_place_of_imminent_peril_which_has_its_own_cancellation(one):
    crew, ann, bob = crew_of(one)
    allow(one, "ann")
    crew.start(ann, bob, elements=PERIL)
    assert info_of(change(bob, NO_PERIL)) == PERIL
    assert change(ann, NO_PERIL).status == 200
    assert has(take_change(bob)[1], NO_PERIL)
    assert change(ann, PERIL).status == 200
    take_change(bob)
    assert change(ann, EMERGENCY).status == 200
    assert has(take_change(bob)[1], EMERGENCY, NO_PERIL)
    assert declared(crew) == {("emergency", ANN)}


def test_cancelling_an_emergency_with_its_alert_needs_both_rights(one):
    crew, ann, bob = crew_of(one)
    allow(one, "ann", but=["allow_cancel_emergency_alert"])
    crew.start(ann, bob, elements={**EMERGENCY, **ALERT})
    assert change(ann, {**NO_EMERGENCY, **NO_ALERT}).outcome == (200, 149)
    assert has(info_of(ann.dialog.take("INFO")), NO_EMERGENCY, ALERT)
    take_change(bob)
    assert declared(crew) == {("alert", ANN)}

    allow(one, "ann")
    assert change(ann, EMERGENCY).status == 200
    take_change(bob)
    assert change(ann, {**NO_EMERGENCY, **NO_ALERT}).outcome == (200, None)
    assert has(bob.take_message(), NO_ALERT)
    assert declared(crew) == set()


def test_those_who_were_ringing_or_had_crossed_it_still_learn_of_an_upgrade(one):
    crew, ann, bob, cat = crew_of(one, "cat")
    allow(one, "ann")
    crew.start(ann, bob)
    assert change(ann, EMERGENCY).status == 200
    answer(cat)
    assert has(take_change(cat)[1], EMERGENCY)
    bob.dialog.take("INVITE", 491)
    bob.expect("ACK")
    one.advance(5)
    assert has(take_change(bob)[1], EMERGENCY)


def test_tng2_ends_the_emergency_and_starts_tng3_afresh(site):
    site.deploy("emergency_call_group_time_limit 100")
    crew, ann, bob, cat = crew_of(site, "cat", maximum_duration=50, hang_timer=0)
    allow(site, "ann")
    crew.start(ann, bob, cat, elements=EMERGENCY)
    leave(cat)
    site.advance(95)
    bob.expect_nothing()
    site.advance(6)
    assert all(has(take_change(device)[1], NO_EMERGENCY) for device in (ann, bob))
    assert has(cat.take_message(), NO_EMERGENCY)
    site.advance(45)
    bob.expect_nothing()
    site.advance(5)
    take_bye(ann, bob)


def test_the_state_outlives_the_call_and_kill_9_and_tng2_runs_on(site):
    site.deploy("emergency_call_group_time_limit 100")
    crew, ann, bob = crew_of(site)
    allow(site, "ann")
    crew.start(ann, bob, elements=EMERGENCY)
    site.near.kill()
    site.near.state("UPDATE group_emergency SET declared_at = declared_at - 90000")
    site.near.start()

    assert has(info_of(crew.start(bob, ann).answer), EMERGENCY)
    assert ann.dialog.invite["Resource-Priority"] == "mcpttp.15"
    take_floor(bob, ann)
    ann.floor.request()
    bob.floor.expect(floor.REVOKE, cause=4)
    site.advance(11)
    assert has(take_change(bob)[1], NO_EMERGENCY)


def test_an_emergency_in_a_chat_invites_the_absent_members(net):
    chat, ann, bob, cat = crew_of(net, "cat", type="chat")
    allow(net, "ann")
    chat.join(bob)
    chat.join(ann, EMERGENCY)
    assert has(take_change(bob)[1], EMERGENCY)
    assert has(
        info_of(answer(cat).invite),
        EMERGENCY,
        {"session-type": "chat", "mcptt-calling-user-id": ANN},
    )
    late = chat.add(net.user("dan"))
    assert has(info_of(late.expect("INVITE")), EMERGENCY)


def test_an_alert_reaches_the_others_with_its_location_and_is_receipted(net):
    crew = Group(net, net.bob)
    ann, bob = crew.add(net.ann, affiliated=False), net.bob
    allow(net, "ann")
    net.profile("ann", mission_critical_organization="Mine 7")
    assert crew.alert(ann, {**ALERT, "mc-org": "forged"}, [REPORT]).status == 200

    message = bob.expect("MESSAGE")
    bob.reply(message, 200)
    wanted = {
        **ALERT,
        "mcptt-request-uri": BOB,
        "mcptt-calling-user-id": ANN,
        "mcptt-calling-group-id": CREW,
        "mc-org": "Mine 7",
    }
    assert info_of(message) == wanted and message.parts[LOCATION].decode() == REPORT[1]
    assert has(
        ann.take_message(), ALERT, {"alert-ind-rcvd": "true", "mcptt-client-id": ann.client_id}
    )
    Affiliations(ann).until({CREW: "affiliated"})

    net.controller.kill()
    net.controller.start()
    cat = crew.add(net.user("cat"))
    message = cat.expect("MESSAGE")
    assert info_of(message) == {**wanted, "mcptt-request-uri": CAT} and LOCATION in message.parts


def test_an_alert_is_cancelled_by_its_sender_or_by_another_with_the_right(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    allow(net, "ann", "bob")
    for canceller, elements in ((ann, NO_ALERT), (bob, {**NO_ALERT, "originated-by": ANN})):
        assert crew.alert(ann, ALERT).status == 200
        for device in (ann, bob, cat):
            device.take_message()
        refusal = crew.alert(cat, {**NO_ALERT, "originated-by": ANN})
        assert (refusal.status, info_of(refusal)) == (403, ALERT)
        assert crew.alert(canceller, elements).status == 200
        for device in (ann, bob, cat):
            assert has(
                device.take_message(),
                {"alert-ind-rcvd": "true"} if device is canceller else elements,
            )
        assert declared(crew) == set()


def test_a_message_also_clears_the_groups_emergency(one):
    crew, ann, bob = crew_of(one)
    allow(one, "ann")
    crew.start(ann, bob, elements=EMERGENCY)
    leave(ann)
    take_bye(bob)
    assert info_of(crew.alert(bob, NO_EMERGENCY)) == EMERGENCY
    assert crew.alert(ann, NO_EMERGENCY).status == 200
    assert has(bob.take_message(), NO_EMERGENCY)
    assert has(ann.take_message(), NO_EMERGENCY, {"emergency-ind-rcvd": "true"})
    assert declared(crew) == set()


def test_an_alerts_refusals(net):
    crew, ann, bob = crew_of(net)
    refusal = crew.alert(ann, ALERT)
    assert (refusal.outcome, info_of(refusal)) == ((403, None), NO_ALERT)
    allow(net, "ann")
    crew.rule(ann, allow_mcptt_emergency_alert=0)
    assert crew.alert(ann, ALERT).outcome == (403, None)
    assert Group(net, id=YARD).alert(ann, ALERT).outcome == (403, 120)
    crew.set(preconfigured_group_use_only=1)
    assert crew.alert(ann, ALERT).outcome == (403, 168)
    assert crew.alert(ann, {**ALERT, "mcptt-request-uri": "sip:no@example.org"}).outcome == (
        404,
        113,
    )
    crew.set(preconfigured_group_use_only=0)
    assert crew.alert(ann, EMERGENCY).outcome == (403, 150)
    bob.expect_nothing()


def test_deleting_a_group_forgets_its_emergency(one):
    crew, ann, bob = crew_of(one)
    allow(one, "ann")
    crew.start(ann, bob, elements={**EMERGENCY, **ALERT}, floor=LISTEN)
    one.sql("DELETE FROM talkgroup")
    take_bye(ann, bob)
    assert eventually(lambda: not declared(crew))
