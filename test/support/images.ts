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
    const header = new Header({ path, linkpath, type, size: body.length, mode: 0o644, mtime: new Date(0) });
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
