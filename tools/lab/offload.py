"""Segmentation and receive offload: the features of a link, and datagrams that travel as one."""

import ctypes
import fcntl
import socket
import struct
from collections.abc import Mapping, Sequence

from .namespace import Namespace
from .waiting import LabError

UDP_SEGMENT = 103
UDP_GRO = 104

_SIOCETHTOOL = 0x8946
_GET_STRINGS, _GET_SET_INFO, _GET_FEATURES, _SET_FEATURES = 0x1B, 0x37, 0x3A, 0x3B
_FEATURE_NAMES = 4
_NAME_SIZE = 32


def send_joined(sock: socket.socket, datagrams: Sequence[bytes], to: tuple[str, int] | None = None) -> None:
    """Sends them as one GSO packet. All have one size, except that the last may be shorter."""
    size = [(socket.IPPROTO_UDP, UDP_SEGMENT, struct.pack("H", len(datagrams[0])))]
    sock.sendmsg(datagrams, size, 0, to) if to else sock.sendmsg(datagrams, size)


def set_features(where: Namespace, link: str, features: Mapping[str, bool]) -> None:
    """Does what `ethtool -K` does, with the kernel's own names for the features."""
    with where.entered(), socket.socket(type=socket.SOCK_DGRAM) as sock:

        def ask(request: bytes, room: int = 0) -> bytes:
            """Returns what the kernel has written after the request."""
            buffer = ctypes.create_string_buffer(request, len(request) + room)
            fcntl.ioctl(sock, _SIOCETHTOOL, struct.pack("16sP16x", link.encode(), ctypes.addressof(buffer)))
            return buffer.raw[len(request) :]

        (count,) = struct.unpack("I", ask(struct.pack("IIQ", _GET_SET_INFO, 0, 1 << _FEATURE_NAMES), 4))
        text = ask(struct.pack("III", _GET_STRINGS, _FEATURE_NAMES, count), count * _NAME_SIZE)
        names = [name.rstrip(b"\0").decode() for (name,) in struct.iter_unpack(f"{_NAME_SIZE}s", text)]
        words = (count + 31) // 32
        for name, wanted in features.items():
            word, bit = divmod(names.index(name), 32)
            blocks = [0] * 2 * words
            blocks[2 * word : 2 * word + 2] = 1 << bit, wanted << bit
            ask(struct.pack(f"II{len(blocks)}I", _SET_FEATURES, words, *blocks))
            state = ask(struct.pack("II", _GET_FEATURES, words), 16 * words)
            (active,) = struct.unpack_from("I", state, 16 * word + 8)
            if active >> bit & 1 != wanted:
                raise LabError(f"{link} in {where.name} keeps its {name} as it is")
