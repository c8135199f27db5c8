// What guest/limits.sh and guest/delegation.sh must print. They run in the first boot of machine.test.ts.
import { expect } from 'vitest';

const EXPECTED = {
  "each kind of limit reaches its cgroup's file, and `show`": {
    'memory files': '1048576,2097152,31457280,max,0,1',
    'cpu files': '20,1000 20000,0,0',
    'io files': 'default 300,DISK rbps=8000000 wbps=max riops=max wiops=1000',
    'limits shown':
      'CPUQuotaPerSecUSec=50ms,CPUQuotaPeriodUSec=10ms,CanFreeze=yes,Delegate=no,EffectiveCPUs=0,IOReadBandwidthMax=DISK 8000000,MemoryHigh=31457280,OOMPolicy=kill',
    "settings of v1, and a slice's default": 'max,50,3145728,40',
    'condition on controllers': 'active',
    shares: '1 1, with io memory pids',
    'shares shown': 'MemoryMax=same,TasksMax=same',
    "a folder's disk": 'DISK rbps=max wbps=max riops=40000 wiops=max',
    counted: 'IPEgressBytes=29,IPEgressPackets=1, read 1',
  },
  'a kill for lack of memory can take the whole unit, and is a reason to restart': {
    'killed as one': 'Result=oom-kill, left 0',
    restarted: 'NRestarts=1 after oom-kill',
  },
  'set-property changes the limits of a running service and of a slice': {
    'limits changed': 'max,1,DISK rbps=8000000 wbps=2000000 riops=max wiops=1000, quota max',
    "a slice's limit changed": '41',
  },
  'a unit freezes with its slice, and a stop thaws it': {
    'frozen with its slice': 'FreezerState=frozen',
    'stopped while frozen': 'ActiveState=inactive,FreezerState=running,Result=success',
    'freezing what is down': 'exit 1',
  },
  "addresses are filtered for a socket unit, and by a slice's list": {
    "a socket's filter": 'welcome shut-out',
    "a socket's traffic is counted": '1',
    "a slice's filter": 'shut-out',
    "allowed within a slice's filter": 'welcome',
    IPv6: 'refused sent',
  },
  "the journal and systemd's tools find a unit's cgroup, which goes with the unit": {
    "journal's fields": '_SYSTEMD_CGROUP=/fenced.slice/talker.service _SYSTEMD_SLICE=fenced.slice',
    cgtop: '2 tasks',
    'a delegated scope': 'nobody',
    "a delegated unit's later command": '/system.slice/lax.service/.control',
    'left behind': 'lax.service',
    'cgroups left': 'none',
  },
  "limits hold in a container, where a percentage is of the container's memory": {
    "a container's service": '/system.slice/main.service 209715200 30',
    "a container's manager": '/init.scope',
    "a container's hog": 'oom-kill',
    'warnings of a missing controller': '1',
  },
  "limits hold under a user's manager, and for a stack in a delegated scope": {
    "a user's service": 'MANAGER/app.slice/mine.service 20971520 12',
    "a user's hog": 'oom-kill',
    "a user's scope": 'MANAGER/app.slice/batch.scope 22020096 13',
    'a stack': 'MANAGER/app.slice/stack.scope/system.slice/job.service 23068672 14',
    'failed hand-overs': '0',
    "a user's cgroups left": 'none',
  },
  'ports and network interfaces are filtered': { ports: 'yes no no no yes', interfaces: 'yes yes yes yes no' },
  'a new manager finds the cgroups again, and status shows what they count': {
    'a kill that no manager saw': 'oom-kill',
    'found again': '/system.slice/kept.service frozen',
    'status Freezer': 'frozen',
    'status Tasks': expect.stringMatching(/^1 \(limit: \d+\)$/),
    'status Memory': expect.stringMatching(/^[\d.]+M \(max: 10M peak: [\d.]+M\)$/),
    'status CGroup': '/system.slice/kept.service',
    "a new manager's cgroups left": 'none',
  },
};

/** @param reported Gives the values that the guest's scripts have printed, by their names. */
export function testCgroups(test, reported) {
  for (const [name, values] of Object.entries(EXPECTED)) test(name, () => expect(reported()).toMatchObject(values));
}
