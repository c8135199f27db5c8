# Times calls on /run/systemd/private. It does not decode the replies, so the time is the manager's and not the client's.
import socket, statistics, struct, subprocess, sys, time

names = sys.stdin.read().split()
peer = socket.socket(socket.AF_UNIX)
peer.connect("/run/systemd/private")
peer.sendall(b"\0AUTH EXTERNAL 30\r\nBEGIN\r\n")
replies = peer.makefile("rb")
replies.readline()


def padded(data):
    return data + bytes(-len(data) % 8)


def text(value):
    return struct.pack("<I", len(value)) + value.encode() + b"\0"


def call(path, interface, member, argument=None):
    fields = padded(padded(b"\1\1o\0" + text(path)) + b"\2\1s\0" + text(interface)) + b"\3\1s\0" + text(member)
    body = b"" if argument is None else text(argument)
    if body:
        fields = padded(fields) + b"\x08\1g\0\1s\0"
    message = padded(b"l\1\0\1" + struct.pack("<III", len(body), 1, len(fields)) + fields) + body
    began = time.perf_counter()
    peer.sendall(message)
    kind = 4
    while kind == 4:  # a signal
        kind, body_length, fields_length = struct.unpack("<xBxxIxxxxI", replies.read(16))
        rest = replies.read(fields_length + -fields_length % 8 + body_length)
    assert kind == 2 and body_length > 5000, rest
    return time.perf_counter() - began


def is_active(name):
    began = time.perf_counter()
    subprocess.run(["systemctl", "is-active", "--quiet", name], check=True)
    return time.perf_counter() - began


def path_of(name):
    return "/org/freedesktop/systemd1/unit/" + "".join(c if c.isalnum() else f"_{ord(c):02x}" for c in name)


for times in (
    [call("/org/freedesktop/systemd1", "org.freedesktop.systemd1.Manager", "ListUnits") for _ in range(21)],
    [call(path_of(name), "org.freedesktop.DBus.Properties", "GetAll", "") for name in names],
    [is_active(name) for name in names[:51]],
):
    print(1000 * statistics.median(times))
