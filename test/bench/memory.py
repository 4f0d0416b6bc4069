"""Memory at rest: with every module, beside Kamailio, and for each pre-established session."""

import contextlib
import subprocess
import time

import servers
from measure import BUILD, Figures, pss_megabytes, report, scratch_folder, verdict
from parties import pair

SESSIONS = 3000
MODULES = sorted(path.name for path in (BUILD.parent / "modules").iterdir())
EVERYTHING = "".join(
    f"module {name}\n" for name in MODULES if f"module {name}\n" not in servers.CONFIGURATION
)
XCAP = "group_management_xcap_root http://127.0.0.1/xcap\n"  # it loads libcurl
EVERYTHING += "token_key key.pem\ntoken_issuer https://example.org\ntoken_audience mcptt\n"


def idle() -> Figures:
    with contextlib.ExitStack() as stack:
        folder = scratch_folder(stack)
        key = subprocess.check_output(["openssl", "genrsa", "2048"])
        public = subprocess.check_output(["openssl", "pkey", "-pubout"], input=key)
        (folder / "key.pem").write_bytes(public)
        with servers.bare_mcpttd(folder, EVERYTHING):
            pass  # it makes its databases
        with servers.bare_mcpttd(folder, EVERYTHING) as pid:
            time.sleep(2)
            ours = pss_megabytes(pid)
        with servers.bare_mcpttd(folder, EVERYTHING + XCAP) as pid:
            time.sleep(2)
            with_xcap = pss_megabytes(pid)
        with servers.kamailio(folder) as pid:
            time.sleep(2)
            theirs = pss_megabytes(pid)
    return {
        "mcpttd, MB": ours,
        "Kamailio, MB": theirs,
        "mcpttd / Kamailio": ours / theirs,
        "mcpttd with an XCAP root, MB": with_xcap,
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
    print(f"\nIdle memory (PSS), with all {len(MODULES)} modules: {rounds} rounds", flush=True)
    median = report([idle() | per_session() for _ in range(rounds)])
    return all(
        [
            verdict("no more than Kamailio's", median["mcpttd / Kamailio"] <= 1),
            verdict("an idle session takes at most 16 KB", median["an idle session, KB"] <= 16),
        ]
    )
