"""Real SRTP, by libsrtp2."""

import base64
import ctypes
import os

_library = ctypes.CDLL("libsrtp2.so.1")
_library.srtp_init()
ANY_INBOUND, ANY_OUTBOUND = 2, 3


class _Policy(ctypes.Structure):
    """srtp_policy_t as far as the key. What follows stays zero."""

    _fields_ = [
        ("ssrc_type", ctypes.c_int),
        ("ssrc", ctypes.c_uint),
        ("rtp", ctypes.c_int * 6),
        ("rtcp", ctypes.c_int * 6),
        ("key", ctypes.c_char_p),
        ("rest", ctypes.c_char * 128),
    ]


class Srtp:
    """One direction of AES_CM_128_HMAC_SHA1_80."""

    def __init__(self, key, direction):
        policy = _Policy(ssrc_type=direction, key=key)
        _library.srtp_crypto_policy_set_rtp_default(ctypes.byref(policy.rtp))
        _library.srtp_crypto_policy_set_rtcp_default(ctypes.byref(policy.rtcp))
        self.session = ctypes.c_void_p()
        assert _library.srtp_create(ctypes.byref(self.session), ctypes.byref(policy)) == 0

    def _apply(self, function, packet):
        buffer, size = ctypes.create_string_buffer(packet, 2048), ctypes.c_int(len(packet))
        failure = function(self.session, buffer, ctypes.byref(size))
        return None if failure else buffer.raw[: size.value]

    def protect(self, packet):
        return self._apply(_library.srtp_protect, packet)

    def unprotect(self, packet):
        """None if the packet fails its check."""
        return self._apply(_library.srtp_unprotect, packet)


class Sdes:
    """A party's key (RFC 4568), with which it sends."""

    def __init__(self):
        self.key = os.urandom(30)
        self.line = (
            "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + base64.b64encode(self.key).decode()
        )
        self.sender = Srtp(self.key, ANY_OUTBOUND)


def receiver_for(sdp):
    return Srtp(base64.b64decode(sdp.find(r"a=crypto:.* inline:(\S+)")), ANY_INBOUND)
