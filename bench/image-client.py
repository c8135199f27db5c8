# 100,000 requests to a booted system, in five rounds. After each it prints the manager's resident memory in MB.
import socket, struct, syslog


def padded(data):
    return data + bytes(-len(data) % 8)


def text(value):
    return struct.pack("<I", len(value)) + value.encode() + b"\0"


def connected(path):
    peer = socket.socket(socket.AF_UNIX)
    peer.connect(path)
    return peer


def get_all():
    fields = padded(b"\1\1o\0" + text("/org/freedesktop/systemd1/unit/nginx_2eservice"))
    fields += padded(b"\2\1s\0" + text("org.freedesktop.DBus.Properties")) + padded(b"\3\1s\0" + text("GetAll")) + b"\x08\1g\0\1s\0"
    body = text("org.freedesktop.systemd1.Unit")
    bus.sendall(padded(b"l\1\0\1" + struct.pack("<III", len(body), 1, len(fields)) + fields) + body)
    kind = 4
    while kind == 4:  # a signal
        kind, body_length, fields_length = struct.unpack("<xBxxIxxxxI", replies.read(16))
        replies.read(fields_length + -fields_length % 8 + body_length)
    assert kind == 2


def get_state():
    with connected("/run/bootwave/control") as peer:
        peer.sendall(b"GET /unit/nginx/state HTTP/1.0\r\n\r\n")
        assert b'"active"' in peer.makefile("rb").read()


bus = connected("/run/systemd/private")
bus.sendall(b"\0AUTH EXTERNAL 30\r\nBEGIN\r\n")
replies = bus.makefile("rb")
replies.readline()
for _ in range(5):
    for index in range(10_000):
        get_all()
        get_state()
        if index % 10 == 0:
            syslog.syslog(f"request {index}")
    manager = open("/proc/1/task/1/children").read().split()[0]
    print(int(open(f"/proc/{manager}/status").read().split("VmRSS:")[1].split()[0]) / 1024, flush=True)
