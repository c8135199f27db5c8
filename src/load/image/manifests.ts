// Reads which images an OCI layout or a `docker save` archive holds, and which layers each is made of.
import { createHash } from 'node:crypto';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { type Archive, type Member, naming } from './archive.js';
import { IMAGE_LIMITS } from './limits.js';

/** A file of the archive, with what a manifest says of it. */
export interface Reference {
  readonly path: string;
  readonly digest?: string;
  readonly size?: number;
  /** The digest of a layer once it is decompressed. */
  readonly plainDigest?: string;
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
const strings = (values: readonly unknown[]): string[] => values.filter((value) => typeof value === 'string');

export function imagesIn(archive: Archive): Image[] {
  const reader = new Reader(archive);
  const listed = archive('index.json') ? reader.inIndex(reader.document({ path: 'index.json' }), []) : [];
  const images = listed.length > 0 || !archive('manifest.json') ? listed : reader.inDockerManifest();
  if (images.length === 0) throw reader.firstMissing ?? new BootwaveError('it lists no image');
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

class Reader {
  firstMissing: BootwaveError | undefined;
  private documents = 0;

  constructor(private readonly archive: Archive) {}

  document(reference: Reference): unknown {
    try {
      if (++this.documents > IMAGE_LIMITS.documents)
        throw new BootwaveError(`it is past the limit of ${IMAGE_LIMITS.documents} manifests and configurations`);
      const member = memberFor(this.archive, reference);
      if (member.size > IMAGE_LIMITS.documentBytes)
        throw new BootwaveError(`it is larger than the limit of ${IMAGE_LIMITS.documentBytes / 2 ** 20} MiB`);
      const content = member.read();
      const algorithm = algorithmOf(reference.digest);
      checkDigest(reference.digest, `${algorithm}:${createHash(algorithm).update(content).digest('hex')}`);
      return JSON.parse(content.toString());
    } catch (error) {
      throw naming(reference.path, error instanceof SyntaxError ? 'it is not JSON, or is cut off' : error);
    }
  }

  inIndex(index: unknown, outerNames: readonly string[]): Image[] {
    return list(fields(index).manifests).flatMap((entry): Image[] => {
      const { annotations, platform } = fields(entry);
      const reference = blob(entry);
      // `docker save` keeps an index whole, also where it has the manifest of one platform only.
      if (!this.archive(reference.path)) {
        this.firstMissing ??= naming(reference.path, 'it is missing');
        return [];
      }
      const notes = fields(annotations);
      const names = [
        ...outerNames,
        ...strings([notes['io.containerd.image.name'], notes['org.opencontainers.image.ref.name']]),
      ];
      const manifest = fields(this.document(reference));
      if (manifest.manifests) return this.inIndex(manifest, names);
      // Signatures and attestations are listed like images, and hold no file system.
      const layers = list(manifest.layers);
      const isFileSystem = (layer: unknown): boolean => /tar/.test(String(fields(layer).mediaType ?? 'tar'));
      if (fields(platform).os === 'unknown' || !layers.every(isFileSystem)) return [];
      const configuration = this.document(blob(manifest.config));
      return [
        {
          id: reference.digest ?? '',
          names,
          platform: platformOf(platform ?? configuration),
          layers: layers.map(blob),
        },
      ];
    });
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

function blob(descriptor: unknown): Reference {
  const { digest, size } = fields(descriptor);
  if (typeof digest !== 'string' || !/^(sha256:[\da-f]{64}|sha512:[\da-f]{128})$/.test(digest))
    throw new BootwaveError(`a manifest holds ${quote(String(digest))} where a digest such as sha256:… belongs`);
  return { path: `blobs/${digest.replace(':', '/')}`, digest, size: typeof size === 'number' ? size : undefined };
}

function platformOf(described: unknown): string {
  const { os, architecture, variant } = fields(described);
  return strings([os, architecture, variant]).filter(Boolean).join('/');
}
