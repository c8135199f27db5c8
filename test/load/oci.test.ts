// What the OCI image specification has a reader accept, pass over and refuse.
import { expect, test } from 'vitest';
import { Root } from '../../src/base/root.js';
import { openImage } from '../../src/load/image/open.js';
import { blobPath, layerOf, tarOf } from '../support/images.js';
import { folderWith } from '../support/live.js';

const OCI = 'application/vnd.oci';

/** `describe` gives the entries of the index. The result is the name of the image that is chosen, from a folder and from a tar. */
async function chosen(describe, choice = {}) {
  const files = { 'oci-layout': '{}' };
  const blob = (mediaType, value, { isMissing = false, ...more } = {}) => {
    const content = Buffer.isBuffer(value) ? value : Buffer.from(JSON.stringify(value));
    if (!isMissing) files[blobPath(content)] = content;
    return { mediaType, digest: blobPath(content).slice(6).replace('/', ':'), size: content.length, ...more };
  };
  const image = (name, { platform = 'linux/amd64', config = {}, layer = {}, manifest = {} } = {}) => {
    const [os, architecture, variant] = platform.split('/');
    const layers = [blob(`${OCI}.image.layer.v1.tar+gzip`, layerOf({ 'etc/which': name }), layer)];
    const parts = { config: blob(`${OCI}.image.config.v1+json`, { os, architecture, variant, name }, config), layers };
    return blob(`${OCI}.image.manifest.v1+json`, { ...parts, ...manifest });
  };
  const index = (...manifests) => blob(`${OCI}.image.index.v1+json`, { manifests });
  files['index.json'] = JSON.stringify({ manifests: describe({ blob, image, index }) });
  const which = async (path) => new Root(await openImage(path, choice)).read('/etc/which');
  const fromFolder = await which(folderWith(files));
  expect(await which(`${folderWith({ tar: tarOf(files) })}/tar`)).toBe(fromFolder);
  return fromFolder;
}

const OTHERS = {
  'an unknown media type': ({ blob }) => blob('application/xml', Buffer.from('<x/>')),
  'an unknown digest': ({ image }) => ({ ...image('other'), digest: `blake3:${'a'.repeat(64)}` }),
  "an unknown digest of a layer's": ({ image }) => image('other', { layer: { digest: 'multihash+base58:QmRZ' } }),
  'an artifact with a tar': ({ image }) => image('other', { manifest: { artifactType: 'application/x.sbom' } }),
  'an artifact that its entry marks': ({ image }) => ({ ...image('other'), artifactType: 'application/x.sbom' }),
  'an attached manifest': ({ image }) => image('other', { manifest: { subject: { digest: 'sha256:0' } } }),
  'a chart': ({ image }) => image('other', { config: { mediaType: 'application/vnd.cncf.helm.config.v1+json' } }),
  'a signature': ({ image }) =>
    image('other', { layer: { mediaType: 'application/vnd.dev.cosign.simplesigning.v1+json' } }),
  'an attestation': ({ image }) => ({ ...image('other'), platform: { os: 'unknown', architecture: 'unknown' } }),
  "another platform's missing configuration": ({ image }) =>
    image('other', { platform: 'linux/arm64', config: { isMissing: true } }),
};

test.each(Object.keys(OTHERS))('%s is passed over, and alone is no image', async (name) => {
  expect(await chosen((tools) => [OTHERS[name](tools), tools.image('real')])).toBe('real');
  expect(await chosen((tools) => [tools.index(OTHERS[name](tools), tools.image('real'))])).toBe('real');
  await expect(chosen((tools) => [OTHERS[name](tools)])).rejects.toThrow(/no image|is missing|neither sha256/);
});

test("within one image's index, the first for a platform that has its layers is taken", async () => {
  expect(await chosen(({ image, index }) => [index(image('gzip'), image('zstd'))])).toBe('gzip');
  const lacking = { platform: 'linux/arm64', layer: { isMissing: true } };
  expect(await chosen(({ image, index }) => [index(image('other', lacking), image('real'))])).toBe('real');
});

test.each([
  ['linux/arm64/v8', ['linux/arm64', 'linux/amd64'], 'linux/arm64'],
  ['linux/arm64', ['linux/arm64/v9', 'linux/arm64/v8'], 'linux/arm64/v8'],
  ['arm64/v8', ['linux/arm64', 'linux/arm/v7'], 'linux/arm64'],
  ['linux/aarch64', ['linux/arm64/v8', 'linux/amd64'], 'linux/arm64/v8'],
  ['linux/amd64', ['linux/amd64/v3', 'linux/amd64'], 'linux/amd64'],
  ['linux/arm', ['linux/arm/v6', 'linux/arm/v7', 'linux/arm64'], 'linux/arm/v7'],
])('--platform %s among %j is %s', async (platform, offered, expected) =>
  expect(await chosen(({ image }) => offered.map((each) => image(each, { platform: each })), { platform })).toBe(
    expected,
  ),
);

test('another variant is not taken for the one that is asked for', () =>
  expect(
    chosen(({ image }) => [image('v8', { platform: 'linux/arm64' })], { platform: 'linux/arm64/v9' }),
  ).rejects.toThrow(/no image fits/));

test('a configuration may be held in its descriptor, and is checked there too', async () => {
  const held = (name) => ({
    isMissing: true,
    data: btoa(JSON.stringify({ os: 'linux', architecture: 'amd64', name })),
  });
  expect(await chosen(({ image }) => [image('a', { config: held('a') })])).toBe('a');
  await expect(chosen(({ image }) => [image('a', { config: held('b') })])).rejects.toThrow(/digest is wrong/);
});

test('a layer that cannot be read is never left out, and their number is bounded', async () => {
  const layer = { mediaType: `${OCI}.image.layer.v1.tar+gzip+encrypted` };
  await expect(chosen(({ image }) => [image('a', { layer })])).rejects.toThrow(/its type ".*encrypted" is not one/);
  const many = ({ blob, image }) => [
    image('a', { manifest: { layers: Array(2000).fill(blob(undefined, layerOf({}))) } }),
  ];
  await expect(chosen(many)).rejects.toThrow(/more layers than the limit/);
});
