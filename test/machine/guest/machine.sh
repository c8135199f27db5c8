# What the shared `machine` suite leaves out. Each line that is printed is `name: value`.

echo "state: $(systemctl is-system-running --wait)"
echo "changed on disk: $(systemctl show -P NeedDaemonReload sys-module-fuse.device)"
echo "variable: $(systemctl show-environment | grep ^COLOUR=)"
echo "virtualization: $(systemctl show -P Virtualization)"
echo "machine id: $(grep -c '^[0-9a-f]\{32\}$' /etc/machine-id), on a mount of its own: $(findmnt -n /etc/machine-id | wc -l)"

mkdir /by-hand && mount -t tmpfs -o size=1m scratch /by-hand
eventually 'systemctl list-units --type=mount | grep -q by.x2dhand'
echo "mount by hand: $(systemctl show -P What -P Type -P ActiveState /by-hand | xargs)"

(umask 077; dd if=/dev/zero of=/swap bs=1M count=2; mkswap /swap) >&2
printf '[Swap]\nWhat=/swap\nPriority=3\n' >/run/systemd/system/swap.swap
systemctl start swap.swap
echo "swap: $(swapon --noheadings --show=NAME,PRIO | xargs)"

# The manager is killed while it has an automount, a watchdog and a place in the kernel's log.
manager() { /opt/bootwave/bin/bootwave status --json | grep -om1 '"pid": [0-9]*' | cut -d' ' -f2; }
echo '<3>shop: before' >/dev/kmsg
eventually 'journalctl -b -t shop | grep -q before'
first=$(manager)
kill -KILL "$first"
echo '<3>shop: after' >/dev/kmsg
eventually 'journalctl -b -t shop | grep -q after'
echo "kernel's messages: $(journalctl -b -o cat -t shop | xargs)"
echo "devices of a new manager: $(systemctl is-active dev-vda.device dev-ttyS0.device | xargs)"
echo "watchdog: $(cat /sys/class/watchdog/watchdog0/{state,timeout} | xargs)"

echo "automount at first: $(systemctl is-active lazy.automount lazy.mount | xargs)"
echo "automount entered: $(stat -f -c %T /lazy/.)"
eventually '! systemctl is-active lazy.mount'
echo "automount when idle: $(systemctl is-active lazy.automount lazy.mount | xargs)"

# A container on a machine has a PID 1 too, and must not take itself for the machine's.
mkdir -p /run/box
printf '[Unit]\nDefaultDependencies=no\nSuccessAction=reboot-immediate\n[Service]\nType=oneshot\nExecStart=true\n' >/run/box/end.service
unshare --pid --fork --mount-proc --net --uts sh -c '
  cp /run/box/end.service /tmp; mount -t tmpfs run /run; mount -t tmpfs log /var/log; umount -l /sys/fs/cgroup
  mount -t tmpfs units /etc/systemd/system; mv /tmp/end.service /etc/systemd/system; mount -t tmpfs none /usr/lib/tmpfiles.d;
  mount -t tmpfs dev /dev; mknod -m 666 /dev/null c 1 3; exec /opt/bootwave/bin/bootwave boot end.service' >&2
echo "a container's reboot: exit $?"
