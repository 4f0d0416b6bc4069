"""Memory at rest: beside Kamailio, with HTTP, and for each pre-established session."""

import contextlib
import subprocess
import time

import servers
from measure import BUILD, Figures, pss_megabytes, report, scratch_folder, verdict
from parties import pair

SESSIONS = 3000
SERVE_HTTP = {"http", "identity", "documents", "metrics"}
MODULES = sorted({path.name for path in (BUILD.parent / "modules").iterdir()} - SERVE_HTTP)
EVERYTHING = "".join(
    f"module {name}\n" for name in MODULES if f"module {name}\n" not in servers.CONFIGURATION
)
EVERYTHING += "token_key key.pem\n"
XCAP = "group_management_xcap_root http://127.0.0.1/xcap\n"  # it loads libcurl


def idle() -> Figures:
    with contextlib.ExitStack() as stack:
        folder = scratch_folder(stack)
        key = subprocess.check_output(["openssl", "genrsa", "2048"])
        public = subprocess.check_output(["openssl", "pkey", "-pubout"], input=key)
        (folder / "key.pem").write_bytes(public)
        web = servers.web_lines(folder)

        def size(server: contextlib.AbstractContextManager[int]) -> float:
            with server as pid:
                time.sleep(2)
                return pss_megabytes(pid)

        size(servers.bare_mcpttd(folder, EVERYTHING + web))  # it makes its signing key
        ours, with_web, with_xcap = (
            size(servers.bare_mcpttd(folder, EVERYTHING + more)) for more in ("", web, XCAP)
        )
        theirs = size(servers.kamailio(folder))
    return {
        "mcpttd, MB": ours,
        "Kamailio, MB": theirs,
        "mcpttd / Kamailio": ours / theirs,
        "http, identity and documents add, MB": with_web - ours,
        "an XCAP root adds, MB": with_xcap - ours,
    }


def per_session() -> Figures:
    with contextlib.ExitStack() as stack:
        lines = "module pre-established\nmedia_ports 10000-29999\n"
        pid = stack.enter_context(servers.mcpttd(scratch_folder(stack), lines))
        users = servers.USERS[5000 : 5000 + SESSIONS]
        servers.log_on(users, servers.CALLER)
        side, _ = pair(stack)
        before = pss_megabytes(pid)
        for side.user in users:
            side.open_session()
        grown = pss_megabytes(pid) - before
    return {"an idle session, KB": grown * 1024 / SESSIONS}


def benchmark(rounds: int, seconds: int) -> bool:
    print(
        f"\nIdle memory (PSS), with the {len(MODULES)} modules that serve no HTTP: {rounds} rounds",
        flush=True,
    )
    median = report([idle() | per_session() for _ in range(rounds)])
    return all(
        [
            verdict("no more than Kamailio's", median["mcpttd / Kamailio"] <= 1),
            verdict("HTTP adds at most 6 MB", median["http, identity and documents add, MB"] <= 6),
            verdict("an idle session takes at most 16 KB", median["an idle session, KB"] <= 16),
        ]
    )
