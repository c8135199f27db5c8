// The manager's cgroup tree against a fake of the kernel's. The real one is tried in test/machine/ alone.
import { describe, expect, test } from 'vitest';
import { slicesOf } from '../../src/graph/slices.js';
import { Confinement } from '../../src/host/linux/cgroups/confinement.js';
import { CgroupTree } from '../../src/host/linux/cgroups/tree.js';
import { lastingClaim } from '../../src/linux/cgroups/ownership.js';
import { rulesFor } from '../../src/unit/version-rules.js';
import { FakeCgroups } from '../support/cgroups.js';
import { service, storeWith } from '../support/memory.js';

const OWN = '/system.slice/a.service';

/** What is put is there, as JSON, for the next manager. */
function recordsIn(kept = new Map()) {
  const earlier = (kind) => new Map(JSON.parse(JSON.stringify([...(kept.get(kind) ?? [])])));
  const put = (kind, name, value) => {
    if (!kept.has(kind)) kept.set(kind, new Map());
    if (value) kept.get(kind).set(name, value);
    else kept.get(kind).delete(name);
  };
  return { earlier, put };
}

function placed(lines, { name = 'a.service', slices = {}, isStartup = false, version } = {}) {
  const store = storeWith({ [name.replace(/@.+\./, '@.')]: service('', `ExecStart=/bin/true | ${lines}`), ...slices });
  const unit = { ...store.load(name), rules: rulesFor(version) };
  return { unit, slices: slicesOf(unit, (slice) => store.load(slice)), isStartup };
}

function world(offered) {
  const [kernel, lasting] = [new FakeCgroups(offered), { records: recordsIn() }];
  const newTree = () => new CgroupTree('', kernel, lasting);
  return { kernel, newTree, tree: newTree(), filesOf: (path = OWN) => kernel.cgroups.get(path).files };
}

/** `heard` has what the unit is told. */
function confined(tree, place) {
  const heard = [];
  const user = { unit: place.unit.name, outOfMemory: () => heard.push('oom'), unpopulated: () => heard.push('empty') };
  const unapplied = (settings, reason, isOldNews) => heard.push(`${settings}${isOldNews ? ' again' : ''}: ${reason}`);
  const listener = { unit: () => place.unit, placed: () => place };
  return { heard, confinement: new Confinement(tree, user, listener, { unapplied, reportUnapplied: unapplied }) };
}

test.each([
  ['MemoryMax=1G | MemoryHigh=infinity | MemorySwapMax=0', { 'memory.max': '1073741824', 'memory.swap.max': '0' }],
  ['MemoryMin=1K | MemoryLow=infinity', { 'memory.min': '1024', 'memory.low': 'max' }],
  ['TasksMax=7', { 'pids.max': '7' }],
  ['CPUQuota=150%', { 'cpu.max': '150000 100000' }],
  ['CPUQuota=5% | CPUQuotaPeriodSec=10ms', { 'cpu.max': '1000 20000' }],
  ['CPUWeight=idle', { 'cpu.idle': '1' }],
  ['CPUWeight=20 | StartupCPUWeight=900', { 'cpu.weight': '20' }],
  ['AllowedCPUs=0-2 5', { 'cpuset.cpus': '0,1,2,5' }],
  ['IOWeight=1200', { 'io.weight': 'default 1200', 'io.bfq.weight': 'default 200' }],
  ['CPUShares=512 | MemoryLimit=1M', { 'cpu.weight': '50', 'memory.max': '1048576' }],
  ['MemoryLimit=1M | MemoryHigh=2M', { 'memory.high': '2097152' }],
  ['OOMPolicy=kill', { 'memory.oom.group': '1' }],
])('%s is written as %j', (lines, files) => {
  const { tree, filesOf } = world();
  expect(tree.realize(placed(lines)).applied.faults).toEqual([]);
  expect(filesOf()).toEqual(files);
});

test('systemd 258 ignores the settings of cgroup v1', () => {
  const { tree, filesOf } = world();
  tree.realize(placed('CPUShares=512', { version: 258 }));
  expect(filesOf()).toEqual({});
});

test.each([
  ['a@b.service', '', '/system.slice/system-a.slice/a@b.service'],
  ['a.service', 'Slice=shop-front.slice', '/shop.slice/shop-front.slice/a.service'],
  ['cpu.service', 'Slice=-.slice', '/_cpu.service'],
])('%s with [%s] has the cgroup %s', (name, lines, path) => {
  const { tree, kernel } = world();
  expect(tree.realize(placed(lines, { name })).path).toBe(path);
  expect(kernel.controllersOf(path)).toEqual(['memory', 'pids']);
});

test('a change writes only what differs, and takes back what has gone', () => {
  const { tree, kernel } = world();
  tree.realize(placed('MemoryMax=1K | TasksMax=5 | StartupCPUWeight=900', { isStartup: true }));
  kernel.writes = [];
  tree.realize(placed('MemoryMax=2K | TasksMax=5 | StartupCPUWeight=900'));
  expect(kernel.writes).toEqual([`${OWN}/cpu.weight 100`, `${OWN}/memory.max 2048`]);
});

test("a slice's limits go to its own cgroup, and its defaults to those in it, where they switch MemoryLimit= off", () => {
  const { tree, filesOf } = world();
  tree.realize(
    placed('Slice=s.slice | MemoryLimit=1M', { slices: { 's.slice': '[Slice]\nTasksMax=9\nDefaultMemoryLow=1K\n' } }),
  );
  expect([filesOf('/s.slice'), filesOf('/s.slice/a.service')]).toEqual([{ 'pids.max': '9' }, { 'memory.low': '1024' }]);
});

test('a limit that cannot be applied is reported with its cause, and the others hold', () => {
  const { tree, filesOf } = world();
  const slices = { 'system.slice': '[Slice]\nDisableControllers=cpu\n' };
  const lines = 'AllowedCPUs=99 | CPUWeight=5 | IOReadIOPSMax=/dev/null 5 | TasksMax=5';
  const { confinement, heard } = confined(tree, placed(lines, { slices }));
  confinement.open();
  expect(heard).toEqual([
    'CPUWeight: system.slice has DisableControllers=cpu',
    'IOReadIOPSMax: /dev/null is not on a block device',
    'AllowedCPUs: the kernel refuses "99" in cpuset.cpus: refused',
  ]);
  expect(filesOf()).toEqual({ 'pids.max': '5' });
});

test('a missing controller is news only once, also to a new manager', () => {
  const { tree, newTree } = world('pids');
  const heardBy = (manager, name) => {
    const { confinement, heard } = confined(manager, placed('MemoryMax=1M', { name }));
    confinement.open();
    return heard.join().replace(/,.*/, '');
  };
  expect([heardBy(tree, 'a.service'), heardBy(tree, 'b.service'), heardBy(newTree(), 'c.service')]).toEqual([
    'MemoryMax: the kernel has no memory controller',
    'MemoryMax again: the kernel has no memory controller',
    'MemoryMax again: the kernel has no memory controller',
  ]);
});

test('a cgroup goes with its last process, with all that is below it, and a stopped slice after it', () => {
  const { tree, kernel } = world();
  const cgroup = tree.realize(placed('Slice=s.slice'));
  kernel.make(`${cgroup.path}/inner`);
  cgroup.admit(50);
  cgroup.release();
  tree.of('s.slice').release();
  expect(cgroup.pids()).toEqual([50]);
  cgroup.signal([9], []);
  expect(kernel.writes.at(-1)).toBe(`${cgroup.path}/cgroup.kill 1`);
  kernel.notify();
  expect([...kernel.cgroups.keys()]).toEqual(['']);
  expect(kernel.watchers.size).toBe(0);
});

test('the totals of a run outlast its cgroup', () => {
  const { tree, filesOf, kernel } = world();
  const { confinement } = confined(tree, placed(''));
  confinement.open();
  Object.assign(filesOf(), { 'memory.current': '10\n', 'memory.peak': '30\n' });
  expect(confinement.cgroup.usage()).toMatchObject({ memoryBytes: 10, memoryPeak: 30 });
  confinement.release();
  expect(kernel.cgroups.has(OWN)).toBe(false);
  expect(confinement.spent).toEqual({ memoryPeak: 30 });
});

test('a new manager writes nothing again, and tells the unit once of what it has missed', () => {
  const { tree, newTree, kernel, filesOf } = world();
  const place = placed('MemoryMax=1M');
  tree.realize(place).admit(50);
  filesOf()['memory.events'] = 'oom 1\noom_kill 1\n';
  kernel.cgroups.get(OWN).pids.clear();
  kernel.watchers.clear();
  kernel.writes = [];
  const successor = newTree();
  const { confinement, heard } = confined(successor, place);
  confinement.update();
  successor.catchUp();
  kernel.notify();
  expect({ heard, writes: kernel.writes }).toEqual({ heard: ['oom', 'empty'], writes: [] });
});

describe('a command', () => {
  function join(lines, role, version) {
    const { tree, kernel } = world();
    const place = placed(lines, { version });
    const paths = [];
    const script = { add: (_, call, [, path]) => call === 'openat' && paths.push(path) };
    const launch = { role, unit: place.unit, variables: {} };
    const variables = confined(tree, place).confinement.join(launch, { uid: 4711 }, script);
    return { paths, variables: Object.fromEntries(variables), ...kernel.cgroups.get(OWN) };
  }

  test.each([
    ['', 'ExecStop', ''],
    ['Delegate=yes', 'ExecStart', ''],
    ['Delegate=yes', 'ExecStop', '/.control'],
  ])('with [%s] as %s enters the subgroup "%s"', (lines, role, subgroup) =>
    expect(join(lines, role).paths).toEqual([`/sys/fs/cgroup${OWN}${subgroup}/cgroup.procs`]),
  );

  test('owns a delegated cgroup, but not the files of its limits', () => {
    const { owners, labels } = join('Delegate=pids | TasksMax=5', 'ExecStart');
    expect(Object.keys(owners)).toEqual(['', 'cgroup.procs', 'cgroup.subtree_control', 'cgroup.threads']);
    expect(labels).toMatchObject({ 'user.delegate': '1' });
  });

  test('is told where to watch for memory pressure from systemd 254 on', () => {
    expect(join('', 'ExecStart', 253).variables).toEqual({});
    const { variables, owners } = join('', 'ExecStart', 254);
    expect(variables.MEMORY_PRESSURE_WATCH).toBe(`/sys/fs/cgroup${OWN}/memory.pressure`);
    expect(atob(variables.MEMORY_PRESSURE_WRITE)).toBe('some 200000 2000000\0');
    expect(owners).toEqual({ 'memory.pressure': 4711 });
  });
});

describe('a tree', () => {
  /** The manager is process 1 or 7, in /box with `others`. */
  function claim({ others = [], isMarked = false, ...standing }) {
    const files = new FakeCgroups();
    const self = standing.isInit ? 1 : 7;
    files.make('/box');
    for (const pid of [self, ...others]) files.cgroups.get('/box').pids.add(pid);
    if (isMarked) files.setLabel('/box', 'user.delegate', '1');
    const usual = { cgroup: '/box', uid: 0, isHybrid: () => false, isWritable: () => true, ownerOf: () => 0 };
    const made = lastingClaim({ files, family: () => [self], ...usual, ...standing }, { records: recordsIn() });
    return { ...made, writes: files.writes, cgroups: files.cgroups.size };
  }

  test.each([
    ["a container's PID 1", { isInit: true }],
    ['a manager that is alone in a delegated cgroup', { isMarked: true }],
    ['a user who has been handed the cgroup', { uid: 5, ownerOf: (path) => (path === '/box' ? 5 : 0) }],
  ])('is taken by %s, which moves to init.scope', (_, standing) =>
    expect(claim(standing)).toMatchObject({
      root: '/box',
      writes: [expect.stringMatching(/^.box.init.scope.cgroup.procs/)],
    }),
  );

  test.each([
    ['there is none', { isInit: true, cgroup: undefined }, /needs a cgroup v2 tree/],
    ['the controllers are in v1 trees', { isInit: true, isHybrid: () => true }, /in v1 trees/],
    ['it is read-only', { isInit: true, isWritable: () => false }, /read-only; .*--systemd=always/],
    ['a process outside the container shares it', { isInit: true, others: [0] }, /outside the container/],
    ['it is not delegated, even for root', {}, /none is delegated.*Delegate=yes/],
    ["it is one of a user's manager's own", { uid: 5, ownerOf: () => 5 }, /none is delegated/],
    ['a shell shares it', { isMarked: true, others: [6] }, /shares its own/],
  ])('is left untouched where %s', (_, standing, obstacle) =>
    expect(claim(standing)).toEqual({ obstacle: expect.stringMatching(obstacle), writes: [], cgroups: 2 }),
  );
});
