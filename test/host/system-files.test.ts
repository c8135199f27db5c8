// tmpfiles.d, sysusers.d and /run at the boot.
import { join } from 'node:path';
import { expect } from 'vitest';
import { readCases } from '../conformance/harness/cases.mjs';
import { inContainer, traceOf } from '../support/container.js';
import { service } from '../support/memory.js';
import { needs } from '../support/needs.js';

const inSandbox = needs('namespaces', 'python3');
const NO_TOOLS = 'rm -f /usr/bin/systemd-tmpfiles /usr/bin/systemd-sysusers';
const first = (commands) => ({ '/usr/local/bin/first': `#!/bin/sh\n${commands}\nexec "$@"\n` });

const recorded = readCases(join(import.meta.dirname, '../conformance/cases/boot/system.txt'));
for (const { name, files, script, options, expected } of recorded.filter((each) =>
  /^(tmpfiles|sysusers)-/.test(each.name),
)) {
  inSandbox(`without systemd's tools, the result is still systemd's: ${name}`, async () => {
    const { trace, log } = await inContainer({ ...files, ...first(NO_TOOLS) }, script, {
      ...options,
      before: ['first'],
    });
    expect(trace, log).toBe(expected);
  });
}

inSandbox.each(['', NO_TOOLS])('tmpfiles.d empties no folder and removes no volume, after "%s"', async (command) => {
  const files = {
    '/etc/tmpfiles.d/a.conf':
      'D /srv/plain 0700\nR /srv/old-*\nL+ /srv/link - - - - /elsewhere\nnonsense\nd /srv/x - nosuch\n',
    '/srv/plain/file': '',
    '/srv/old-plain/file': '',
    ...first(
      `${command}\nfor at in /srv/old-volume /srv/link/sub; do mkdir -p $at; mount -t tmpfs volume $at; touch $at/file; done`,
    ),
  };
  const { trace, log } = await inContainer(files, 'find /srv -type f | sort', { before: ['first'], privileged: 'yes' });
  expect(trace).toBe('/srv/link/sub/file\n/srv/old-volume/file\n/srv/plain/file\n');
  expect(log).toContain('a.conf:2: /srv/old-volume: it is not removed, since it is a mount or holds one');
  expect(log).toContain('a.conf:4: "nonsense" is not a type of line');
  expect(log).toMatch(/a\.conf:5: .*nosuch/);
});

inSandbox.each(['', NO_TOOLS])(
  'an image with no timer for old files gets one, which spares mounts and private folders, after "%s"',
  async (command) => {
    const files = {
      'a.service': service(
        '',
        'Type=exec | PrivateTmp=yes | ExecStartPre=/bin/touch /tmp/own | ExecStart=/bin/sleep 100',
      ),
      '/etc/tmpfiles.d/a.conf': 'd /tmp 1777 - - 0\n',
      ...first(
        `${command}\nmkdir /tmp/volume /srv/data; touch /tmp/old /srv/data/file; mount --bind /srv/data /tmp/volume`,
      ),
    };
    const script = `systemctl show -P SubState systemd-tmpfiles-clean.timer; systemctl start systemd-tmpfiles-clean; echo $?
      find /tmp -mindepth 1 | sed 's/private-[^/]*/private/' | sort`;
    const options = { before: ['first'], privileged: 'yes', wants: 'a.service timers.target' };
    const { trace, log } = await inContainer(files, script, options);
    expect(trace, log).toBe(
      'waiting\n0\n/tmp/systemd-private\n/tmp/systemd-private/tmp\n/tmp/volume\n/tmp/volume/file\n',
    );
  },
);

inSandbox('where nothing in tmpfiles.d has an age, there is no timer for it', async () => {
  const files = { '/etc/tmpfiles.d/a.conf': 'd /tmp 1777 - - -\nd! /srv - - - 1d\n' };
  const { trace } = await inContainer(files, 'systemctl show -P LoadState systemd-tmpfiles-clean.timer');
  expect(trace).toBe('not-found\n');
});

inSandbox(
  "a dynamic user whom the image's name service cannot learn of is reported, and leaves no record",
  async () => {
    const files = { 'a.service': service('', 'Type=exec | DynamicUser=yes | ExecStart=/bin/sleep 100') };
    const script = "bootwave status a | grep -om1 'find no name'; systemctl stop a; ls -A /run/userdb";
    expect((await inContainer(files, script, { privileged: 'yes' })).trace).toBe('find no name\n');
  },
);

inSandbox.each(['', NO_TOOLS])(
  'an account with no id gets the highest free one and a locked password, after "%s"',
  async (command) => {
    const files = {
      '/etc/shadow': '',
      '/etc/sysusers.d/a.conf': 'r - 500-509\nu shop -\nu bad:name -\n',
      ...first(`${command}\nrm -rf /usr/lib/sysusers.d`),
    };
    const { trace, log } = await inContainer(files, 'getent passwd shop; cut -d: -f1,2 /etc/shadow', {
      before: ['first'],
    });
    expect(trace).toBe('shop:x:509:509::/:/usr/sbin/nologin\nshop:!*\n');
    expect(log).toContain('a.conf:3: "bad:name" cannot be the name');
  },
);

/**
 * Boots twice, each time as PID 1 of a namespace of its own, on a /run that is a plain folder as under Docker. Files are
 * told apart by their times, so each sleep lets the clock move on.
 */
const twice = (end, between = '') => ({
  '/usr/local/bin/twice': `#!/bin/sh
    umount /run; mkdir -p /run/shipped /run/secrets; echo text >/run/shipped/file; : >/run/utmp
    mount -t tmpfs secrets /run/secrets; sleep 0.1
    unshare --pid --fork --mount-proc bootwave boot litter.service ${end}
    sleep 0.1; ${between}
    unshare --pid --fork --mount-proc sh -c 'touch /run/by-entry-point; exec bootwave boot look.service --once'
    touch /out/booted; exec sleep 1000\n`,
  'litter.service': service(
    '',
    `Type=oneshot | ExecStart=/bin/sh -c 'cd /run; mkdir -p lock/held; touch lock/held/x shipped/new secrets/key; ln -s gone link; echo x >utmp'`,
  ),
  'look.service': service(
    '',
    `Type=oneshot | ExecStart=/bin/sh -c 'cd /run; note $$(find *|grep -v -e ^bootwave -e ^systemd -e ^log -e ^mount|sort) $$(cat utmp shipped/file)'`,
  ),
});
const OPTIONS = { before: ['twice'], privileged: 'yes', stopSignal: 'SIGKILL', wants: '' };
const KEPT = 'secrets secrets/key shipped shipped/file utmp text';

inSandbox('after a kill, the next boot finds in /run only what was shipped, mounted or made for it', async () => {
  const kill = '& until [ -s /run/utmp ]; do sleep 0.05; done; kill -KILL $(pgrep -P $!); wait';
  expect(await traceOf(twice(kill), '', OPTIONS)).toEqual([`by-entry-point ${KEPT}`]);
});

inSandbox('what is put in /run after an orderly end stays', async () => {
  expect(await traceOf(twice('--once', 'touch /run/added; sleep 0.1'), '', OPTIONS)).toEqual([
    `added by-entry-point ${KEPT}`,
  ]);
});
