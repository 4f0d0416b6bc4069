"""The server's share of the waits that users feel, at 70% of the most calls that it carries."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

import servers
from measure import Figures, percentiles, report, scratch_folder, steadily, verdict
from parties import CONNECT, DISCONNECT, GRANTED, IDLE, RELEASE, REQUEST
from parties import Side, add_group, drain, speech

LOAD_USERS, HOLD_MS, STEP_SECONDS = 1000, 100, 3
MEMBERS = servers.USERS[5000:5100]


def capacity() -> float:
    """The offer rises by a tenth at a time, until one call in a thousand fails."""
    rate = 2000.0
    while True:
        calls = servers.outcome(servers.dial(LOAD_USERS, rate * 1.1, STEP_SECONDS, HOLD_MS))
        wanted = 0.999 * rate * 1.1 * STEP_SECONDS - 20
        if calls["released"] < wanted or calls["seconds"] > STEP_SECONDS + 0.2:
            return rate
        rate *= 1.1


class Probes:
    """Each returns nanoseconds, from a send to the kernel's stamp on what it brings about."""

    def __init__(self, stack: contextlib.ExitStack, folder: Path) -> None:
        def side(number: int) -> Side:
            address, user = (servers.CALLER[0], 5100 + number), servers.USERS[6000 + number]
            servers.log_on([user], address)
            return Side(stack, address, user)

        self.group = add_group(folder, [servers.USERS[6000], *MEMBERS], 1)
        servers.log_on(MEMBERS, servers.CALLEE)
        self.members = Side(stack, servers.CALLEE, "")
        self.caller, self.callee, self.referrer, self.referred, self.talker, self.listener = (
            side(number) for number in range(6)
        )
        for each in (self.caller, self.referrer):
            each.sdp += "a=fmtp:MCPTT mc_implicit_request\r\n"
        self.session = self.referrer.open_session()
        self.referred.open_session()
        self.port = self.talker.connect(self.listener)

    def private_call(self) -> int:
        self.caller.call(self.callee)
        began_ns = self.caller.sent_ns
        self.callee.accept()
        self.caller.expect_floor(GRANTED)
        delay_ns = (
            self.caller.arrived_ns - began_ns - (self.callee.sent_ns - self.callee.arrived_ns)
        )
        self.caller.hang_up(self.caller.confirm(), self.callee)
        drain(self.callee.floor)
        return delay_ns

    def group_call(self) -> int:
        self.caller.call_group(self.group)
        self.caller.expect_floor(GRANTED)
        delay_ns = self.caller.arrived_ns - self.caller.sent_ns
        answer = self.caller.confirm()
        self.members.accept(*[self.members.sdp] * len(MEMBERS))
        self.caller.hang_up(answer, self.members, len(MEMBERS))
        drain(self.members.floor)
        time.sleep(0.1)  # it is the work of a hundred calls, and must not raise the load much
        return delay_ns

    def pre_established_call(self) -> int:
        self.referrer.refer(self.session, self.referred)
        began_ns = self.referrer.sent_ns
        waits_ns: list[tuple[int, int]] = []  # for the two clients, which is not the server's share
        for side in (self.referred, self.referrer):
            side.expect_floor(CONNECT, b"MCPC")
            waits_ns.append((max(side.arrived_ns, waits_ns[0][1] if waits_ns else 0), side.sent_ns))
        self.referrer.expect_floor(GRANTED)
        granted_ns = self.referrer.arrived_ns
        delay_ns = granted_ns - began_ns
        delay_ns -= sum(end - start for start, end in waits_ns if end < granted_ns)
        self.referrer.expect("SIP/2.0 200")
        rest = f"Refer-Sub: false\r\nRefer-To: <{self.session};method=BYE>\r\n"
        self.referrer.request("REFER", rest, uri=self.session)
        self.referrer.expect("SIP/2.0 200")
        for side in (self.referred, self.referrer):
            side.expect_floor(DISCONNECT, b"MCPC")
        time.sleep(0.01)  # for those Acknowledgements, which the next REFER could overtake
        return delay_ns

    def burst(self) -> tuple[int, int]:
        """Floor Request to Granted, and the passage of one packet."""
        self.talker.send_floor(REQUEST, self.port + 2)
        self.talker.expect_floor(GRANTED)
        grant_ns = self.talker.arrived_ns - self.talker.sent_ns
        time.sleep(0.0013)
        self.talker.send(self.talker.speech, speech(), self.port)
        self.listener.receive(self.listener.speech)
        passage_ns = self.listener.arrived_ns - self.talker.sent_ns
        self.talker.send_floor(RELEASE, self.port + 2)
        self.listener.expect_floor(IDLE)
        return grant_ns, passage_ns


def sample(probe: Callable[[], int], count: int) -> list[int]:
    delays_ns = []
    for _ in range(count):
        time.sleep(0.0037)  # out of step with the load
        delays_ns.append(probe())
    return delays_ns


def run() -> Figures:
    with contextlib.ExitStack() as stack:
        folder = scratch_folder(stack)
        stack.enter_context(servers.mcpttd(folder, "module group-call\nmodule pre-established\n"))
        servers.log_on(servers.USERS[:LOAD_USERS], servers.DIALLED)
        most = capacity()
        time.sleep(2)
        probes = Probes(stack, folder)
        load = stack.enter_context(servers.dial(LOAD_USERS, 0.7 * most, 120, HOLD_MS))
        stack.callback(load.terminate)
        time.sleep(2)
        delays_ns = {
            "Floor Request to Granted": sample(lambda: probes.burst()[0], 500),
            "a packet's passage": sample(lambda: probes.burst()[1], 500),
            "private call to grant": sample(probes.private_call, 500),
            "pre-established call to grant": sample(probes.pre_established_call, 500),
            "group of 100 to grant": sample(probes.group_call, 100),
        }
        load.terminate()
        calls = servers.outcome(load)
    if calls["refused"] or calls["connected"] < 0.95 * 0.7 * most * calls["seconds"]:
        raise TimeoutError(f"the load was not carried: {calls}")
    figures = {"highest load, calls/s": most}
    for name, values in delays_ns.items():
        figures |= percentiles(name, values)
    return figures


def benchmark(rounds: int, seconds: int) -> bool:
    print(f"\nWaits at 70% of the highest load: {rounds} rounds", flush=True)
    median = report([steadily(run) for _ in range(rounds)])
    grants = [name for name in median if "p99" in name and "rant" in name]
    return all([verdict(f"{name}: under 3", median[name] < 3) for name in grants])
