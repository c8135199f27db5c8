# The limits that the shared `machine` suite leaves out. systemd 252 prints the same lines.

system=/sys/fs/cgroup/system.slice
disk=/dev/$(lsblk -ndo KNAME "$(findmnt -no SOURCE /)")
run() { systemd-run -q --wait --pipe --collect "$@" | xargs; }
files() { (cd "$1" && shift && cat "$@" | sed "s/^$(<"/sys/block/${disk##*/}/dev") /DISK /" | paste -sd,); }
shown() { local unit=$1; shift; systemctl show "${@/#/-p}" "$unit" | sort | sed "s|$disk|DISK|" | paste -sd,; }

cd /run/systemd/system
cat >all.service <<END
[Service]
Type=exec
ExecStart=sleep 3000
MemoryMin=1M
MemoryLow=2M
MemoryHigh=30M
MemorySwapMax=0
CPUWeight=20
StartupCPUWeight=900
CPUQuota=5%
CPUQuotaPeriodSec=10ms
AllowedCPUs=0
AllowedMemoryNodes=0
IOAccounting=yes
IOWeight=300
IOReadBandwidthMax=$disk 8M
IOWriteIOPSMax=$disk 1K
OOMPolicy=kill
END
printf '[Service]\nType=exec\nExecStart=sleep 3001\nSlice=fenced.slice\nMemoryLimit=20M\nCPUShares=512\n' >old.service
printf '[Slice]\nDefaultMemoryLow=3M\nTasksMax=40\nIPAddressDeny=any\n' >fenced.slice
printf '[Socket]\nListenStream=7701\nAccept=yes\nIPAddressDeny=any\nIPAddressAllow=127.0.0.1\nIPAccounting=yes\n' >door.socket
printf '[Service]\nStandardInput=socket\nExecStart=echo welcome\n' >door@.service
printf '[Unit]\nConditionControlGroupController=v2\nConditionControlGroupController=cpu memory\n[Service]\nType=oneshot\nRemainAfterExit=yes\nExecStart=echo placed\n' >placed.service
printf '[Service]\nType=oneshot\nMemoryMax=8M\nMemorySwapMax=0\nOOMPolicy=kill\nExecStart=sh -c "sleep 3002 & tail /dev/zero; wait"\n' >greedy.service
systemctl daemon-reload
systemctl start all old door.socket placed

echo "memory files: $(files $system/all.service memory.{min,low,high,max,swap.max,oom.group})"
echo "cpu files: $(files $system/all.service cpu.{weight,max} cpuset.{cpus,mems})"
echo "io files: $(files $system/all.service io.{weight,max})"
echo "limits shown: $(shown all MemoryHigh CPUQuotaPerSecUSec CPUQuotaPeriodUSec EffectiveCPUs IOReadBandwidthMax OOMPolicy CanFreeze Delegate)"
echo "settings of v1, and a slice's default: $(files /sys/fs/cgroup/fenced.slice old.service/{memory.max,cpu.weight,memory.low} pids.max)"
echo "condition on controllers: $(systemctl is-active placed)"

systemctl set-property --runtime all MemoryHigh=infinity CPUQuota= CPUWeight=idle "IOWriteBandwidthMax=$disk 2M"
echo "limits changed: $(files $system/all.service memory.high cpu.idle io.max), quota $(cut -d' ' -f1 $system/all.service/cpu.max)"
systemctl set-property --runtime fenced.slice TasksMax=41
echo "a slice's limit changed: $(files /sys/fs/cgroup/fenced.slice pids.max)"

systemctl freeze fenced.slice
echo "frozen with its slice: $(shown old FreezerState)"
systemctl thaw fenced.slice
systemctl freeze all
systemctl stop all
echo "stopped while frozen: $(shown all ActiveState Result FreezerState)"
systemctl freeze all
echo "freezing what is down: exit $?"

systemctl start greedy
echo "killed as one: $(shown greedy Result), left $(pgrep -cxf 'sleep 3002')"
systemctl reset-failed greedy

cat >/run/knock <<'END'
import socket, sys
for source in sys.argv[1:]:
    try:
        print(socket.create_connection(("127.0.0.1", 7701), 2, (source, 0)).recv(9).decode())
    except OSError:
        print("shut-out")
END
echo "a socket's filter: $(python3 -IS /run/knock 127.0.0.1 127.0.0.2 | xargs)"
echo "a socket's traffic is counted: $(($(systemctl show -P IPIngressPackets door.socket) > 0))"
echo "a slice's filter: $(run --slice=fenced python3 -IS /run/knock 127.0.0.1)"
echo "allowed within a slice's filter: $(run --slice=fenced -p IPAddressAllow=localhost python3 -IS /run/knock 127.0.0.1)"

echo "IPv6: $(for net in ::1 fe80::/10; do run -p IPAddressDeny=$net bash -c 'echo >/dev/udp/::1/9 && echo sent || echo refused'; done | xargs)"

mine='cd /sys/fs/cgroup$$(cut -d: -f3 /proc/self/cgroup)'
cat >shares.service <<END
[Service]
Type=oneshot
RemainAfterExit=yes
Slice=bare.slice
MemoryMax=10%
TasksMax=1%
CPUWeight=7
IOAccounting=yes
IPAccounting=yes
IOReadIOPSMax=/etc 40K
ExecStart=bash -c '$mine; cat memory.max pids.max cgroup.controllers >/run/shares; echo >/dev/udp/127.0.0.1/9; dd if=$disk of=/dev/null bs=64K count=2 iflag=direct; setsid -f sleep 3004'
END
printf '[Slice]\nDisableControllers=cpu cpuset\n' >bare.slice
printf '[Service]\nMemoryMax=8M\nMemorySwapMax=0\nRestart=on-abnormal\nExecStart=sh -c "test -e /run/result && exec sleep 3005; exec tail /dev/zero"\nExecStopPost=sh -c "echo $$SERVICE_RESULT >>/run/result"\n' >again.service
printf '[Service]\nType=exec\nDelegate=yes\nKillMode=process\nExecStart=sh -c "setsid -f sleep 3006; exec sleep 3007"\nExecStartPost=sh -c "cut -d: -f3 /proc/self/cgroup >/run/post"\n' >lax.service
systemctl start shares again lax
{ read -r memory; read -r tasks; read -r controllers; } </run/shares
echo "shares: $((memory == $(getconf _PHYS_PAGES) / 10 * 4096)) $((tasks == $(</proc/sys/kernel/threads-max) / 100)), with $controllers"
echo "shares shown: $(shown shares MemoryMax TasksMax | sed "s/=$memory,/=same,/; s/=$tasks$/=same/")"
echo "a folder's disk: $(files /sys/fs/cgroup/bare.slice/shares.service io.max)"
echo "counted: $(shown shares IPEgressPackets IPEgressBytes), read $(($(systemctl show -P IOReadBytes shares) >= 128 << 10))"
eventually 'pgrep -xf "sleep 3005"'
echo "restarted: $(shown again NRestarts) after $(</run/result)"
eventually 'pgrep -xf "sleep 3006"'
systemctl stop bare.slice again lax
echo "a delegated unit's later command: $(</run/post)"
echo "left behind: $(ps -o unit= -p "$(pgrep -xf 'sleep 3006')")"
kill "$(pgrep -xf 'sleep 3006')"

systemd-run -q --unit=talker --slice=fenced sh -c 'echo hello; exec sleep 3003'
eventually 'journalctl -u talker -t sh | grep -q hello'
echo "journal's fields: $(journalctl -u talker -t sh -o export | grep -aE '^_SYSTEMD_(SLICE|CGROUP)' | sort | xargs)"
echo "cgtop: $(systemd-cgtop -b -n 1 --raw fenced.slice | awk '$1 == "fenced.slice" { print $2 }') tasks"

echo "a delegated scope: $(systemd-run -q --scope --unit=lent -p Delegate=yes -p User=nobody stat -c %U $system/lent.scope)"
systemctl stop fenced.slice door.socket placed
eventually "! test -e /sys/fs/cgroup/fenced.slice -o -e $system/door.socket -o -e $system/lent.scope -o -e $system/lax.service" && echo "cgroups left: none"
