"""Prearranged calls and chats, from the invitations to the release (TS 24.379 10.1)."""
from xml.etree import ElementTree

import pytest
from support import floor
from support.bodies import INFO, Sdp, info_of
from support.device import ACCEPT_CONTACT, CONTROLLING, ICSI
from support.groups import ACTION, CREW, TALK, TNG1, Affiliations, Group, Roster
from support.groups import answer, crew_of, decline, groups_of, leave, publish, take_bye
from support.room import take_floor
from support.sip import uri_in
from support.site import ANN, BOB, CAT
from support.timing import within


def test_one_presses_the_button_and_the_whole_crew_hears(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    absent = crew.add(net.user("dan"), affiliated=False)
    invite = crew.invite(ann, floor=TALK, headers={"Answer-Mode": "Auto"})
    invitation, second = bob.expect("INVITE"), cat.expect("INVITE")

    assert info_of(invitation) == {
        "session-type": "prearranged",
        "mcptt-request-uri": BOB,
        "mcptt-calling-user-id": ANN,
        "mcptt-calling-group-id": CREW,
    }
    assert uri_in(invitation["P-Asserted-Identity"]) == CONTROLLING
    assert uri_in(invitation["Referred-By"]) == ANN
    assert ";isfocus" in invitation["Contact"] and invitation["Answer-Mode"] == "Manual"
    assert invitation.all("Accept-Contact") == ACCEPT_CONTACT
    assert invitation["P-Asserted-Service"] == ICSI
    assert uri_in(second["Contact"]) == uri_in(invitation["Contact"])
    ann.expect_nothing()

    answer(bob, invitation)
    ann.dialog = ann.connect(invite)
    assert ann.dialog.answer.outcome == (200, None) and ";isfocus" in ann.dialog.answer["Contact"]
    assert "mc_implicit_request" in ann.media.server.floor_terms
    ann.floor.expect(floor.GRANTED)
    answer(cat, second)
    assert [each.floor.expect(floor.TAKEN).talker for each in (bob, cat)] == [ANN, ANN]
    assert ann.media.is_heard_by(bob.media, cat.media)

    ann.floor.release()
    for each in (ann, bob, cat):
        each.floor.expect(floor.IDLE)
    take_floor(cat, ann, bob)
    assert cat.media.is_heard_by(ann.media, bob.media)
    leave(ann)
    assert cat.media.is_heard_by(bob.media)
    leave(cat)
    take_bye(bob)
    absent.expect_nothing()
    net.assert_idle()


def test_an_automatic_answer_gives_the_caller_an_unconfirmed_200(net):
    cat = net.user("cat", mode="automatic")
    crew = Group(net, net.ann, cat, minimum_number_to_start=2)
    net.ann.dialog = crew.join(net.ann)
    assert net.ann.dialog.answer["P-Answer-State"] == "Unconfirmed"
    decline(cat)
    take_bye(net.ann)
    net.assert_idle()


def test_the_caller_waits_for_the_minimum_number_to_start(one):
    crew, ann, bob, cat, dan = crew_of(one, "cat", "dan", minimum_number_to_start=2)
    invite = crew.invite(ann)
    answer(bob)
    ann.expect_nothing()
    answer(cat)
    assert ann.connect(invite).answer["P-Answer-State"] is None
    decline(dan)
    ann.expect_nothing()


def test_a_call_that_too_few_answer_fails(one):
    crew, ann, bob, cat = crew_of(one, "cat", minimum_number_to_start=2)
    invite = crew.invite(ann)
    answer(bob)
    decline(cat)
    assert ann.final(invite).outcome == (480, None)
    take_bye(bob)
    one.assert_idle()


@pytest.mark.parametrize("statuses, result", [((486, 486), 486), ((486, 603), 480)])
def test_when_all_decline_the_caller_learns_how(net, statuses, result):
    crew, ann, *others = crew_of(net, "cat")
    invite = crew.invite(ann)
    for device, status in zip(others, statuses):
        decline(device, status)
    assert ann.final(invite).status == result
    net.assert_idle()


def test_a_cancel_and_the_ringing_limit_stop_all_invitations(one):
    crew, ann, bob, cat = crew_of(one, "cat")
    for give_up, status in (
        (lambda: ann.send(ann.companion(invite, "CANCEL")), 487),
        (lambda: one.advance(61), 480),
    ):
        invite = crew.invite(ann)
        ringing = [(device, device.ring()) for device in (bob, cat)]
        give_up()
        assert ann.final(invite).status == status
        for device, invitation in ringing:
            device.take_cancel(invitation)
    one.assert_idle()


def with_required_cat(site, action, mode="manual"):
    cat = site.user("cat", mode=mode)
    crew = Group(site, site.ann, site.bob, **{TNG1: 5, ACTION: action})
    crew.add(cat, required=1)
    return crew, site.ann, site.bob, cat


def test_tng1_holds_the_200_until_the_required_member_has_answered(net):
    crew, ann, bob, cat = with_required_cat(net, "abandon", mode="automatic")
    invite = crew.invite(ann)
    answer(bob)
    ann.expect_nothing()
    answer(cat)
    accepted = ann.connect(invite).answer
    assert accepted.outcome == (200, None) and accepted["P-Answer-State"] is None
    net.advance(6)
    ann.expect_nothing()


def test_a_required_member_who_is_not_affiliated_is_not_waited_for(one):
    crew, ann, bob, cat = with_required_cat(one, "abandon")
    assert Affiliations(cat).want() == set()
    assert crew.start(ann, bob).answer.outcome == (200, None)


@pytest.mark.parametrize("declines", [False, True])
def test_proceed_answers_with_111_and_names_who_is_missing(net, declines):
    crew, ann, bob, cat = with_required_cat(net, "proceed")
    invite = crew.invite(ann)
    answer(bob)
    ringing = cat.ring()
    ann.expect_nothing()
    if declines:
        decline(cat, invite=ringing)
    else:
        net.controller.advance(5)
    dialog = ann.connect(invite)
    assert dialog.answer.outcome == (200, 111)
    missing = ElementTree.fromstring(dialog.take("INFO").parts[INFO])
    assert [each.text for each in missing.findall(".//{*}non-acknowledged-user/*")] == [CAT]


def test_abandon_gives_112_when_tng1_ends_and_releases_every_leg(net):
    crew, ann, bob, cat = with_required_cat(net, "abandon")
    invite = crew.invite(ann)
    ringing = cat.ring()
    answer(bob)
    ann.expect_nothing()
    net.controller.advance(5)
    assert ann.final(invite).outcome == (480, 112)
    take_bye(bob)
    cat.take_cancel(ringing)
    net.assert_idle()


def test_abandon_passes_a_required_members_refusal_on_with_112(one):
    crew, ann, bob, cat = with_required_cat(one, "abandon")
    invite = crew.invite(ann)
    ringing = bob.ring()
    decline(cat, 486)
    assert ann.final(invite).outcome == (486, 112)
    bob.take_cancel(ringing)


def test_the_maximum_count_invites_required_members_first_and_the_next_when_one_declines(one):
    crew, ann, bob, cat, dan = crew_of(one, "cat", "dan", max_participant_count=3)
    crew.rule(dan, required=1)
    invite = crew.invite(ann)
    answer(dan)
    assert ann.connect(invite).answer.outcome == (200, 122)
    cat.expect_nothing()
    decline(bob)
    answer(cat)


def test_111_and_122_come_together(one):
    crew, ann, bob, cat = with_required_cat(one, "proceed")
    crew.add(one.user("dan"))
    crew.set(max_participant_count=3)
    invite = crew.invite(ann)
    answer(bob)
    one.advance(5)
    assert [value.split('"')[1] for value in ann.final(invite).all("Warning")] == [
        "111 group call proceeded without all required group members",
        "122 too many participants",
    ]


def test_two_who_call_at_the_same_moment_end_up_in_one_call(net):
    crew, ann, bob = crew_of(net)
    first = crew.invite(ann, floor=TALK)
    crossed = bob.ring()
    second = crew.invite(bob, floor=TALK)
    assert bob.connect(second).answer.outcome == (200, 123)
    assert "mc_implicit_request" not in bob.media.server.floor_terms
    bob.take_cancel(crossed)
    ann.connect(first)
    ann.floor.expect(floor.GRANTED)
    while bob.floor.next().type != floor.TAKEN:
        pass
    assert ann.media.is_heard_by(bob.media)
    assert net.controller.log().count("group-call-started") == 1


def test_late_entry_on_affiliation_and_on_log_on(net):
    crew, ann, bob = crew_of(net)
    crew.start(ann, bob, floor=TALK)
    cat = crew.add(net.user("cat"))
    dan = crew.add(net.device("sip:dan@example.org"), affiliated=False, implicit_affiliation=1)
    dan.log_on()
    for late in (cat, dan):
        answer(late)
        assert late.floor.expect(floor.TAKEN).talker == ANN
    assert ann.media.is_heard_by(bob.media, cat.media, dan.media)


def test_a_device_that_has_restarted_enters_again_and_one_that_has_not_stays(net):
    crew, ann, bob = crew_of(net)
    crew.start(ann, bob)
    bob.log_on()
    bob.dialog.take("INVITE", parts=[bob.media.sdp(floor="")])
    bob.expect("ACK")
    bob.expect_nothing()

    bob.log_on()
    bob.dialog.take("INVITE", 481)
    answer(bob, bob.pick(lambda m: m.method == "INVITE"))
    bob.floor.expect(floor.IDLE)
    take_floor(bob, ann)


def test_only_the_affiliated_devices_of_a_user_ring(one):
    crew, ann, bob = crew_of(one)
    other = one.device(BOB).log_on()
    crew.start(ann, bob)
    other.expect_nothing()


@pytest.mark.timed
def test_a_member_who_is_unreachable_slow_or_talks_rubbish_delays_nobody(net):
    crew, ann, bob, silent, gone, odd = crew_of(net, "silent", "gone", "odd")
    gone.socket.close()
    with within(2):
        invite = crew.invite(ann, floor=TALK)
        invitation = odd.expect("INVITE")
        odd.send(b"SIP/2.0 200 \xff\r\nVia\r\n\r\n")
        odd.reply(invitation, 200, parts=[("application/sdp", "rubbish")])
        answer(bob)
        ann.connect(invite)
        ann.floor.expect(floor.GRANTED)
        bob.floor.expect(floor.TAKEN)
        for sock in (bob.media.speech, bob.media.floor):
            sock.sendto(b"\x80\xcc" + bytes(30), Sdp(invitation).floor)
        assert ann.media.is_heard_by(bob.media)
    assert odd.pick(lambda m: m.method == "BYE")
    assert silent.expect("INVITE")


def test_silence_ends_a_prearranged_call_after_its_hang_time(one):
    crew, ann, bob = crew_of(one, hang_timer=50)
    crew.start(ann, bob)
    one.advance(45)
    ann.expect_nothing()
    one.advance(5)
    take_bye(ann, bob)
    assert one.logged("group-call-ended", "cause=floor-inactive")


def test_tng3_ends_the_call(net):
    crew, ann, bob = crew_of(net, maximum_duration=20)
    crew.start(ann, bob)
    net.controller.advance(17)
    ann.expect_nothing()
    net.controller.advance(3)
    take_bye(ann, bob)
    net.assert_idle()


@pytest.mark.parametrize(
    "rule, cause",
    [
        ("ends_when_initiator_leaves", "initiator-left"),
        ("minimum_number_of_affiliated_members", "too-few-members"),
    ],
)
def test_the_release_policy(one, rule, cause):
    crew, ann, bob, cat = crew_of(one, "cat", **{rule: 1 if "initiator" in rule else 3})
    crew.start(ann, bob, cat)
    leave(ann)
    take_bye(bob, cat)
    assert one.logged("group-call-ended", f"cause={cause}")


def test_a_broadcast_is_its_initiators_alone(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    crew.start(ann, bob, cat, elements={"broadcast-ind": "true"})
    assert info_of(bob.dialog.invite)["broadcast-ind"] == "true"
    bob.floor.request().expect(floor.DENY, cause=5)
    assert ann.floor.request().expect(floor.GRANTED).number(floor.INDICATOR) & 0xC000 == 0x4000
    assert bob.floor.expect(floor.TAKEN).number(floor.PERMISSION) == 0
    assert Roster(bob, bob.dialog.target).response.outcome == (480, 105)
    leave(ann)
    take_bye(bob, cat)


@pytest.mark.slow_clock
def test_the_members_priority_and_recvonly_rule_the_floor(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    crew.rule(bob, user_priority=5)
    crew.rule(cat, recvonly=1)
    crew.start(ann, bob, cat)
    assert (
        ann.media.server.floor_terms["mc_priority"],
        bob.media.server.floor_terms["mc_priority"],
    ) == ("0", "5")
    cat.floor.request().expect(floor.DENY, cause=5)
    assert take_floor(ann, bob, cat, priority=9).fields[floor.PRIORITY][0] == 0
    bob.floor.request()
    ann.floor.expect(floor.REVOKE, cause=4)
    ann.floor.release()
    bob.floor.expect(floor.POSITION_INFO)
    assert bob.floor.expect(floor.GRANTED).fields[floor.PRIORITY][0] == 5


@pytest.mark.timed
def test_edits_reach_a_live_call_within_two_seconds(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    crew.start(ann, bob, cat)
    with within(2):
        crew.rule(bob, recvonly=1)
        net.controller.sql("DELETE FROM member WHERE user = ?", CAT)
        take_bye(cat)
    bob.floor.request().expect(floor.DENY, cause=5)

    with within(2):
        crew.set(disabled=1)
        assert info_of(ann.dialog.take("BYE"))["release-reason"] == "administrator-action"
        take_bye(bob)
    net.assert_idle()


def test_one_who_deaffiliates_or_logs_off_leaves_the_call(net):
    crew, ann, bob, cat, dan = crew_of(net, "cat", "dan")
    crew.start(ann, bob, cat, dan)
    assert publish(cat).status == 200
    dan.log_off()
    take_bye(cat, dan)
    take_floor(ann, bob)


def chat_of(site, *names, **columns):
    chat = Group(site, type="chat", **columns)
    devices = (site.ann, site.bob, *map(site.user, names))
    return (chat, *(chat.add(device, affiliated=False) for device in devices))


def test_a_chat_invites_nobody_and_joining_it_affiliates(net):
    chat, ann, bob, cat = chat_of(net, "cat", hang_timer=1)
    chat.affiliate(cat)
    watch = Affiliations(ann)
    assert chat.join(ann, floor=TALK).answer.outcome == (200, None)
    assert "mc_implicit_request" not in ann.media.server.floor_terms
    watch.until({CREW: "affiliated"})
    ann.floor.expect(floor.IDLE)
    ann.floor.request().expect(floor.DENY, cause=3)

    chat.join(bob)
    bob.floor.expect(floor.IDLE)
    net.advance(100)
    take_floor(bob, ann)
    assert bob.media.is_heard_by(ann.media)
    leave(bob)
    take_bye(ann)
    cat.expect_nothing()
    assert chat.affiliated() == {ANN, BOB, CAT}


def test_a_chat_can_keep_its_last_participant(one):
    chat, ann, bob = chat_of(one, keeps_last_participant=1)
    chat.join(ann)
    chat.join(bob)
    leave(bob)
    ann.expect_nothing()
    leave(ann)
    one.assert_idle()


def test_a_chat_refuses_with_108_106_and_122_and_then_affiliates_nobody(net):
    chat, ann, bob, cat = chat_of(net, "cat", max_participant_count=2)
    net.profile("ann", allow_chat_group_call=0)
    chat.rule(ann, join_handling=0)
    assert chat.refusal(ann) == (403, 108)
    net.profile("ann", allow_chat_group_call=1)
    assert chat.refusal(ann) == (403, 106)
    chat.rule(ann, join_handling=1)
    chat.join(bob)
    chat.join(cat)
    assert chat.refusal(ann) == (486, 122)
    Affiliations(ann).until({})
    assert chat.affiliated() == {BOB, CAT} and groups_of(bob) == {CREW: "affiliated"}


def test_conference_events_say_who_is_in_the_call_until_it_ends(net):
    crew, ann, bob, cat = crew_of(net, "cat")
    crew.start(ann, bob)
    roster = Roster(ann, ann.dialog.target)
    notify = roster.until({ANN, BOB})
    assert (notify["Event"], uri_in(notify["P-Asserted-Identity"])) == ("conference", CONTROLLING)
    assert info_of(notify) == {"mcptt-request-uri": ANN, "mcptt-calling-group-id": CREW}
    assert (roster.root.get("entity"), roster.root.get("state")) == (CREW, "full")
    version = int(roster.root.get("version"))

    answer(cat)
    roster.until({ANN, BOB, CAT})
    assert int(roster.root.get("version")) > version
    assert Roster(cat, cat.dialog.target, expires=0).next() == {ANN, BOB, CAT}
    leave(bob)
    roster.until({ANN, CAT})
    leave(ann)
    while not roster.take()["Subscription-State"].startswith("terminated"):
        pass
    assert Roster(ann, ann.dialog.target).response.outcome == (404, 137)


def test_conference_events_need_the_members_right_and_end_with_it(one):
    crew, ann, bob = crew_of(one)
    crew.start(ann, bob)
    assert Roster(one.user("cat"), ann.dialog.target).response.outcome == (403, 138)
    roster = Roster(bob, bob.dialog.target)
    roster.until({ANN, BOB})
    crew.rule(bob, allow_conference_state=0)
    while not roster.take()["Subscription-State"].startswith("terminated"):
        pass
    assert Roster(bob, bob.dialog.target).response.outcome == (403, 138)
