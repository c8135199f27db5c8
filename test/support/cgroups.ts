// A cgroup v2 tree in memory, with those of the kernel's rules that a manager can run into.
import { parentCgroup } from '../../src/linux/cgroups/files.js';

const refuse = (code) => {
  throw Object.assign(new Error(`${code}: refused`), { code });
};

export class FakeCgroups {
  /** Each cgroup by its path, with the text last written to each of its files. */
  cgroups = new Map();
  /** Each write, as `PATH/FILE TEXT`. */
  writes = [];
  watchers = new Set();

  constructor(offered = 'cpuset cpu io memory pids') {
    this.offered = offered.split(' ');
    this.make('');
  }

  controllersOf(path) {
    return path === '' ? this.offered : [...this.cgroups.get(parentCgroup(path)).enabled];
  }

  isPopulated(path) {
    return this.cgroups.get(path).pids.size > 0 || this.children(path).some((child) => this.isPopulated(child));
  }

  has(path, file) {
    const [controller] = file.split('.');
    return this.cgroups.has(path) && (controller === 'cgroup' || this.controllersOf(path).includes(controller));
  }

  read(path, file) {
    if (!this.has(path, file)) return '';
    const { pids, enabled, files } = this.cgroups.get(path);
    const made = {
      'cgroup.type': path === '' ? '' : 'domain',
      'cgroup.procs': [...pids].join('\n'),
      'cgroup.controllers': this.controllersOf(path).join(' '),
      'cgroup.subtree_control': [...enabled].join(' '),
      'cgroup.events': `populated ${Number(this.isPopulated(path))}\nfrozen ${files['cgroup.freeze'] ?? 0}\n`,
    };
    return made[file] ?? files[file] ?? '';
  }

  write(path, file, text) {
    if (!this.has(path, file)) refuse('ENOENT');
    const { pids, enabled, files } = this.cgroups.get(path);
    if (file === 'cgroup.subtree_control') {
      if (!this.controllersOf(path).includes(text.slice(1))) refuse('ENOENT');
      if (path !== '' && pids.size > 0) refuse('EBUSY');
      enabled.add(text.slice(1));
    } else if (file === 'cgroup.procs') {
      if (path !== '' && enabled.size > 0) refuse('EBUSY');
      for (const cgroup of this.cgroups.values()) cgroup.pids.delete(Number(text));
      pids.add(Number(text));
    } else if (file === 'cgroup.kill') pids.clear();
    else if (file === 'cpuset.cpus' && text.includes('99')) refuse('ERANGE');
    else files[file] = text;
    this.writes.push(`${path}/${file} ${text}`);
  }

  make(path) {
    if (path !== '' && !this.cgroups.has(parentCgroup(path))) refuse('ENOENT');
    if (!this.cgroups.has(path))
      this.cgroups.set(path, { pids: new Set(), enabled: new Set(), files: {}, labels: {}, owners: {} });
  }

  remove(path) {
    if (this.cgroups.has(path) && (this.isPopulated(path) || this.children(path).length > 0)) return false;
    this.cgroups.delete(path);
    return true;
  }

  children(path) {
    return [...this.cgroups.keys()].filter((each) => each !== '' && parentCgroup(each) === path);
  }

  watch(path, file, changed) {
    if (!this.has(path, file)) return undefined;
    const watcher = { changed };
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }

  /** Tells every watcher, as the kernel does some time after a change. */
  notify() {
    for (const { changed } of this.watchers) changed();
  }

  giveTo(path, file, uid) {
    this.cgroups.get(path).owners[file] = uid;
  }

  label(path, name) {
    return this.cgroups.get(path).labels[name] ?? '';
  }

  setLabel(path, name, value) {
    this.cgroups.get(path).labels[name] = value;
  }
}
