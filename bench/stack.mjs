// The start of the example in docs/stacks.md, beside a shell script that runs the same commands with the same waits.
import { chmodSync } from 'node:fs';
import { withScratch } from '../test/conformance/harness/paths.mjs';
import { openShop } from '../test/support/shop.mjs';
import { inTurn, ratio } from './measure.mjs';

/** As parallel as the units are. It asks with bash's own /dev/tcp, so that a try costs no process, and pauses 10 ms between tries. */
const SCRIPT = String.raw`
ports="PORT=$PORT REDIS_PORT=$REDIS_PORT PGPORT=$PGPORT"; set -a; . ./.env; eval "$ports"; WORKER_NAME=first
await() { until "$@" 2>/dev/null; do sleep 0.01; done; }
accepts() { : <>/dev/tcp/127.0.0.1/$1; }
healthy() { { printf 'GET /health HTTP/1.0\r\n\r\n' >&3; read -r _ status _ <&3; } 3<>/dev/tcp/127.0.0.1/$PORT && [ "$status" = 200 ]; }
has_said() { read -r line <worker.log && [[ $line == waiting* ]]; }
rm -f worker.log
postgres -c unix_socket_directories= >db.log 2>&1 & echo $! >db.pid
redis-server --bind 127.0.0.1 --port $REDIS_PORT --save "" >cache.log 2>&1 & echo $! >cache.pid
await accepts $PGPORT; await pg_isready --quiet
psql --quiet --set ON_ERROR_STOP=1 --file schema.sql || exit
await accepts $REDIS_PORT
node src/server.js >web.log 2>&1 & echo $! >web.pid
node src/worker.js >worker.log 2>&1 & echo $! >worker.pid
await healthy; await has_said`;

const STOP = `pids=$(cat worker.pid web.pid cache.pid db.pid); kill $pids
for pid in $pids; do while [ -e /proc/$pid/cwd ]; do sleep 0.01; done; done`;

export const stackStart = () =>
  withScratch(async (dir) => {
    chmodSync(dir, 0o755);
    const shop = await openShop(dir);
    const must = (script) => {
      const { status, all } = shop.sh(script);
      if (status !== 0) throw new Error(`the shop's command failed with ${status}: ${all}`);
    };
    const contestant = (start, stop) => () => {
      const began = performance.now();
      try {
        must(start);
        return performance.now() - began;
      } finally {
        shop.sh(stop);
      }
    };
    must('bootwave init');
    shop.writeFiles();
    // The first start makes the database, which neither contestant should pay for.
    must('bootwave up -- true');
    const times = await inTurn(9, contestant('bootwave up --detach', 'bootwave down'), contestant(SCRIPT, STOP));
    ratio('five services until all are ready, `up --detach` against a shell script', times, 'ms');
  });
