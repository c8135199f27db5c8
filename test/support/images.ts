// Tars and OCI layouts that are put together byte by byte, so that a test can make any of them wrong.

import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { Header, Pax } from 'tar';

/** `a -> b` is a link, `a => b` a hard link, and `a/` a folder. */
export function tarOf(files) {
  const blocks = Object.entries(files).flatMap(([entry, content]) => {
    const [path, arrow, linkpath] = entry.split(/ ([-=])> /);
    const body = Buffer.from(content);
    const type = arrow ? (arrow === '-' ? 'SymbolicLink' : 'Link') : path.endsWith('/') ? 'Directory' : 'File';
    const header = new Header({
      path,
      linkpath,
      type,
      size: body.length,
      mode: body.toString('latin1', 0, 2) === '#!' ? 0o755 : 0o644,
      mtime: new Date(0),
    });
    const extended = header.encode() ? [new Pax({ path, linkpath }).encode()] : [];
    return [...extended, header.block, body, Buffer.alloc(-body.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

export const blobPath = (content) => `blobs/sha256/${createHash('sha256').update(content).digest('hex')}`;

/** The files of an OCI layout. Each image is `{ layers, name, architecture }`, and a layer is a tar's bytes. */
export function layoutOf(...images) {
  const files = { 'oci-layout': '{"imageLayoutVersion":"1.0.0"}' };
  const store = (content, mediaType) => {
    files[blobPath(content)] = content;
    return { mediaType, digest: blobPath(content).slice(6).replace('/', ':'), size: Buffer.byteLength(content) };
  };
  const manifests = images.map(({ layers, name = 'latest', architecture = 'amd64' }) => ({
    ...store(
      JSON.stringify({
        config: store(JSON.stringify({ os: 'linux', architecture }), 'application/vnd.oci.image.config.v1+json'),
        layers: layers.map((layer) => store(layer, 'application/vnd.oci.image.layer.v1.tar')),
      }),
      'application/vnd.oci.image.manifest.v1+json',
    ),
    annotations: { 'org.opencontainers.image.ref.name': name },
  }));
  return { ...files, 'index.json': JSON.stringify({ manifests }) };
}

export const layerOf = (files) => gzipSync(tarOf(files));

/** One entry of a tar. The fields are Latin-1, and go into the header as they are. */
export function entryOf(
  { name, type = '0', size = undefined, mode = '644', prefix = '', isSigned = false },
  content = '',
) {
  const [header, body] = [Buffer.alloc(512), Buffer.from(content)];
  const fields = {
    0: name,
    100: mode,
    124: size ?? body.length.toString(8),
    156: type,
    257: 'ustar\x0000',
    345: prefix,
  };
  for (const [at, text] of Object.entries(fields)) header.write(text, Number(at), 'latin1');
  return Buffer.concat([withChecksum(header, isSigned), body, Buffer.alloc(-body.length & 511)]);
}

export function withChecksum(header, isSigned = false) {
  header.fill(' ', 148, 156);
  const sum = header.reduce((total, byte) => total + (isSigned && byte > 127 ? byte - 256 : byte), 0);
  header.write(`${sum.toString(8).padStart(6, '0')}\0`, 148);
  return header;
}

/** A pax header. Each record's length has four digits, so that it need not be worked out from itself. */
export function paxOf(records) {
  const lines = Object.entries(records).map(([key, value]) => ` ${key}=${value}\n`);
  const body = lines.map((line) => String(Buffer.byteLength(line) + 4).padStart(4, '0') + line).join('');
  return entryOf({ name: 'pax', type: 'x' }, body);
}
