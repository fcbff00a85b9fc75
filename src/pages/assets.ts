import { existsSync, readFileSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import type { RouterMiddleware } from '@koa/router';
import type { Settings } from '../config/settings.ts';
import { SetupError } from '../errors.ts';
import { digest } from '../state/vault.ts';
import type { ViewFiles } from '../views/files.ts';

const FOLDER = 'assets/';
const VERSION_LENGTH = 10;
const CACHE_FOR_A_YEAR = 'public, max-age=31536000, immutable';

/** On a colour with more luminance than this, black has more contrast than white. */
const LIGHT_FROM = 0.179;

/** Turns one byte of an sRGB colour into linear light, from 0 to 1. */
function toLinear(byte: number): number {
  if (byte <= 10) return byte / 3294.6;
  return ((byte / 255 + 0.055) / 1.055) ** 2.4;
}

/** The relative luminance of `#rgb` or `#rrggbb`, by the formula of WCAG 2. */
function luminanceOf(color: string): number {
  const isShort = color.length === '#rgb'.length;
  const longForm = isShort ? color.replace(/\w/g, '$&$&') : color;
  const bytes = Buffer.from(longForm.slice(1), 'hex');
  const [red = 0, green = 0, blue = 0] = [...bytes].map(toLinear);
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

/** Sets the brand's colour, and black or white for the text on it, whichever reads better. */
function brandStyle(color: string): string {
  const textColor = luminanceOf(color) > LIGHT_FROM ? '#000' : '#fff';
  return `:root { --brand: ${color}; --on-brand: ${textColor}; }\n`;
}

/** Loads the files under /assets, with the brand's colour and logo among them. `base` is the issuer's path. */
export function loadAssets(files: ViewFiles, { color, logo }: Settings['brand'], home: string, base: string) {
  const assets = new Map<string, { body: Buffer; version: string }>();

  function add(name: string, body: Buffer): void {
    const version = digest(body.toString('latin1')).slice(0, VERSION_LENGTH);
    assets.set(name, { body, version });
  }

  /** The URL changes with the file's content, so that a browser may keep the file for good. */
  const url = (name: string) => `${base}/assets/${name}?v=${assets.get(name)?.version}`;

  /** Gives the logo's URL. A logo that is a file of the operator's becomes an asset. */
  function loadLogo(): string {
    if (!logo) return url('logo.svg');
    if (/^(https?|data):/.test(logo)) return logo;

    const file = resolve(home, logo);
    if (!existsSync(file)) throw new SetupError(`brand.logo: there is no file ${file}`);
    const name = `brand${extname(file)}`;
    add(name, readFileSync(file));
    return url(name);
  }

  const serve: RouterMiddleware = (ctx, next) => {
    const name = ctx.params.name as string;
    const asset = assets.get(name);
    if (!asset) return next();

    ctx.set('Cache-Control', ctx.query.v === asset.version ? CACHE_FOR_A_YEAR : 'no-cache');
    ctx.body = asset.body;
    ctx.type = extname(name);
  };

  for (const [name, versions] of files) {
    if (name.startsWith(FOLDER)) add(name.slice(FOLDER.length), versions.at(-1) as Buffer);
  }
  if (color) add('brand.css', Buffer.from(brandStyle(color)));

  return { url, logo: loadLogo(), serve };
}
