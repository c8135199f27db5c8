# Limits under managers that are not the machine's: a container's, a user's and a stack's. Then what only bootwave does.

bootwave=/opt/bootwave/bin/bootwave
mkdir -p /srv/{box,stack}
cat >/srv/where <<'END'
own=$(cut -d: -f3 /proc/self/cgroup)
echo "$1: $own" $(cat /sys/fs/cgroup$own/{memory,pids}.max)
END

# As a container engine does, this gives the container a cgroup and a namespace for it. It is offered no cpu controller.
cd /srv/box
EARLY='[Unit]\nDefaultDependencies=no\n'
printf "$EARLY[Service]\nType=oneshot\nCPUWeight=5\nMemoryMax=8M\nMemorySwapMax=0\nExecStart=tail /dev/zero\n" >hog.service
printf "${EARLY}Wants=hog.service\nAfter=hog.service\nSuccessAction=exit-force\nFailureAction=exit-force\n[Service]\nType=oneshot\nCPUWeight=5\nMemoryMax=50%%\nTasksMax=30\nStandardOutput=file:/srv/report\nExecStart=bash /srv/inside\n" >main.service
cat >/srv/inside <<'END'
bash /srv/where "a container's service"
echo "a container's manager: $(cut -d: -f3 /proc/1/cgroup)"
echo "a container's hog: $(systemctl show -P Result hog)"
END
cat >/srv/engine <<'END'
cd /sys/fs/cgroup$(cut -d: -f3 /proc/self/cgroup)
mkdir engine box; echo $$ >engine/cgroup.procs; echo +memory +pids >cgroup.subtree_control; echo 400M >box/memory.max
unshare --pid --fork --mount-proc --net --uts sh -c 'echo 0 >box/cgroup.procs; cd /; exec unshare --cgroup sh /srv/entry'
END
cat >/srv/entry <<END
umount -l /sys/fs/cgroup; mount -t cgroup2 cgroup2 /sys/fs/cgroup
for folder in /run /tmp /var/tmp /var/log /usr/lib/tmpfiles.d /dev; do mount -t tmpfs none \$folder; done
mknod -m 666 /dev/null c 1 3; mknod -m 666 /dev/zero c 1 5; mount --bind /srv/box /etc/systemd/system
exec $bootwave boot main.service
END
systemd-run -q --scope -p Delegate=yes sh /srv/engine >/srv/log 2>&1
cat /srv/report; cat /srv/log >&2
echo "warnings of a missing controller: $(grep -c 'not applied.*CPUWeight=' /srv/log)"

useradd --create-home --uid 1500 ann
as_ann() { setpriv --reuid ann --regid ann --init-groups env -C / HOME=/home/ann XDG_RUNTIME_DIR=/run/user/1500 "$@"; }
below_manager() { sed 's|/user.slice/user-1500.slice/user@1500.service|MANAGER|'; }
systemctl start user@1500
as_ann systemd-run --user -q --wait --pipe --unit=mine -p MemoryMax=20M -p TasksMax=12 bash /srv/where "a user's service" | below_manager
as_ann systemd-run --user -q --wait --unit=hog -p MemoryMax=8M -p MemorySwapMax=0 tail /dev/zero
echo "a user's hog: $(as_ann systemctl --user show -P Result hog)"
as_ann systemd-run --user -q --scope --unit=batch -p MemoryMax=21M -p TasksMax=13 bash /srv/where "a user's scope" | below_manager

printf '[Service]\nType=oneshot\nMemoryMax=22M\nTasksMax=14\nStandardOutput=file:/home/ann/report\nExecStart=bash /srv/where "a stack"\n' >/srv/stack/job.service
as_ann systemd-run --user -q --scope --unit=stack -p Delegate=yes $bootwave boot --units /srv/stack job.service -- true >&2
below_manager </home/ann/report
systemctl stop user@1500
echo "failed hand-overs: $(journalctl -b | grep -c 'has not handed a process over')"
eventually '! test -e /sys/fs/cgroup/user.slice/user-1500.slice/user@1500.service' && echo "a user's cgroups left: none"

# Debian's systemd is built without these filters.
cat >/srv/bind <<'END'
import socket
def tried(act):
    try:
        act()
        return "yes"
    except OSError:
        return "no"
print(*(tried(lambda: socket.socket(family).bind((host, port))) for family, host in ((2, "127.0.0.1"), (10, "::1")) for port in (7702, 7709)),
      tried(lambda: socket.socket(2, socket.SOCK_DGRAM).sendto(b".", ("127.0.0.1", 7702))))
END
echo "ports: $(systemd-run -q --wait --pipe -p SocketBindDeny=any -p SocketBindAllow=ipv4:tcp:7700-7705 -p SocketBindAllow=udp python3 -IS /srv/bind)"
echo "interfaces: $(systemd-run -q --wait --pipe -p RestrictNetworkInterfaces=~lo python3 -IS /srv/bind)"

# The kernel kills a process while the manager stands still, and that manager never goes on.
mkfifo /run/go
systemd-run -q --unit=late -p MemoryMax=8M -p MemorySwapMax=0 sh -c 'read _ </run/go; tail /dev/zero; touch /run/killed; exec sleep 3100'
systemd-run -q --unit=kept -p Type=exec -p MemoryMax=9M -p IPAddressDeny=any sleep 3101
systemctl freeze kept
manager=$($bootwave status --json | grep -om1 '"pid": [0-9]*' | cut -d' ' -f2)
kill -STOP "$manager"
echo >/run/go
eventually 'test -e /run/killed'
kill -KILL "$manager"
eventually 'systemctl is-failed late'
echo "a kill that no manager saw: $(systemctl show -P Result late)"
echo "found again: $(systemctl show -P ControlGroup -P FreezerState kept | sort | xargs)"
systemctl set-property --runtime kept MemoryMax=10M
$bootwave status kept | sed -En 's/^ *(Freezer|Tasks|Memory|CGroup): /status \1: /p'
systemctl stop kept
systemctl reset-failed late
eventually '! test -e /sys/fs/cgroup/system.slice/kept.service' && echo "a new manager's cgroups left: none"
