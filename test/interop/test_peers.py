"""Calls with programs that other people wrote."""

from pathlib import Path

import pytest

from support.client import speak_and_listen
from support.device import hang_up
from support.site import ANN, BOB, PASSWORD

HERE = Path(__file__).parent


def test_sipp_places_and_answers_a_call(site, server, tmp_path):
    def sipp(scenario, port, *more):
        command = ["sipp", "-sf", HERE.parent / "bench" / scenario, "-i", site.trusted, "-p", port]
        command += ["-ci", site.trusted, "-mi", site.trusted, "-m", "1", "-timeout", "15"]
        command += ["-timeout_error", "-nostdin", *more]
        return site.spawn(command, cwd=tmp_path)

    for user, port in (("user17", 5070), ("user4711", 5080)):
        site.device(f"sip:{user}@example.org", port=port).log_on("automatic").close()
    callee = sipp("callee.xml", "5080", "-mp", "6010")
    caller = sipp("caller.xml", "5070", "-mp", "6000", "%s:%d" % server.address)
    assert (caller.wait(20), callee.wait(20)) == (0, 0)
    assert site.logged("released", "from=sip:user17@", "cause=caller-hung-up")
    server.assert_idle()


class Core:
    def __init__(self, site, server, transport, folder):
        self.address = (site.host(9), 5060)
        command = ["/usr/sbin/kamailio", "-DD", "-E", "-f", HERE / "core.cfg", "-w", folder]
        command += ["-Y", folder, "-A", f'MCPTTD="sip:{server.host}:5060;transport={transport}"']
        command += ["-A", 'SOCKET="%s:%s:%d"' % (transport, *self.address)]
        for each in ("udp", "tcp"):
            command += ["-l", "%s:%s:%d" % (each, *self.address)]
        site.spawn(command)
        probe = site.peer(site.stranger, self)
        answers = (
            probe.send(probe.request("OPTIONS", "sip:x")) and probe.receive(0.1) for _ in range(100)
        )
        assert any(answers), "Kamailio did not start"


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_kamailio_as_the_trusted_core(site, tmp_path, transport):
    server = site.start(modules=["warnings", "private-call"])
    core = Core(site, server, transport, tmp_path)
    ann, bob = (site.device(user, core, site.stranger) for user in (ANN, BOB))
    for device in (ann, bob):
        assert device.register().status == 200
        device.log_on()

    for first_to_hang_up in (0, 1):
        dialogs = ann.call(bob, headers={"P-Asserted-Identity": f"<{BOB}>"})
        assert dialogs[1].invite["P-Asserted-Identity"] == f"<{ANN}>"
        assert all(core.address[0] in dialog.routes[0] for dialog in dialogs)
        assert ann.media.is_heard_by(bob.media) and bob.media.is_heard_by(ann.media)
        bye = hang_up(dialogs[first_to_hang_up], dialogs[1 - first_to_hang_up])
        assert bye.source == core.address

    ours = ann.invite(BOB)
    theirs = bob.ring()
    ann.expect(180)
    ann.send(ann.companion(ours, "CANCEL"))
    assert ann.final(ours).status == 487
    bob.take_cancel(theirs)
    server.assert_idle()


def test_our_clients_speak_through_kamailio(site, tmp_path):
    server = site.start(modules=["warnings", "private-call"])
    speak_and_listen(site, Core(site, server, "udp", tmp_path))


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_baresip_registers_with_the_default_challenges(site, server, tmp_path, transport):
    site.direct(ANN)
    lines = [f"sip_listen {site.stranger}:5070", f"net_interface {site.stranger}"]
    lines += [f"dns_server {site.stranger}:9", "module_path /usr/lib/baresip/modules"]
    (tmp_path / "config").write_text("\n".join([*lines, "module_app account.so", ""]))
    outbound = f"sip:{server.host};transport={transport}"
    (tmp_path / "accounts").write_text(f'<{ANN}>;auth_pass="{PASSWORD}";outbound="{outbound}"\n')
    baresip = site.spawn(["baresip", "-f", tmp_path, "-t", "30"])
    assert site.logged(" registered", f"user={ANN}")
    baresip.terminate()
    assert site.logged("unregistered", f"user={ANN}")
