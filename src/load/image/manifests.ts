// Reads which images an OCI layout or a `docker save` archive holds, and which layers each is made of.

import { createHash } from 'node:crypto';
import { BootwaveError } from '../../base/errors.js';
import { groupBy } from '../../base/lists.js';
import { quote } from '../../base/strings.js';
import type { Archive, Member } from './archive.js';
import { naming } from './bytes.js';
import { IMAGE_LIMITS } from './limits.js';

/** A file of the archive, with what a manifest says of it. */
export interface Reference {
  readonly path: string;
  readonly digest?: string;
  readonly size?: number;
  /** The digest of a layer once it is decompressed. */
  readonly plainDigest?: string;
  /** A descriptor can hold a small blob itself, in base64. */
  readonly data?: string;
  /** Of a layer: a media type that is no tar's, as an encrypted layer has. */
  readonly unknownType?: string;
}

export interface Image {
  /** The digest of its manifest or, where it has none, of its configuration. */
  readonly id: string;
  readonly names: readonly string[];
  /** Such as `linux/arm64/v8`. */
  readonly platform: string;
  readonly layers: readonly Reference[];
}

type Fields = Readonly<Record<string, unknown>>;

// A document is outside input, so a field of the wrong type counts as missing.
const fields = (value: unknown): Fields => (typeof value === 'object' && value !== null ? (value as Fields) : {});
const list = (value: unknown): readonly unknown[] => (Array.isArray(value) ? value : []);
const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
const strings = (values: readonly unknown[]): string[] => values.filter((value) => typeof value === 'string');

const MANIFEST_TYPE =
  /^application\/vnd\.(oci\.image\.(manifest|index)\.v1|docker\.distribution\.manifest(\.list)?\.v2)\+json$/;
const CONFIG_TYPE = /^application\/vnd\.(oci\.image\.config|docker\.container\.image)\.v1\+json$/;
const LAYER_TYPE = /^application\/vnd\.(oci\.image\.layer|docker\.image\.rootfs)\..*\btar([.+](gzip|zstd))?$/;
const EMPTY_TYPE = 'application/vnd.oci.empty.v1+json';

/** Old tools leave the type out. */
const hasType = (descriptor: unknown, type: RegExp): boolean =>
  type.test(text(fields(descriptor).mediaType) ?? '') || fields(descriptor).mediaType === undefined;

export function imagesIn(archive: Archive): Image[] {
  const reader = new Reader(archive);
  const listed = archive('index.json') ? reader.inIndex(reader.document({ path: 'index.json' }), []) : [];
  const images = listed.length > 0 || !archive('manifest.json') ? listed : reader.inDockerManifest();
  if (images.some(({ layers }) => layers.length > IMAGE_LIMITS.layers))
    throw new BootwaveError(`an image has more layers than the limit of ${IMAGE_LIMITS.layers}`);
  if (images.length === 0) throw reader.firstPassedOver ?? new BootwaveError('it lists no image');
  // One image under two tags is one choice.
  const byId = new Map<string, Image>();
  for (const image of images)
    byId.set(image.id, { ...image, names: [...new Set([...(byId.get(image.id)?.names ?? []), ...image.names])] });
  return [...byId.values()];
}

/** The member that a reference names, once it is known to be there in its full length. */
export function memberFor(archive: Archive, { path, size }: Reference): Member {
  const member = archive(path);
  if (!member) throw new BootwaveError('it is missing');
  if (size === undefined || member.size === size) return member;
  const fault = member.size < size ? 'it is cut off' : 'it does not match its digest';
  throw new BootwaveError(`${fault}: it has ${member.size} bytes, and should have ${size}`);
}

export const algorithmOf = (digest: string | undefined): string =>
  digest?.startsWith('sha512:') ? 'sha512' : 'sha256';

export function checkDigest(expected: string | undefined, actual: string | undefined): void {
  if (expected !== undefined && actual !== undefined && expected !== actual)
    throw new BootwaveError(`its digest is wrong: expected ${expected}, and got ${actual}`);
}

const ARTIFACT = 'it lists no image, only an artifact such as a signature or a chart';
const UNKNOWN_DIGEST = 'its image has a digest that is neither sha256 nor sha512';

class Reader {
  /** Why the first entry of an index was of no use. It is told only where no other is. */
  firstPassedOver: BootwaveError | undefined;
  private documents = 0;

  constructor(private readonly archive: Archive) {}

  document(reference: Reference): unknown {
    try {
      if (++this.documents > IMAGE_LIMITS.documents)
        throw new BootwaveError(`it is past the limit of ${IMAGE_LIMITS.documents} manifests and configurations`);
      const content = this.contentOf(reference);
      const algorithm = algorithmOf(reference.digest);
      checkDigest(reference.digest, `${algorithm}:${createHash(algorithm).update(content).digest('hex')}`);
      return JSON.parse(content.toString());
    } catch (error) {
      throw naming(reference.path, error instanceof SyntaxError ? 'it is not JSON, or is cut off' : error);
    }
  }

  private contentOf(reference: Reference): Buffer {
    if (reference.data !== undefined && !this.archive(reference.path)) return Buffer.from(reference.data, 'base64');
    const member = memberFor(this.archive, reference);
    if (member.size > IMAGE_LIMITS.documentBytes)
      throw new BootwaveError(`it is larger than the limit of ${IMAGE_LIMITS.documentBytes / 2 ** 20} MiB`);
    return member.read();
  }

  /** The specification has a reader pass over what it does not know, and lets a layout lack blobs. */
  inIndex(index: unknown, outerNames: readonly string[]): Image[] {
    return list(fields(index).manifests).flatMap((entry): Image[] => {
      const { annotations, platform, mediaType, artifactType } = fields(entry);
      if (!hasType(entry, MANIFEST_TYPE))
        return this.passOver(`it lists ${quote(text(mediaType) ?? '')}, which is no image`);
      // Signatures and attestations are listed like images, and hold no file system.
      if (artifactType !== undefined && !CONFIG_TYPE.test(text(artifactType) ?? '')) return this.passOver(ARTIFACT);
      if (fields(platform).os === 'unknown') return this.passOver(ARTIFACT);
      const reference = this.present(entry);
      if (!reference) return [];
      const notes = fields(annotations);
      const names = [
        ...outerNames,
        ...strings([notes['io.containerd.image.name'], notes['org.opencontainers.image.ref.name']]),
      ];
      const manifest = fields(this.document(reference));
      if (manifest.manifests) return this.firstForEachPlatform(this.inIndex(manifest, names));
      return this.inManifest(manifest, { id: reference.digest ?? '', names }, platform);
    });
  }

  private inManifest(manifest: Fields, identity: Pick<Image, 'id' | 'names'>, platform: unknown): Image[] {
    const layers = list(manifest.layers).filter((layer) => fields(layer).mediaType !== EMPTY_TYPE);
    const hasFiles =
      list(manifest.layers).length === 0 || layers.some((layer) => /tar/.test(text(fields(layer).mediaType) ?? 'tar'));
    const isAttached = manifest.artifactType !== undefined || manifest.subject !== undefined;
    if (isAttached || !hasFiles || !hasType(manifest.config, CONFIG_TYPE)) return this.passOver(ARTIFACT);
    const config = this.present(manifest.config);
    if (!config) return [];
    if (layers.some(hasUnknownDigest)) return this.passOver(UNKNOWN_DIGEST);
    const configuration = this.document(config);
    const references = layers.map((layer) => ({
      ...blob(layer),
      unknownType: hasType(layer, LAYER_TYPE) ? undefined : (text(fields(layer).mediaType) ?? 'unknown'),
    }));
    return [{ ...identity, platform: platformOf(platform ?? configuration), layers: references }];
  }

  /** One image can be listed twice for a platform, with gzip and with zstd. Only one that has its layers is of use. */
  private firstForEachPlatform(images: readonly Image[]): Image[] {
    const whole = images.filter(({ layers }) => layers.every(({ path }) => this.archive(path)));
    const groups = groupBy(whole.length > 0 ? whole : images, ({ platform, names }) => [platform, ...names].join('\0'));
    return [...groups.values()].flatMap((group) => group.slice(0, 1));
  }

  /** `docker save` keeps an index whole, also where it has the blobs of one platform only. */
  private present(descriptor: unknown): Reference | undefined {
    const reference = hasUnknownDigest(descriptor) ? undefined : blob(descriptor);
    if (reference && (reference.data !== undefined || this.archive(reference.path))) return reference;
    this.passOver(reference ? `${reference.path}: it is missing` : UNKNOWN_DIGEST);
    return undefined;
  }

  private passOver(why: string): Image[] {
    // A missing blob says more than that an attestation is no image.
    if (!this.firstPassedOver || this.firstPassedOver.message === ARTIFACT)
      this.firstPassedOver = new BootwaveError(why);
    return [];
  }

  inDockerManifest(): Image[] {
    return list(this.document({ path: 'manifest.json' })).map((entry) => {
      const { Config, RepoTags, Layers } = fields(entry);
      if (typeof Config !== 'string' || !Array.isArray(Layers))
        throw new BootwaveError('manifest.json: an image lacks its Config or its Layers');
      const digest = digestInName(Config);
      const configuration = this.document({ path: Config, digest });
      const plainDigests = strings(list(fields(fields(configuration).rootfs).diff_ids));
      return {
        id: digest ?? Config,
        names: strings(list(RepoTags)),
        platform: platformOf(configuration),
        layers: strings(Layers).map((path, index) => ({
          path,
          digest: digestInName(path),
          plainDigest: plainDigests[index],
        })),
      };
    });
  }
}

/** In `HEX/layer.tar` the number is no digest, and `HEX.tar` is named after its contents once they are decompressed. */
function digestInName(path: string): string | undefined {
  const hex = /^(?:blobs\/sha256\/|sha256:)?([\da-f]{64})(?:\.json|\.tar\.gz)?$/.exec(path)?.[1];
  return hex && `sha256:${hex}`;
}

/** One that is well formed, with an algorithm that cannot be checked here. */
const hasUnknownDigest = (descriptor: unknown): boolean =>
  /^(?!sha(256|512):)[a-z\d]+([+._-][a-z\d]+)*:[\w=-]+$/.test(text(fields(descriptor).digest)?.slice(0, 1000) ?? '');

function blob(descriptor: unknown): Reference {
  const { digest, size, data } = fields(descriptor);
  if (typeof digest !== 'string' || !/^(sha256:[\da-f]{64}|sha512:[\da-f]{128})$/.test(digest))
    throw new BootwaveError(
      `a manifest holds ${quote(text(digest) ?? 'nothing')} where a digest such as sha256:… belongs`,
    );
  return {
    path: `blobs/${digest.replace(':', '/')}`,
    digest,
    size: typeof size === 'number' ? size : undefined,
    data: text(data),
  };
}

function platformOf(described: unknown): string {
  const { os, architecture, variant } = fields(described);
  return strings([os, architecture, variant]).filter(Boolean).join('/');
}
