import { expect } from 'vitest';
import { traceOf } from '../support/container.js';
import { needs } from '../support/needs.js';

const PACKAGES =
  'systemd systemd-sysv dbus nginx redis-server postgresql openssh-server cron memcached rsyslog procps curl python3 ansible-core';

/** Counts what nginx, Redis and a socket of the manager's own answer, until it is told to stop. */
const CLIENT = `import os, socket
rounds, faults = 0, []
while not os.path.exists("/run/enough"):
    for port, question, answer in ((80, b"HEAD / HTTP/1.0\\r\\n\\r\\n", b"HTTP"), (6379, b"PING\\r\\n", b"+PON"), (7007, b"echo", b"echo")):
        try:
            with socket.create_connection(("127.0.0.1", port), 20) as link:
                link.send(question)
                assert link.recv(4) == answer
        except Exception as fault:
            faults.append((port, fault))
    rounds += 1
    open("/run/rounds", "w").write(str(rounds))
print("faults:", faults)`;

const files = {
  '/usr/local/bin/installed': `#!/bin/sh
mkdir /srv/bootwave && cp -a /opt/bootwave/dist /opt/bootwave/targets /srv/bootwave && shift && exec /srv/bootwave/dist/bin/bootwave.cjs "$@"`,
  '/usr/local/lib/client.py': CLIENT,
  'echo.socket': '[Socket]\nListenStream=127.0.0.1:7007\nAccept=yes\nTriggerLimitIntervalSec=0\n',
  'echo@.service': '[Service]\nStandardInput=socket\nExecStart=head -c 4\n',
};

const script = `systemctl start echo.socket
pids() { systemctl show -P MainPID nginx redis-server postgresql@15-main ssh cron rsyslog; }
some_rounds() { local from=$(cat /run/rounds 2>/dev/null); eventually "((\\$(cat /run/rounds) > \${from:-0} + 5))"; }
before=$(pids)
python3 /usr/local/lib/client.py & some_rounds
rm -r /srv/bootwave/dist; cp -a /opt/bootwave/dist /srv/bootwave; rm /srv/bootwave/dist/bin/*.cache
sed -i "s/\\"$(bootwave --version)\\"/\\"99.0.0\\"/g" /srv/bootwave/dist/bin/*.bundle
libc=$(realpath /lib/*-linux-gnu/libc.so.6); cp "$libc" "$libc.new"; mv "$libc.new" "$libc"
some_rounds; systemctl reload nginx
systemctl daemon-reexec; echo "reexec $?"
some_rounds; touch /run/enough; wait
curl -s --unix-socket /run/bootwave/control http://localhost/ | grep -o '"version":"[^"]*"'
[[ $(pids) == "$before" ]] && echo "the same processes"
echo "old files in use: $(cat /proc/{1,$(pgrep -P 1 -x node)}/maps | grep -v memfd | grep -c deleted)"
systemctl restart nginx; systemctl is-system-running`;

needs('DAEMONS=1', 'mmdebstrap', 'namespaces')(
  'an upgrade in place under a web stack refuses no client, and restarts nothing',
  { timeout: 900_000 },
  async () => {
    expect(await traceOf(files, script, { packages: PACKAGES, systemctl: 'real', before: ['installed'] })).toEqual([
      'reexec 0',
      'faults: []',
      '"version":"99.0.0"',
      'the same processes',
      'old files in use: 0',
      'running',
    ]);
  },
);
