"""The floor control server's state tables (TS 24.380 6.3.4 and 6.3.5), row by row."""

import pytest

from support.floor import (
    DENY,
    DURATION,
    GRANTED,
    IDLE,
    PERMISSION,
    POSITION_INFO,
    POSITION_REQUEST,
    PRIORITY,
    REVOKE,
    SEQUENCE,
    TAKEN,
)
from support.room import PRIORITIES, QUEUEING, Room, call, take_floor
from support.site import ANN

pytestmark = pytest.mark.slow_clock


@pytest.fixture(params=[1, 2], ids=["here", "through-a-relay"])
def room(site, request):
    """Makes a room, given lines of configuration."""
    return lambda *lines: Room(site, *lines, servers=request.param)


def all_get(kind, *members):
    return [member.floor.expect(kind) for member in members]


def keep_talking(room, talker, listener, seconds):
    for _ in range(seconds // 3):
        assert talker.media.is_heard_by(listener.media)
        room.advance(3)


def test_only_the_holder_is_heard_in_a_private_call(net):
    call(net)
    for talker, listener in ((net.ann, net.bob), (net.bob, net.ann)):
        assert take_floor(talker, listener).number(DURATION) == 30
        assert talker.media.is_heard_by(listener.media)
        listener.floor.request().expect(DENY, 1)
        listener.media.say()
        listener.floor.expect(REVOKE, 3)
        assert talker.media.hears_nothing()
        listener.floor.release().expect(TAKEN)
        talker.floor.release()
        all_get(IDLE, talker, listener)


def test_an_idle_private_call_ends(net):
    """T4 runs only while the floor is idle."""
    dialogs = call(net)
    net.controller.advance(27)
    take_floor(net.ann, net.bob)
    net.controller.advance(3)
    net.ann.floor.release()
    all_get(IDLE, net.ann, net.bob)
    net.controller.advance(27)
    net.ann.expect_nothing()
    net.controller.advance(3)
    for dialog in dialogs:
        dialog.take("BYE")
    assert net.logged("released", "cause=floor-inactive")
    net.assert_idle()


def test_t4_can_be_switched_off(site):
    net = site.deploy("floor_t4_ms 0")
    call(net)
    net.advance(600)
    take_floor(net.ann, net.bob)


def test_a_private_calls_end_brings_no_floor_message(one):
    ours, theirs = call(one)
    take_floor(one.ann, one.bob)
    assert theirs.ask("BYE").status == 200
    ours.take("BYE")
    one.ann.floor.expect_nothing()


def test_idle_request_is_granted_and_taken_goes_to_the_others(room):
    a, b, c = room().fill(3)
    assert take_floor(a, b, c, priority=4).fields[PRIORITY] == b"\x04\x00"
    assert b.floor.received[-1].number(PERMISSION) == 1
    assert a.media.is_heard_by(b.media, c.media) and a.media.hears_nothing()
    a.floor.expect_nothing()


def test_idle_request_when_alone(room):
    room().join().floor.request().expect(DENY, 3)


def test_a_receive_only_member_is_denied(site):
    here = Room(site)
    talker = here.join()
    listener = here.join(extra=["a=recvonly"])
    listener.floor.request().expect(DENY, 5)
    take_floor(talker, listener)
    assert listener.floor.received[-1].number(PERMISSION) == 0
    listener.floor.request(9).expect(DENY, 5)


def test_idle_is_repeated_by_t7_up_to_c7(room):
    here = room("floor_c7 3", "floor_t7_ms 10000", "floor_t4_ms 0")
    a, b = here.fill(2)
    for repeats in (2, 0):
        for _ in range(repeats):
            here.advance(10)
            all_get(IDLE, a, b)
        here.advance(10 if repeats else 0)
        a.floor.expect_nothing()
        take_floor(a, b)
        a.floor.release()
        all_get(IDLE, a, b)
    take_floor(a, b)
    here.advance(3)
    b.floor.expect_nothing()


def test_taken_and_idle_share_one_rising_sequence(room):
    a, b = room().fill(2)
    for _ in range(2):
        take_floor(a, b)
        a.floor.release()
        all_get(IDLE, a, b)
    numbers = [message.number(SEQUENCE) for message in b.floor.received]
    assert numbers == list(range(numbers[0], numbers[0] + 5))


def test_taken_the_talkers_release(room):
    a, b = room().fill(2)
    take_floor(a, b)
    last_words = [a.media.say() for _ in range(30)]
    a.floor.release()
    all_get(IDLE, a, b)
    assert [b.media.hear().payload for _ in last_words] == last_words


@pytest.mark.parametrize("speaks", [False, True])
def test_taken_t1_ends_a_silence(room, speaks):
    here = room()
    a, b = here.fill(2)
    take_floor(a, b)
    if speaks:
        keep_talking(here, a, b, 12)
        assert a.media.is_heard_by(b.media)
    here.advance(3)
    b.floor.expect_nothing()
    here.advance(1)
    all_get(IDLE, a, b)


def test_taken_keep_alives_are_not_speech(room):
    here = room()
    a, b = here.fill(2)
    take_floor(a, b)
    here.advance(3)
    for member in (a, b):
        for packet in (b"", member.media.packet(b""), member.media.packet(b"x", type=20)):
            member.media.speech.sendto(packet, member.media.server.speech)
    b.floor.expect_nothing()
    here.advance(1)
    all_get(IDLE, a, b)


def test_taken_the_talker_leaves(room):
    a, b, c = room().fill(3)
    take_floor(a, b, c)
    assert a.dialog.ask("BYE").status == 200
    all_get(IDLE, b, c)


def test_taken_the_last_listener_leaves(room):
    a, b, c = room().fill(3)
    take_floor(a, b, c)
    b.dialog.ask("BYE")
    a.floor.expect_nothing()
    c.dialog.ask("BYE")
    a.floor.expect(REVOKE, 1)
    a.floor.release().expect(IDLE)


def test_taken_the_talkers_request_repeats_granted_with_the_time_left(room):
    here = room()
    a, b = here.fill(2)
    take_floor(a, b)
    keep_talking(here, a, b, 9)
    assert a.floor.request().expect(GRANTED).number(DURATION) in (20, 21)
    b.floor.expect_nothing()


@pytest.mark.parametrize("lines, terms", [([], PRIORITIES), (["floor_queue_size 0"], QUEUEING)])
def test_taken_anothers_request_without_queueing(room, lines, terms):
    a, b = room(*lines).fill(2, terms)
    take_floor(a, b, priority=5)
    b.floor.request(5).expect(DENY, 1)
    a.floor.release()
    all_get(IDLE, a, b)


def test_the_queue_goes_by_priority_then_by_arrival(room):
    a, b, c, d = room().fill(4)
    take_floor(a, b, c, d, priority=9)
    assert b.floor.request(2).expect(POSITION_INFO).place == (1, 2)
    assert c.floor.request(2).expect(POSITION_INFO).place == (2, 2)
    assert b.floor.request(2).expect(POSITION_INFO).place == (1, 2)
    assert d.floor.request(7).expect(POSITION_INFO).place == (1, 7)
    assert [m.place for m in all_get(POSITION_INFO, b, c)] == [(2, 2), (3, 2)]
    assert c.floor.send(POSITION_REQUEST).expect(POSITION_INFO).place == (3, 2)

    for talker, following, waiting in ((a, d, [b, c]), (d, b, [c]), (b, c, [])):
        talker.floor.release()
        following.floor.expect(GRANTED)
        others = [member for member in (a, b, c, d) if member is not following]
        assert {message.talker for message in all_get(TAKEN, *others)} == {following.identity}
        positions = [message.place[0] for message in all_get(POSITION_INFO, *waiting)]
        assert positions == list(range(1, len(waiting) + 1))
        assert following.media.is_heard_by(*(member.media for member in others))


def test_a_full_queue_denies_all_but_a_pre_emptor(room):
    a, b, c = room("floor_queue_size 1").fill(3)
    take_floor(a, b, c, priority=5)
    b.floor.request().expect(POSITION_INFO)
    c.floor.request(5).expect(DENY, 7)
    b.floor.request().expect(POSITION_INFO)
    assert c.floor.request(6).expect(POSITION_INFO).place == (1, 6)


@pytest.mark.parametrize("how", ["release", "leave"])
def test_leaving_the_queue(room, how):
    a, b, c = room().fill(3)
    take_floor(a, b, c)
    b.floor.request().expect(POSITION_INFO)
    c.floor.request().expect(POSITION_INFO)
    if how == "release":
        assert b.floor.release().expect(TAKEN).talker == a.identity
        assert b.floor.send(POSITION_REQUEST).expect(POSITION_INFO).place[0] == 254
    else:
        b.dialog.ask("BYE")
    assert c.floor.expect(POSITION_INFO).place[0] == 1
    a.floor.release()
    c.floor.expect(GRANTED)


def test_the_head_of_the_queue_is_not_granted_an_empty_call(room):
    a, b = room().fill(2)
    take_floor(a, b)
    b.floor.request().expect(POSITION_INFO)
    a.dialog.ask("BYE")
    b.floor.expect(DENY, 3)
    b.floor.expect(IDLE)


@pytest.mark.parametrize("speaks", [False, True])
def test_a_grant_from_the_queue_is_repeated_by_t20_until_speech(room, speaks):
    here = room("floor_t1_ms 6000", "floor_t20_ms 1500")
    a, b = here.fill(2)
    take_floor(a, b)
    b.floor.request().expect(POSITION_INFO)
    a.floor.release()
    b.floor.expect(GRANTED)
    here.advance(1.5)
    b.floor.expect(GRANTED)
    if speaks:
        assert b.media.is_heard_by(a.media)
    else:
        here.advance(1.5)
        b.floor.expect(GRANTED)
    here.advance(1.5)
    b.floor.expect_nothing()


@pytest.mark.parametrize("terms", [PRIORITIES, QUEUEING])
@pytest.mark.parametrize("end", ["release", "t3", "t1"])
def test_pre_emption(room, terms, end):
    here = room("floor_t3_ms 9000", "floor_t8_ms 3000")
    a, b = here.fill(2, terms)
    take_floor(a, b, priority=3)
    b.floor.request(4)
    a.floor.expect(REVOKE, 4)
    if terms == QUEUEING:
        assert b.floor.expect(POSITION_INFO).place == (1, 4)

    if end == "release":
        a.floor.release()
    for _ in range({"release": 0, "t3": 2, "t1": 1}[end]):
        assert a.media.is_heard_by(b.media)
        here.advance(3)
        a.floor.expect(REVOKE, 4)
    if end == "t3":
        assert a.media.is_heard_by(b.media)
    if end != "release":
        b.floor.expect_nothing()
    here.advance({"release": 0, "t3": 3, "t1": 1}[end])
    assert b.floor.expect(GRANTED).fields[PRIORITY][0] == 4
    assert a.floor.expect(TAKEN).talker == b.identity
    a.floor.request(3).expect(POSITION_INFO if terms == QUEUEING else DENY)


def test_with_t3_at_zero_a_pre_emptor_cuts_in(room):
    a, b = room("floor_t3_ms 0").fill(2, PRIORITIES)
    take_floor(a, b)
    b.floor.request(1).expect(GRANTED)
    a.floor.expect(REVOKE, 4)
    a.floor.expect(TAKEN)


def test_a_second_pre_emptor(room):
    a, b, c, d = room().fill(4, PRIORITIES)
    take_floor(a, b, c, d)
    b.floor.request(5)
    a.floor.expect(REVOKE, 4)
    b.floor.request(5).expect_nothing()
    c.floor.request(5).expect(DENY, 1)
    d.floor.request(6)
    b.floor.expect(DENY, 1)
    a.floor.request(9).expect(REVOKE, 4)
    a.floor.release()
    d.floor.expect(GRANTED)


def test_a_priority_counts_only_up_to_what_was_agreed(room):
    here = room("floor_max_priority 6")
    a, modest, silent, greedy = (
        here.join(terms) for terms in ("mc_priority=3", "mc_priority=3", "", "mc_priority=200")
    )
    assert take_floor(a, modest, silent, greedy, priority=255).fields[PRIORITY][0] == 3
    modest.floor.request(255).expect(DENY, 1)
    silent.floor.request(255).expect(DENY, 1)
    greedy.floor.request(255)
    a.floor.expect(REVOKE, 4)
    a.floor.release()
    assert greedy.floor.expect(GRANTED).fields[PRIORITY][0] == 6


def test_only_a_pre_emptive_priority_pre_empts(room):
    a, b = room("floor_pre_emptive_priority 8").fill(2)
    take_floor(a, b)
    b.floor.request(7).expect(POSITION_INFO)
    a.floor.expect_nothing()
    b.floor.request(8)
    a.floor.expect(REVOKE, 4)


@pytest.mark.parametrize("releases", [True, False])
def test_t2_revokes_a_long_burst_and_t9_makes_the_talker_wait(room, releases):
    here = room("floor_t2_ms 12000", "floor_t8_ms 20000")
    a, b = here.fill(2)
    assert take_floor(a, b).number(DURATION) == 12
    here.advance(3)  # T2 starts with the first packet, not with the grant
    keep_talking(here, a, b, 9)
    a.floor.expect_nothing()
    keep_talking(here, a, b, 3)
    a.floor.expect(REVOKE, 2)
    assert a.media.is_heard_by(b.media)
    if releases:
        a.floor.release()
    else:
        here.advance(3)
    all_get(IDLE, a, b)

    here.advance(3.5)
    a.floor.request().expect(DENY, 4)
    take_floor(b, a)
    a.floor.request(9).expect(DENY, 4)
    b.floor.release()
    all_get(IDLE, a, b)
    here.advance(1.5)
    take_floor(a, b)


@pytest.mark.parametrize("end", ["release", "request", "silence"])
def test_speech_without_the_floor_is_revoked_by_t8(room, end):
    here = room("floor_t8_ms 2500")
    a, b = here.fill(2)
    for _ in range(3):
        a.media.say()
    a.floor.expect(REVOKE, 3)
    a.floor.expect_nothing()
    here.advance(2.5)
    a.floor.expect(REVOKE, 3)
    assert b.media.hears_nothing()
    assert here.site.controller.status()["packets_without_floor"] == 3
    if end == "release":
        a.floor.release().expect(IDLE)
    elif end == "request":
        take_floor(a, b)
    here.advance(2.5)
    a.floor.expect_nothing()


def test_one_who_sends_media_still_learns_who_talks(room):
    a, b = room("floor_t8_ms 20000").fill(2)
    a.media.say()
    a.floor.expect(REVOKE, 3)
    take_floor(b, a)
    b.floor.release()
    all_get(IDLE, a, b)


def test_a_late_joiner_is_told_who_talks_and_hears_it(room):
    here = room()
    a, b = here.fill(2)
    take_floor(a, b)
    late = here.join(told=TAKEN)
    assert late.floor.received[0].talker == a.identity
    assert a.media.is_heard_by(b.media, late.media)


def test_a_release_from_one_who_is_not_talking(room):
    a, b = room().fill(2)
    b.floor.release().expect(IDLE)
    take_floor(a, b)
    b.floor.release().expect(TAKEN)
    a.floor.expect_nothing()
    assert a.media.is_heard_by(b.media)


def test_a_talker_who_asks_for_its_position_has_missed_its_grant(room):
    a, b = room().fill(2)
    take_floor(a, b)
    a.floor.send(POSITION_REQUEST).expect(GRANTED)


def test_a_member_without_a_floor_stream_only_listens(room):
    here = room()
    a, b = here.fill(2)
    listener = here.join(terms=None, told=None)
    listener.media.say()
    take_floor(a, b)
    assert a.media.is_heard_by(b.media, listener.media) and a.media.hears_nothing()


def test_an_implicit_request_when_the_floor_is_taken(room):
    here = room()
    a, b = here.fill(2)
    take_floor(a, b, priority=9)
    late = here.join("mc_queueing;mc_implicit_request;mc_granted", told=None)
    assert "mc_granted" not in late.media.server.floor_terms
    late.floor.expect(TAKEN)
    a.floor.release()
    while late.floor.next().type != GRANTED:
        pass


def test_the_callers_implicit_request_is_granted_at_set_up(net):
    call(net, caller="mc_priority=5;mc_implicit_request")
    assert net.ann.floor.expect(GRANTED).fields[PRIORITY][0] == 5
    assert net.bob.floor.expect(TAKEN).talker == ANN
    assert net.ann.media.is_heard_by(net.bob.media)
    net.ann.floor.expect_nothing()
