"""What we replace in libre, on whichever version the server was built with."""

import os
import re
import struct
import subprocess
from pathlib import Path

import pytest

from support.server import BUILD, run

SECTION, SYMBOL = struct.Struct("<IIQQQQIIQQ"), struct.Struct("<IBBHQQ")
DYNAMIC_SYMBOLS, PROTECTED = 11, 3

# The oldest and the first too new version in which the server cannot do without each.
NEEDED = {
    **dict.fromkeys(
        "tmr_poll tmr_next_timeout tmr_cancel udp_listen tcp_listen tcp_accept tcp_connect "
        "tls_start_tcp sip_transp_send sip_msg_decode sip_msg_hdr_apply msg_param_decode "
        "msg_param_exists".split(),
        ((1, 1), (5, 0)),
    ),
    "tmr_start": ((1, 1), (3, 0)),
    "sip_transp_laddr": ((1, 1), (3, 3)),
    "tls_set_verify_server": ((2, 0), (5, 0)),
    **dict.fromkeys(["tmr_start_dbg", "tcp_conn_settos", "fd_listen"], ((3, 0), (5, 0))),
    "net_sockopt_reuse_set": ((2, 0), (5, 0)),
    "fd_close": ((3, 6), (5, 0)),
    "tls_verify_client": ((3, 10), (5, 0)),
    "sip_ctrans_request": ((3, 12), (5, 0)),
}


def needed_here():
    flags = (BUILD / "obj" / "libraries").read_text()
    version = divmod(int(re.search(r"LIBRE_VERSION=(\d+)", flags)[1]) // 100, 100)
    return [name for name, (since, until) in NEEDED.items() if since <= version < until]


def bound_to_itself(library, function):
    """A 64-bit library whose own calls of the function stay inside it, as with -Bsymbolic."""
    image = bytearray(library)
    (start,), (count,) = struct.unpack_from("<Q", image, 40), struct.unpack_from("<H", image, 60)
    sections = list(SECTION.iter_unpack(library[start : start + count * SECTION.size]))
    *_, offset, size, link, _, _, _ = next(s for s in sections if s[1] == DYNAMIC_SYMBOLS)
    for at in range(offset, offset + size, SYMBOL.size):
        name = sections[link][4] + SYMBOL.unpack_from(image, at)[0]
        if image.startswith(function.encode() + b"\0", name):
            image[at + 5] = PROTECTED
    return image


def check_with_libre_keeping(function, folder):
    listing = subprocess.check_output(["ldd", BUILD / "mcpttd"], text=True)
    name, path = re.search(r"(libre\.so\S*) => (\S+)", listing).groups()
    (folder / name).write_bytes(bound_to_itself(Path(path).read_bytes(), function))
    (folder / "site.conf").write_text("domain example.org\nlisten udp:127.0.0.1:5060\n")
    environment = {**os.environ, "LD_LIBRARY_PATH": str(folder)}
    return run("mcpttd", "--check", "-c", folder / "site.conf", env=environment)


@pytest.mark.parametrize("function", needed_here())
def test_a_libre_that_goes_round_a_replacement_stops_the_server(tmp_path, function):
    result = check_with_libre_keeping(function, tmp_path)
    assert result.returncode == 1
    assert f"this build of libre does not call our {function}: " in result.stderr


@pytest.mark.parametrize("function", ["rand_u64", "re_vhprintf", "udp_send"])
def test_a_replacement_that_only_saves_time_is_not_insisted_on(tmp_path, function):
    result = check_with_libre_keeping(function, tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
