// Planning a 2 GB image, against `tar -t` over its layers. It needs gzip, zstd and 5 GB in the temporary folder.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { closeSync, mkdirSync, openSync, renameSync, rmSync, statSync, writeFileSync, writeSync } from 'node:fs';
import { Header } from 'tar';
import { withScratch } from '../test/conformance/harness/paths.mjs';
import { BOOTWAVE, figure, inTurn, ratio, timed } from './measure.mjs';

const IMAGE_BYTES = Number(process.env.IMAGE_MB ?? 2048) * 2 ** 20;
const LAYERS = 4;
/** The sizes repeat. Their mean of 22 KB is about that of a Debian server's files, so the image has 95,000. */
const FILE_SIZES = [...Array(40).fill(1500), ...Array(20).fill(8000), 60_000, 60_000, 100_000, 1_000_000];

/** Each byte has three bits of chance in it, so the text shrinks to 0.4 of its size, as a Debian system does. */
const FILLING = Buffer.from(randomBytes(32 * 2 ** 20).map((byte) => 97 + (byte & 7)));

function writeLayer(path, layer) {
  const fd = openSync(path, 'w');
  const add = (name, body) => {
    const header = new Header({ path: name, type: 'File', size: body.length, mode: 0o644, mtime: new Date(0) });
    header.encode();
    return writeSync(fd, Buffer.concat([header.block, body, Buffer.alloc(-body.length & 511)]));
  };
  for (let index = 0, written = 0; written < IMAGE_BYTES / LAYERS; index++) {
    const start = written % (FILLING.length - 2 ** 20);
    written += add(
      `opt/part${layer}/folder${index >> 4}/file${index}`,
      FILLING.subarray(start, start + FILE_SIZES[index % FILE_SIZES.length]),
    );
  }
  const names = Array.from({ length: 50 }, (_, index) => `u${layer}-${index}.service`);
  for (const name of names) add(`etc/systemd/system/${name}`, Buffer.from('[Service]\nExecStart=/bin/true\n'));
  add(`etc/systemd/system/multi-user.target.d/${layer}.conf`, Buffer.from(`[Unit]\nWants=${names.join(' ')}\n`));
  writeSync(fd, Buffer.alloc(1024));
  closeSync(fd);
}

/** Gives the paths of the layers. */
function writeLayout(dir, compress) {
  mkdirSync(`${dir}/blobs/sha256`, { recursive: true });
  const blob = (write) => {
    write(`${dir}/new`);
    const [hex] = execFileSync('sha256sum', [`${dir}/new`], { encoding: 'utf8' }).split(' ');
    const { size } = statSync(`${dir}/new`);
    renameSync(`${dir}/new`, `${dir}/blobs/sha256/${hex}`);
    return { digest: `sha256:${hex}`, size };
  };
  const document = (value) => blob((path) => writeFileSync(path, JSON.stringify(value)));
  const layers = Array.from({ length: LAYERS }, (_, layer) =>
    blob((path) => {
      writeLayer(path, layer);
      if (compress) execFileSync('sh', ['-ec', `${compress} -1 <"$0" >"$0.small"; mv "$0.small" "$0"`, path]);
    }),
  );
  const manifest = document({ config: document({ os: 'linux', architecture: 'amd64' }), layers });
  writeFileSync(`${dir}/index.json`, JSON.stringify({ manifests: [manifest] }));
  writeFileSync(`${dir}/oci-layout`, '{"imageLayoutVersion":"1.0.0"}');
  return layers.map(({ digest }) => `${dir}/blobs/${digest.replace(':', '/')}`);
}

export const images = () =>
  withScratch(async (scratch) => {
    for (const compress of ['gzip', 'zstd', undefined]) {
      const dir = `${scratch}/image`;
      const layers = writeLayout(dir, compress);
      let megabytes = 0;
      const plan = () => {
        const { ms, stdout, stderr } = timed('time', [
          '-f',
          '%M',
          process.execPath,
          BOOTWAVE,
          'plan',
          '--root',
          dir,
          '--json',
        ]);
        if (JSON.parse(stdout).jobs.length < 50 * LAYERS) throw new Error("the plan lacks some layer's units");
        megabytes = Math.max(megabytes, Number(stderr.trim().split('\n').at(-1)) / 1024);
        return ms;
      };
      const list = () => timed('sh', ['-ec', 'for layer; do tar -tf "$layer" >/dev/null; done', 'sh', ...layers]).ms;
      const name = `an image with ${compress ?? 'plain'} layers`;
      ratio(`${name}, against tar -t`, await inTurn(3, plan, list), 'ms', 2);
      figure(`${name}, memory`, megabytes, 'MB', 250);
      rmSync(dir, { recursive: true });
    }
  });
