"""What it costs to judge a location report against 1,000 areas."""

import contextlib
import json
import random
import socket

import servers
from measure import Figures, cpu_seconds, report, scratch_folder, verdict

AREAS, REPORTS, BATCH = 1000, 20000, 20
REPORT = (
    "<location-info><Report ReportType='NonEmergency'><CurrentLocation><CurrentCoordinate>"
    "<longitude><threebytes>%d</threebytes></longitude>"
    "<latitude><threebytes>%d</threebytes></latitude>"
    "</CurrentCoordinate></CurrentLocation></Report></location-info>"
)
TYPE = "Content-Type: application/vnd.3gpp.mcptt-location-info+xml\r\n"


def ring_of_corners(north: float, east: float) -> str:
    """Twelve corners round the point."""
    steps = [(-3, -1), (-3, 1), (-2, 2), (-1, 3), (1, 3), (2, 2)]
    steps += [(-up, -right) for up, right in steps]
    return json.dumps([[north + up / 1000, east + right / 1000] for up, right in steps])


def microseconds_per_report(has_areas: bool) -> float:
    """Areas of some 600 m, half of them polygons, in a square of 10 km. The user roams in it."""
    luck = random.Random(1)
    points = [(48 + luck.random() * 0.09, 2 + luck.random() * 0.135) for _ in range(AREAS)]
    with contextlib.ExitStack() as stack:
        folder = scratch_folder(stack)
        pid = stack.enter_context(servers.mcpttd(folder, "module location\n" * has_areas))
        servers.insert(folder, "talkgroup (id) VALUES (?)", [("sip:others@example.org",)])
        into = "area (name, talkgroup, %s) VALUES (?, 'sip:others@example.org', %s)"
        circles = [(f"c{n}", str(a), str(b)) for n, (a, b) in enumerate(points[::2])]
        polygons = [(f"p{n}", ring_of_corners(*point)) for n, point in enumerate(points[1::2])]
        servers.insert(folder, into % ("latitude, longitude, radius", "?, ?, 300"), circles)
        servers.insert(folder, into % ("corners", "?"), polygons)
        servers.log_on([servers.CALLING], servers.CALLER)

        sock = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        sock.bind(servers.CALLER)
        sock.settimeout(5)
        before = cpu_seconds(pid)
        for _ in range(REPORTS // BATCH):
            for _ in range(BATCH):
                body = REPORT % (93206 + luck.randrange(6291), 4473924 + luck.randrange(8388))
                request = servers.request("MESSAGE", servers.CALLING, servers.CALLER, TYPE, body)
                sock.sendto(request, servers.SERVER)
            responses = 0
            while responses < BATCH:
                received = sock.recv(4096)
                if received.startswith(b"SIP/2.0") and not received.startswith(b"SIP/2.0 200"):
                    raise SystemExit(f"a report was refused: {received.splitlines()[0]!r}")
                responses += received.startswith(b"SIP/2.0")
        spent = cpu_seconds(pid) - before
    return spent / REPORTS * 1e6


def run() -> Figures:
    plain, judged = microseconds_per_report(False), microseconds_per_report(True)
    return {
        "a report, without the module, us": plain,
        "with it, us": judged,
        "judging, us": judged - plain,
    }


def benchmark(rounds: int, seconds: int) -> bool:
    print(f"\nCPU per location report, with {AREAS} areas: {rounds} rounds", flush=True)
    median = report([run() for _ in range(rounds)])
    return verdict("a report is judged in under 100 us", median["judging, us"] < 100)
