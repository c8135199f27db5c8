// Picks one of the images in a file.
import { BootwaveError } from '../../base/errors.js';
import type { ImageChoice } from './choice.js';
import type { Image } from './manifests.js';

export function chooseImage(images: readonly Image[], { image, platform }: ImageChoice): Image {
  const fitting = images.filter(
    (each) => (image === undefined || isNamed(each, image)) && (platform === undefined || runsOn(each, platform)),
  );
  // `linux/arm` means that very platform where there is also a `linux/arm/v7`.
  const exact = fitting.filter((each) => each.platform === platform);
  const same = fitting.filter((each) => platform !== undefined && inFull(each.platform) === inFull(platform));
  const [chosen, other] = [exact, same].find((some) => some.length > 0) ?? fitting;
  if (chosen && !other) return chosen;
  const wanted = [image && `--image ${image}`, platform && `--platform ${platform}`].filter(Boolean).join(' ');
  const listed = chosen ? fitting : images;
  const fault = chosen ? `it holds ${fitting.length} images; choose one` : `no image fits ${wanted}; it holds`;
  const choices = listed.map(
    (each) => `\n  --image ${labelOf(each, listed)}${each.platform && ` --platform ${each.platform}`}`,
  );
  throw new BootwaveError(`${fault}:${choices.join('')}`, 2);
}

/** A name that tells it from the others of its platform, or else the start of its digest. */
function labelOf(image: Image, all: readonly Image[]): string {
  const rivals = all.filter((other) => other !== image && other.platform === image.platform);
  return (
    image.names.find((name) => !rivals.some((other) => isNamed(other, name))) ??
    image.id.slice(0, 'sha256:'.length + 12)
  );
}

/** The registry, and the tag `latest`, may be left out. A tag alone will do too. */
function isNamed({ id, names }: Image, word: string): boolean {
  const fits = (name: string): boolean =>
    [word, `${word}:latest`].some((wanted) => name === wanted || name.endsWith(`/${wanted}`)) ||
    name.endsWith(`:${word}`);
  return names.some(fits) || (word.length >= 12 && id.startsWith(word.includes(':') ? word : `sha256:${word}`));
}

/** The variant that an architecture has where none is stated. */
const USUAL_VARIANTS: Readonly<Record<string, string>> = { amd64: 'v1', arm64: 'v8', arm: 'v7' };

const withUsualNames = (platform: string): string =>
  platform.replace(/\baarch64\b/, 'arm64').replace(/\bx86[_-]64\b/, 'amd64');

const inFull = (platform: string): string =>
  withUsualNames(platform).replace(/\b(amd64|arm64|arm)$/, (name) => `${name}/${USUAL_VARIANTS[name]}`);

const runsOn = ({ platform }: Image, wanted: string): boolean =>
  `/${inFull(platform)}/`.includes(`/${withUsualNames(wanted)}/`);
