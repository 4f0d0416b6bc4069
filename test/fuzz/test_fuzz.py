"""Runs each libFuzzer target, from seeds that the other tests make and from what it has found."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from call.test_bad_input import HABITS, MALFORMED_BODIES, MALFORMED_HEADS, edited
from call.test_group_management import diff, document, list_service
from call.test_provisioning import CLEAN
from support import aliases, floor, positions, standing
from support.bodies import info, resource_list, settings
from support.device import SERVICE, Device
from support.groups import CREW, NAMESPACE
from support.protection import SENSITIVE, Key
from support.regroups import FIRE, POLICE, regroup
from support.server import RELEASE, ROOT
from support.sip import digest, multipart
from support.site import ANN, BOB
from support.timing import LONG
from support.tokens import Signer, claims
from support.web import INITIAL, SERVICE_CONFIG, group_at, profile_of, ue_config_of

FOUND = Path(__file__).parent / "found"
EVERY_ELEMENT = {
    **{name: "true" if "-ind" in name else ANN for name in SENSITIVE},
    **{
        "session-type": "private",
        "time-of-request": "2024-02-03T04:05:06.7+01:00",
        "urgency-ind": "low",
    },
    "MKFC-GKTPs": "x",
    "forwarding-other-list": "",
}


def bodies(ann):
    return [edited(ann, edit)[0] for edit in (*HABITS.values(), *MALFORMED_BODIES.values())]


def messages(ann):
    invite = ann.invitation(
        BOB, headers={"Record-Route": "<sip:127.0.0.1;lr>", "Answer-Mode": "Auto"}
    )
    credentials = digest('realm="r", nonce="n", algorithm=MD5', "ann", "p", "INVITE", SERVICE)
    warning = {"Warning": '399 h "107 words"', "Retry-After": "5 (x)", "Contact": "<sip:h>;isfocus"}
    return [
        *(
            invite,
            ann.response(invite, 302, warning),
            ann.request("REGISTER", SERVICE, {"Authorization": credentials}),
        ),
        ann.request("NOTIFY", SERVICE, {"Event": "xcap-diff"}, [diff('<document new-etag="1"/>')]),
        ann.request(
            "PUBLISH",
            SERVICE,
            {"Event": "presence", "Expires": 5},
            [aliases.document(ANN, "t", [BOB])],
        ),
        *(ann.request("OPTIONS", SERVICE, headers) for headers, _ in MALFORMED_HEADS.values()),
    ]


def protected(site):
    key = Key(site.folder, "sip:p@example.org", "00000001", "0" * 32)
    texts = [info({"mcptt-request-uri": BOB})[1], resource_list(BOB)[1]]
    return [*texts, *map(key.encrypt, texts), f"<signatures>{key.signature('i', 'x')}</signatures>"]


def imports(site):
    server = site.start()
    site.add_user(ANN)
    site.sql("INSERT INTO talkgroup (id) VALUES (?)", CREW)
    kinds = [
        ["users"],
        ["groups"],
        ["members"],
        ["aliases"],
        ["user-profile", ANN],
        ["group", CREW],
        ["service-configuration"],
    ]
    exported = [server.ctl("export", *kind).stdout for kind in kinds]
    assert all(exported)
    return [
        *exported,
        CLEAN.encode("utf-16"),
        CLEAN.replace(",", ";").encode("cp1252"),
        "talkgroup\tuser\ncrew\tann\n",
    ]


def packets():
    fields = [floor.field(number, b"\x01\x02sip:a@b"[: 2 + number]) for number in range(25)]
    return [
        floor.message(kind, *fields[kind:], name=name)
        for kind in range(11)
        for name in (b"MCPT", b"MCPC")
    ]


AFFILIATION = (
    f'<presence xmlns:a="{NAMESPACE}" entity="{ANN}"><tuple id="t"><status>'
    f'<a:affiliation group="{CREW}" status="affiliated"/>'
    "</status></tuple><a:p-id>1</a:p-id></presence>"
)
COMMANDS = [
    *("status", "users", "calls 1", "history 9", "partners", "explain ann bob emergency"),
    *("end 1a", "log-off ann", "drain off", "log-level error", "trace ann"),
]
FLOOR_REQUEST = (
    f"<mcptt-floor-request><ssrc>1</ssrc><floor-priority>2</floor-priority><user-id>{ANN}</user-id>"
    "<track-info><queueing-capability>1</queueing-capability><floor-participant-reference>3"
    "</floor-participant-reference></track-info>"
    "<floor-indicator>4</floor-indicator></mcptt-floor-request>"
)
SEEDS = {
    "sip": lambda site, ann: messages(ann),
    "multipart": lambda site, ann: [
        f"{kind}\n{body if isinstance(body, str) else body.decode()}"
        for kind, body in (*bodies(ann), multipart([("message/sip", bytes(ann.invitation(BOB)))]))
    ],
    "sdp": lambda site, ann: [
        ann.media.sdp(floor="mc_queueing;mc_priority=5;mc_implicit_request;mc_floor_ssrc=7")[1],
        ann.media.sdp(
            {96: "AMR-WB/16000 octet-align=1", 0: "PCMU/8000"},
            host="::1",
            extra=["a=key-mgmt:mikey AAAA", "a=sendonly", "a=ptime:20"],
            protocol="RTP/SAVP",
        )[1],
    ],
    "info": lambda site, ann: [info(EVERY_ELEMENT)[1]],
    "resource-list": lambda site, ann: [
        resource_list(BOB, "tel:+1-555;x=y", "sips:%41@[::1]:5")[1]
    ],
    "presence": lambda site, ann: [
        aliases.document(ANN, "t", [BOB], take_over=True)[1],
        AFFILIATION,
    ],
    "settings": lambda site, ann: [
        settings("manual")[1].replace(
            "</entity>",
            "<selected-user-profile-index><user-profile-index>2</user-profile-index>"
            "</selected-user-profile-index></entity>",
        )
    ],
    "regroup": lambda site, ann: [
        regroup(groups=(FIRE, POLICE))[1],
        regroup(users=(ANN,))[1],
        regroup("remove")[1],
    ],
    "floor-request": lambda site, ann: [FLOOR_REQUEST],
    "group-document": lambda site, ann: [
        document(),
        diff(f"<element>{list_service()}</element>")[1],
        imports(site)[5],
    ],
    "protection": lambda site, ann: protected(site),
    "refer": lambda site, ann: [
        resource_list(
            standing.entry(BOB, headers={"Answer-Mode": "Auto"}, parts=parts), standing.entry(ANN)
        )[1]
        for parts in ([], [ann.media.sdp()])
    ],
    "location": lambda site, ann: [
        positions.report(4473924, 93206)[1],
        positions.request("7", refresh=True)[1],
        positions.CONFIGURATION[1],
    ],
    "floor": lambda site, ann: packets(),
    "amr-wb": lambda site, ann: [
        b"\xf0\x44" + bytes(60),
        b"\xf0\x84\x04" + bytes(34),
        b"\xf4\x40" + bytes(59),
    ],
    "configuration": lambda site, ann: [
        (text := (ROOT / "etc/mcpttd.conf").read_text()),
        re.sub(r"(?m)^#(\w)", r"\1", text),
        text.encode("utf-16"),
    ],
    "import": lambda site, ann: imports(site),
    "control": lambda site, ann: COMMANDS,
    "token": lambda site, ann: [
        f"{json.dumps({'keys': [signer.jwk()]})}\n{signer.sign(claims(ANN, aud=['a'], nbf=1))}"
        for signer in (Signer(site.folder, "k", algorithm) for algorithm in ("ES256", "PS256"))
    ],
    "sign-in": lambda site, ann: [
        "response_type=code&client_id=a&redirect_uri=http%3A%2F%2F127.0.0.1%3A5%2Fb&scope=openid+x"
        f"&state=%3Cb%3E%26%22&nonce=n&code_challenge={'A' * 43}&code_challenge_method=S256",
        "Host: h\nAuthorization: Bearer x\n",
    ],
    "selector": lambda site, ann: [
        *(INITIAL, SERVICE_CONFIG, profile_of(ANN), ue_config_of(ANN, "")),
        f'{group_at(CREW)}/~~/group/*[1]/a:list/entry[2][@uri="b"]/@uri',
        resource_list(f"http://h/xcap-root/{group_at('')}", profile_of("sip%3Aann%40h"))[1],
    ],
    "login-form": lambda site, ann: [
        '<html><form method=post action="/a?b&amp;c"><input type=hidden name=s value="&lt;">'
        '<input name="username"><input type="password" name="p"><button name=submit></form>'
    ],
}


def test_every_target_has_seeds():
    assert set(re.findall(r'\{"([a-z-]+)", fuzz_', (FOUND.parent / "entry.c").read_text())) == set(
        SEEDS
    )


@pytest.mark.parametrize("target", SEEDS)
def test_fuzz(site, target):
    (corpus := site.folder / "corpus").mkdir()
    ann = site.keep(Device(site.trusted, None, ANN))
    seeds = [*SEEDS[target](site, ann), *(path.read_bytes() for path in FOUND.glob(f"{target}.*"))]
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed.encode() if isinstance(seed, str) else bytes(seed))
    effort = (
        ["-max_total_time=300"]
        if LONG
        else ["-seed=1", f"-runs={100 if target == 'import' else 5000}"]
    )
    flags = [
        "-max_len=8192",
        "-timeout=10",
        "-close_fd_mask=3",
        "-print_final_stats=1",
        f"-artifact_prefix={RELEASE}/fuzz/{target}.",
    ]
    result = subprocess.run(
        [RELEASE / "fuzz/fuzzer", *effort, *flags, corpus],
        cwd=site.folder,
        env={**os.environ, "FUZZ_TARGET": target},
        capture_output=True,
        text=True,
        errors="replace",
        timeout=600,
    )
    assert result.returncode == 0, result.stderr[-5000:]
    runs, edges = re.findall(r"#(\d+)\s+DONE\s+cov: (\d+)", result.stderr)[0]
    print(f"{target}: {runs} runs, {edges} edges")
    assert int(edges) > 30
