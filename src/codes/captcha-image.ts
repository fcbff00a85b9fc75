// Draws our own captcha: a few distorted letters, with curves and marks over them. The bare numbers here are proportions, which
// `bench/captcha.js` can try against text recognition.

import { randomInt } from 'node:crypto';
import type { CaptchaImage, CaptchaRequest } from '../hooks.ts';

// Without 0 O Q D, 1 I L J, 2 Z, 5 S, 6 G, 8 B, U V, 4, 9 and K, which people confuse, and M and W, which run
// into their neighbours.
const ALPHABET = '37ACEFHNPRTXY';

const PAPER = '#f4f1ea';
const INKS = ['#1f1d1a', '#27364f', '#4a2020', '#1f3d2b'];

const CURVES = 2;
const MARKS = 10;

/** The font size at which outlines are taken, and the room that a letter then needs. */
const OUTLINE_FONT_SIZE = 100;
const OUTLINE_ROOM = 62;

/** svg-captcha's function that gives the SVG for a text. */
type Draw = (text: string, options: object) => string;

/** In pixels. */
interface Canvas {
  width: number;
  height: number;
}

const between = (least: number, most: number) => least + ((most - least) * randomInt(1000)) / 1000;
const anyOf = <T>(items: ArrayLike<T>) => items[randomInt(items.length)] as T;

/**
 * Chooses a captcha's text, and draws it as a PNG.
 *
 * svg-captcha only gives the letters' outlines. Its own text comes from Math.random, its letters always stand in the same
 * places, and its markup gives the answer away. So the text is chosen and laid out here, and only pixels are sent.
 */
export async function drawCaptcha({ width, height, length }: CaptchaRequest): Promise<CaptchaImage> {
  const [svgCaptcha, { Resvg }] = await Promise.all([import('svg-captcha'), import('@resvg/resvg-js')]);
  const canvas = { width, height };
  const text = Array.from({ length }, () => anyOf(ALPHABET)).join('');

  const shapes = [
    ...letters(text, svgCaptcha.default as unknown as Draw, canvas),
    ...Array.from({ length: CURVES }, () => curve(canvas)),
    ...Array.from({ length: MARKS }, () => mark(canvas)),
  ];
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}">${shapes.join('')}</svg>`;

  const raster = new Resvg(svg, { background: PAPER, font: { loadSystemFonts: false } });
  return { text, image: raster.render().asPng(), contentType: 'image/png' };
}

/** Each letter has a place, size, slant and weight of its own, so that no two pictures of it can be laid over each other. */
function letters(text: string, draw: Draw, { width, height }: Canvas): string[] {
  const room = Math.min(height * 0.62, (width * 0.8) / text.length);
  const slots = [...text].map((letter) => ({ letter, slotWidth: room * between(0.82, 1.08) }));
  const textWidth = slots.reduce((sum, { slotWidth }) => sum + slotWidth, 0);
  const margin = 0.1 * room;

  const paths: string[] = [];
  let left = between(margin, width - textWidth - margin);
  for (const { letter, slotWidth } of slots) {
    const place = `translate(${left + slotWidth / 2} ${height * between(0.4, 0.62)})`;
    const transform = `${place} ${distortion(room / OUTLINE_ROOM)}`;
    const ink = anyOf(INKS);
    const paint = `fill="${ink}" stroke="${ink}" stroke-width="${between(1, 3)}"`;
    paths.push(`<path d="${outlineOf(letter, draw)}" transform="${transform}" ${paint}/>`);
    left += slotWidth;
  }
  return paths;
}

/** The path of one letter. On a canvas of next to no size, svg-captcha centres it at the origin. */
function outlineOf(letter: string, draw: Draw): string | undefined {
  const svg = draw(letter, { width: 2, height: 0, fontSize: OUTLINE_FONT_SIZE, noise: 0 });
  return svg.match(/ d="([^"]+)"/)?.[1];
}

/** A random turn, slant and stretch, as an SVG transform. */
function distortion(scale: number): string {
  const scaleX = scale * between(0.85, 1.15);
  const scaleY = scale * between(0.85, 1.2);
  return `rotate(${between(-26, 26)}) skewX(${between(-14, 14)}) scale(${scaleX} ${scaleY})`;
}

/** A line across the whole picture. It is in one of the letters' own inks, or it could be filtered out. */
function curve({ width, height }: Canvas): string {
  const [start, ...rest] = [0, 0.33, 0.66, 1].map((part) => `${part * width} ${height * between(-0.1, 1.1)}`);
  return stroke(`M${start} C${rest.join(',')}`, height * between(0.018, 0.03));
}

/** A short stroke near the top or the bottom, which text recognition takes for a letter or for a part of one. */
function mark({ width, height }: Canvas): string {
  const x = between(0, width);
  const y = height * anyOf([between(0, 0.15), between(0.85, 1)]);
  const offset = () => `${height * between(-0.25, 0.25)} ${height * between(-0.18, 0.18)}`;
  return stroke(`M${x} ${y} q${offset()} ${offset()}`, height * 0.04);
}

function stroke(path: string, strokeWidth: number): string {
  return `<path d="${path}" fill="none" stroke="${anyOf(INKS)}" stroke-width="${strokeWidth}"/>`;
}
